"""Performing an edit, and telling the user what became of it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from napari.utils.notifications import show_warning
from psygnal import Signal

from napari_fasttrack.errors import FastTrackError, describe, sentence
from napari_fasttrack.gui.display.content import Content
from napari_fasttrack.gui.display.layers import ResultLayers
from napari_fasttrack.gui.display.renderer import Renderer
from napari_fasttrack.tracks.edit import Edit

Outcome = Edit | str | None
"""What an action returns: an edit to perform, a sentence to show, or nothing."""
Action = Callable[[], Outcome]


class EditRunner:
    """Performs edits, and turns a refusal into a message.

    Attributes
    ----------
    is_busy
        True during an action, when the events of the layers are not the user's.
    """

    said = Signal(str)
    """Emitted with a sentence that tells what was done, or why it was not."""

    def __init__(self, content: Content, layers: ResultLayers, renderer: Renderer) -> None:
        self._content, self._viewer, self._renderer = content, layers.viewer, renderer
        self.is_busy = False

    def run(self, action: Action) -> None:
        """Call an action, and perform the edit or show the sentence that it returns."""
        with self.reporting_refusals():
            outcome = action()
            if isinstance(outcome, Edit):
                self.perform(outcome)
            elif outcome:
                self._say(outcome)

    def perform(self, edit: Edit) -> None:
        """Perform an edit and announce it. Call this within `reporting_refusals`."""
        self._content.document.perform(edit)
        self._say(edit.label)

    @contextmanager
    def reporting_refusals(self, *, revert: bool = False) -> Iterator[None]:
        """Show a `FastTrackError` as a warning. With `revert`, also redraw the layers then."""
        self.is_busy = True
        try:
            yield
        except FastTrackError as error:
            if revert:
                self._renderer.redraw()
            self._say(sentence(describe(error)))
            show_warning(sentence(describe(error)))
        finally:
            self.is_busy = False

    def _say(self, text: str) -> None:
        if not self._renderer.is_closed:
            self._viewer.status = text
        self.said.emit(text)
