"""The step Export."""

from collections.abc import Callable
from pathlib import Path

from magicgui.widgets import CheckBox, ComboBox, FloatSpinBox, SpinBox
from napari.components import ViewerModel

from napari_fasttrack.errors import describe, sentence
from napari_fasttrack.figures.overlay import MARKS, Style
from napari_fasttrack.formats.exchange.registry import FORMATS
from napari_fasttrack.gui.background_work import Lane
from napari_fasttrack.gui.parts import (
    ask_where,
    button,
    column,
    divider,
    form,
    link_to_folder,
    note,
    row,
    say,
    text_beside,
)
from napari_fasttrack.gui.result import OpenResult
from napari_fasttrack.gui.step import Step
from napari_fasttrack.tracks.table import FRAME
from napari_fasttrack.workflows.exporting import export_tracks

_WELCOME = "Track a movie, or drop a result or another tool's tracks onto the viewer."


class ExportStep(Step):
    """Saves a result for other tools or as a movie, and shows its masks."""

    def __init__(self, viewer: ViewerModel, go_to: Callable[[str], object]) -> None:
        super().__init__(viewer, go_to)
        self.result: OpenResult | None = None
        self.lane = Lane(self._fail, self._progress)
        titles = [(one.title, name) for name, one in FORMATS.items()]
        self.format = ComboBox(label="Format", choices=titles)
        usual = Style()
        self.marks = {m: CheckBox(text=m.title(), value=m in usual.marks) for m in MARKS}
        self.tail = SpinBox(label="Tail (frames)", value=usual.tail, max=100_000)
        self.first = SpinBox(label="First frame", max=10**9)
        self.last = SpinBox(label="Last frame", max=10**9)
        self.fps = FloatSpinBox(label="Frames per second", value=usual.fps, min=0.1, max=1000)
        self.fps.native.setDecimals(1)
        numbers = form(*((box.label, box) for box in (self.tail, self.first, self.last, self.fps)))
        self._overlay = column(row(*self.marks.values()), numbers)
        self.save_button = button("Export…", self._ask, role="primary")
        self.cancel_button = button("Cancel", self.cancel)
        self.masks_button = button(
            "Show masks", self._show_masks, "Show the outlines that are exported, as a Labels layer"
        )
        self.purpose = note(role="hint")
        self._controls = column(
            form((self.format.label, self.format)),
            self.purpose,
            self._overlay,
            self.save_button,
        )
        hint = note("The outlines, as a Labels layer for other plugins", "hint")
        self._masks = column(divider(), text_beside(hint, self.masks_button))
        self.text = note()
        self.fill(self._controls, self.text, self.cancel_button, self._masks)
        self.format.changed.connect(self._show_options)
        self._show_options()
        self._say(_WELCOME)

    def export(self, path: Path) -> None:
        """Write the chosen format in the background."""
        assert self.result is not None
        (tracking, movie), name = self.result.snapshot(), self.format.value
        marks = [mark for mark, box in self.marks.items() if box.value]
        style = Style(marks, self.tail.value, self.first.value, self.last.value + 1, self.fps.value)
        self._say("Writing…", working=True)
        self.lane.submit(
            lambda progress: export_tracks(tracking, path, name, movie, style, progress),
            lambda _: self._wrote(path),
        )

    def cancel(self) -> None:
        """Stop, and leave no file."""
        self.lane.cancel()
        self._say("Cancelled.")

    def shut_down(self) -> None:
        self.lane.cancel()

    def follow(self, result: OpenResult | None) -> None:
        for part in (self._controls, self._masks):
            part.setVisible(result is not None)
        if result is not self.result:
            self.result = result
            self.last.value = int(result.store[FRAME].max(initial=0)) if result else 0
            if not self.lane.busy:
                self._say("" if result else _WELCOME)

    def _ask(self) -> None:
        assert self.result is not None
        chosen = FORMATS[self.format.value]
        stem = f"{self.result.name}_{'overlay' if chosen.is_overlay else 'tracks'}"
        if path := ask_where(self, stem, chosen.title, chosen.suffix):
            self.export(path)

    def _show_masks(self) -> None:
        assert self.result is not None
        result, retoucher = self.result, self.result.movie.retoucher(measuring=False)

        def show(_: object) -> None:
            self._say("")
            if result.is_open:
                result.renderer.show_outlines().visible = True

        self._say("Painting…", working=True)
        self.lane.submit(lambda _: retoucher.sheet(0), show)  # An unreadable movie fails here.

    def _show_options(self) -> None:
        chosen = FORMATS[self.format.value]
        self._overlay.setVisible(chosen.is_overlay)
        say(self.purpose, chosen.purpose)
        self.purpose.setVisible(bool(chosen.purpose))

    def _say(self, text: str, *, working: bool = False) -> None:
        say(self.text, text)
        self.save_button.enabled = self.masks_button.enabled = not working
        self.cancel_button.native.setVisible(working)

    def _wrote(self, path: Path) -> None:
        self._say("")
        link_to_folder(self.text, f"Wrote {path.name} in", path.parent)

    def _progress(self, stage: str, done: int, total: int) -> None:
        say(self.text, f"{stage}: {done:,} of {total:,}")

    def _fail(self, error: Exception) -> None:
        self._say(f"{sentence(describe(error))}.")
