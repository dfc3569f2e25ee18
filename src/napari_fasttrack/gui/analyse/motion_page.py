"""Motion, and colouring and filtering tracks by it."""

from dataclasses import replace

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, SpinBox
from matplotlib import colormaps
from napari.components import ViewerModel
from qtpy.QtCore import QSignalBlocker

from napari_fasttrack.analysis.motion import Motion
from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.editing.store import live_rows
from napari_fasttrack.gui.analyse.page import Page
from napari_fasttrack.gui.display.styles import Style
from napari_fasttrack.gui.numbers import NumberBox, amount, decimals_for
from napari_fasttrack.gui.parts import button, form, note, row
from napari_fasttrack.gui.result import OpenResult
from napari_fasttrack.parallel import Progress
from napari_fasttrack.tracks.fates import is_discounted
from napari_fasttrack.tracks.table import ID, take
from napari_fasttrack.workflows.analyses import motion_report
from napari_fasttrack.workflows.report import Report

_OF_TRACKS = {
    "duration": "Duration",
    "path_length": "Path length",
    "displacement": "Net displacement",
    "speed": "Mean speed",
    "straightness": "Straightness",
    "turning": "Mean turning",
    "intensity": "Mean contrast",
    "diffusion": "Diffusion coefficient",
}
_OF_STEPS = {"speed": "Speed of each step", "turning": "Turn of each step", "intensity": "Contrast"}
"""The columns of `Motion.tracks` and of `Motion.steps` that are offered, with their names."""


class MotionPage(Page):
    """Measures again after each edit, so that colours and filters stay true."""

    title = "Motion"

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(viewer)
        self._found: tuple[Motion, Integers, int] | None = None
        """The measures, the rows of the store that they describe, and its size at the time."""
        self.pixel = amount("µm", "as calibrated", "The size of a pixel")
        self.interval = amount("s", "as calibrated", "The time between frames")
        self.lag = SpinBox(min=1, max=10**5, value=20, tooltip="The MSD's longest lag")
        choices: list[tuple[str, tuple[str, str] | None]] = [("nothing", None)]
        choices += [(label, ("tracks", name)) for name, label in _OF_TRACKS.items()]
        choices += [(label, ("steps", name)) for name, label in _OF_STEPS.items()]
        self.by = ComboBox(choices=choices, tooltip="The measure to colour and filter by")
        self.coloured = CheckBox(text="Colour", value=True, tooltip="From dark, for low, to yellow")
        self.low, self.high = (
            NumberBox(-1e15, 1e15, f"Hide what is {side} this") for side in ("below", "above")
        )
        for box in (self.low, self.high):
            box.valueChanged.connect(self._limit_typed)
        self.by.changed.connect(self._chosen)
        self.coloured.changed.connect(self._restyle)
        self.kept = note()
        self._range = self.low.value(), self.high.value()
        self.lay_out(
            [
                ("Pixel size", self.pixel),
                ("Frame interval", self.interval),
                ("Longest lag (frames)", self.lag),
                button("Measure", self.measure, "Measure speeds, turns and the MSD", "primary"),
            ],
            form(
                ("Show by", row(self.by, self.coloured)),
                ("Between", row(self.low, self.high)),
                self.kept,
            ),
        )

    def follow(self, result: OpenResult | None) -> None:
        if self.result is not None and self.result.is_open:
            self.result.styles.set(self, None)
        self._found = None
        super().follow(result)

    def tracks_changed(self) -> None:
        if self._found is None or self.by.value is None:
            super().tracks_changed()
        else:
            self.measure(keep_limits=True)

    def measure(self, *, keep_limits: bool = False) -> None:
        """Start measuring."""
        result, lag = self.require_result(), self.lag.value
        editor = result.editor
        units = editor.about.units.overridden(
            self.pixel.value() or None, self.interval.value() or None
        )
        about = replace(editor.about, parents=dict(editor.parents), units=units)
        frozen, found = result.store.frozen(), []

        def work(_: Progress) -> Report:
            rows = live_rows(frozen)
            report, motion = motion_report(replace(about, table=take(frozen, rows)), lag)
            rows = rows[~is_discounted(frozen)[rows]]
            found.append((motion, rows, len(frozen[ID])))
            return report

        def done() -> None:
            self._found = found[0]
            if keep_limits:
                self._restyle()
            else:
                self._chosen()

        self.start(work, done)

    def _values(self) -> Floats | None:
        """Return the chosen measure for each row of the store."""
        if self._found is None or self.by.value is None:
            return None
        (motion, rows, size), (kind, name) = self._found, self.by.value
        values = np.full(size, np.nan)
        if kind == "steps":
            values[rows] = motion.steps[name]
        else:
            values[rows] = motion.tracks[name][np.searchsorted(motion.tracks[ID], motion.steps[ID])]
        return values

    def _chosen(self) -> None:
        values = self._values()
        known = (
            np.zeros(1) if values is None or np.isnan(values).all() else values[~np.isnan(values)]
        )
        for box, value in ((self.low, known.min()), (self.high, known.max())):
            with QSignalBlocker(box):
                box.setValue(round(float(value), decimals_for(value)))
            box.setEnabled(values is not None)
        self._range = self.low.value(), self.high.value()
        self._restyle()

    def _limit_typed(self, _: float) -> None:
        self._restyle()

    def _restyle(self) -> None:
        if self.result is None:
            return
        if (values := self._values()) is None:
            self.kept.setText("")
            self.result.styles.set(self, None)
            return
        low, high = self.low.value(), self.high.value()
        shown = np.ones(len(values), bool)
        if low != self._range[0]:  # A limit that the user has not changed hides nothing.
            shown &= values >= low
        if high != self._range[1]:
            shown &= values <= high
        colors = colormaps["viridis"].with_extremes(bad="grey")(
            (values - low) / ((high - low) or 1)
        )
        self.result.styles.set(self, Style(shown, colors if self.coloured.value else None))
        ids = self.result.store[ID][: len(shown)]
        exists = ids >= 0
        shown_count, count = len(np.unique(ids[shown & exists])), len(np.unique(ids[exists]))
        self.kept.setText(f"{shown_count:,} of {count:,} tracks are shown.")
