"""Buttons for the commands, each of which names its key."""

from functools import partial

from magicgui.widgets import PushButton
from qtpy.QtCore import Qt

from napari_fasttrack.gui.commands.table import COMMANDS, native_key, run_command
from napari_fasttrack.gui.edits.command_state import DEFAULT_N
from napari_fasttrack.gui.parts import button
from napari_fasttrack.gui.result import OpenResult


class CommandButtons(dict[str, PushButton]):
    """The button of each command by its name, which is made when it is first asked for.

    Attributes
    ----------
    result
        What the buttons act on.
    """

    def __init__(self) -> None:
        super().__init__()
        self.result: OpenResult | None = None

    def __missing__(self, name: str) -> PushButton:
        command = COMMANDS[name]
        tooltip = f"{command.help} ({' or '.join(map(native_key, command.keys))})"
        made = self[name] = button(_caption(name, DEFAULT_N), partial(self._run, name), tooltip)
        made.native.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        return made

    def show_n(self, n: int) -> None:
        """Put the number of frames into the captions that name it."""
        for name, made in self.items():
            made.text = _caption(name, n)

    def _run(self, name: str) -> None:
        assert self.result is not None
        self.result.layers.activate()
        run_command(self.result, name)


def _caption(name: str, n: int) -> str:
    command = COMMANDS[name]
    return f"{command.text.format(n=n)}  ({native_key(command.keys[0])})"
