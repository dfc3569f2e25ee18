"""Binding the commands' keys to a result's layers, and the general ones to the viewer."""

from collections.abc import Callable, Iterator
from functools import partial

from app_model.types import KeyBinding
from napari.components import ViewerModel
from napari.layers import Labels, Layer, Tracks

from napari_fasttrack.gui.commands import tracks, viewing
from napari_fasttrack.gui.commands.key_list import HELP_KEYS, show_key_list
from napari_fasttrack.gui.commands.table import COMMANDS, KEYS, CommandFunction, native_key
from napari_fasttrack.gui.display.peeking import PEEK_KEY, peek
from napari_fasttrack.gui.result import OpenResult

NEXT_MOVIE_KEY = "PageDown"
"""It opens an experiment's next movie, while the panel has an experiment."""
_PAINTING_KEYS = ("B", "E", "F", "L", "X", "Z")
"""The keys that stay napari's in a Labels layer, where they choose its tools."""
_GENERAL_KEYS: dict[str, Callable[[ViewerModel], object]] = {
    PEEK_KEY: peek,
    **dict.fromkeys(HELP_KEYS, show_key_list),
}
"""The keys that work whichever layer is selected, for as long as the panel is open."""


def bind_general_keys(viewer: ViewerModel) -> None:
    """Give a viewer those of the general keys that nothing else has taken."""
    for key, function in _GENERAL_KEYS.items():
        if KeyBinding.from_str(key) not in viewer.keymap:
            viewer.bind_key(key, function)


def unbind_general_keys(viewer: ViewerModel) -> None:
    """Take back what `bind_general_keys` gave."""
    for key, function in _GENERAL_KEYS.items():
        if viewer.keymap.get(KeyBinding.from_str(key)) is function:
            viewer.bind_key(key, None, overwrite=True)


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
    # A result can be open without the panel. napari resumes only a true generator on release.

    def peek_here(_: Layer) -> Iterator[None]:
        yield from peek(result.viewer)

    layer.bind_key(PEEK_KEY, peek_here, overwrite=True)
    for key in HELP_KEYS:
        layer.bind_key(key, lambda _: show_key_list(result.viewer), overwrite=True)
    if isinstance(layer, Labels):

        def share_enter() -> None:
            """While a polygon is drawn, Enter is napari's key for closing it."""
            action = None if layer.mode == "polygon" else handler(functions["Enter"])
            layer.bind_key("Enter", action, overwrite=True)

        layer.events.mode.connect(share_enter)
