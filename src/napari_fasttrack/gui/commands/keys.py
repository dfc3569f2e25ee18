"""Binding the commands' keys to a result's layers."""

from collections.abc import Callable
from functools import partial

from app_model.types import KeyBinding, KeyCode, KeyMod
from napari.layers import Labels, Layer, Tracks

from napari_fasttrack.gui.commands import tracks, viewing
from napari_fasttrack.gui.commands.table import COMMANDS, KEYS, CommandFunction
from napari_fasttrack.gui.result import OpenResult

_PAINTING_KEYS = ("B", "E", "F", "L", "X")
"""The keys that stay napari's in a Labels layer, where they choose its tools."""


def bind_result_keys(result: OpenResult) -> None:
    """Give the keys to a result's layers, and to those that join it later."""
    for layer in result.layers.editable:
        bind_keys(result, layer)
    result.layer_added.connect(lambda layer: bind_keys(result, layer))


def bind_keys(result: OpenResult, layer: Layer) -> None:
    """Give a layer the keys, which then win over napari's while it is the active one."""
    functions = {key: COMMANDS[name].function for key, name in KEYS.items()}
    if isinstance(layer, Tracks):
        functions["Delete"] = functions["Backspace"] = tracks.delete_here
    if isinstance(layer, Labels):
        for key in _PAINTING_KEYS:
            del functions[key]
        functions["M"] = viewing.new_object  # M is napari's key for a new label.

    def handler(function: CommandFunction) -> Callable[[Layer], None]:
        return lambda _: result.attempt(partial(function, result))

    for key, function in functions.items():
        layer.bind_key(native_key(key), handler(function), overwrite=True)
    if isinstance(layer, Labels):

        def share_enter() -> None:
            """While a polygon is drawn, Enter is napari's key for closing it."""
            action = None if layer.mode == "polygon" else handler(functions["Enter"])
            layer.bind_key("Enter", action, overwrite=True)

        layer.events.mode.connect(share_enter)


def native_key(key: str) -> str:
    """Put Command in place of Ctrl on macOS."""
    is_command = KeyBinding.from_int(KeyMod.CtrlCmd | KeyCode.KeyZ).parts[0].meta
    return key.replace("Ctrl", "Cmd") if is_command else key
