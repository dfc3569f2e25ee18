"""The section that selects the cells for all plots, analyses and exports."""

from collections import defaultdict

from magicgui.widgets import CheckBox, SpinBox
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QGridLayout, QWidget

from napari_fasttrack.analysis.cohort import Cohort
from napari_fasttrack.analysis.measures import Measures
from napari_fasttrack.errors import FastTrackError, describe, sentence
from napari_fasttrack.gui.analyse.filters import RangeFilter
from napari_fasttrack.gui.look import set_role
from napari_fasttrack.gui.parts import Fold, button, column, note, notifying, say, text_beside
from napari_fasttrack.gui.result import OpenResult
from napari_fasttrack.parameters.filters import Filter, Measure
from napari_fasttrack.parameters.settings import ENDS
from napari_fasttrack.tracks.edit import Edit

_PAUSE = 80
"""Milliseconds without a change before the selection is applied, so that a slider stays fluid."""
_FATES = {
    "divides": "It ends in a division",
    "lasts": "It reaches the last frame",
    "leaves": "It ends at the border",
    "lost": "It ends in mid-field, for no known reason",
    "dies": "You have marked its death",
    "fuses": "You have marked that it fuses",
    "continues": "It goes on as an only child",
    "in doubt": "It has been ended at an open doubt",
}
_FATES_IN_A_ROW = 4


class SelectionSection:
    """The filters, the fates, the least length, and whether tracks end at doubts."""

    def __init__(self) -> None:
        self._result: OpenResult | None = None
        self._cohort: Cohort | None = None
        self._units: object = None
        """What the filters' controls were made for."""
        self.filters: list[RangeFilter] = []
        self._sliders = column()
        self.fates = {
            fate: CheckBox(text=fate, value=True, tooltip=tip) for fate, tip in _FATES.items()
        }
        grid = QGridLayout(fates := QWidget())
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(2)
        for i, box in enumerate(self.fates.values()):
            grid.addWidget(box.native, *divmod(i, _FATES_IN_A_ROW))
        self.min_frames = SpinBox(max=10**8, tooltip="Keep the tracks with so many detections")
        self.end_at_doubts = CheckBox(
            text="End tracks at the doubts that are still open",
            tooltip="No result then rests on a doubtful link, and you need not settle them all",
        )
        self.kept = note()
        self.delete_button = button("Delete hidden", self.delete_hidden, "One edit, to be undone")
        self.fold = Fold(
            "Selection",
            note("To filter by a measurement, plot it below and press Filter by this.", "hint"),
            self._sliders,
            note("Keep the tracks with these fates:"),
            fates,
            ("Least number of frames", self.min_frames),
            self.end_at_doubts,
            text_beside(self.kept, self.delete_button),
        )
        self.pause = QTimer(self.fold)
        self.pause.setSingleShot(True)
        self.pause.timeout.connect(self.apply)
        for control in self._controls():
            control.changed.connect(self._apply_soon)

    def follow(self, result: OpenResult | None) -> None:
        """Turn to another result."""
        self.pause.stop()
        self._result, self._cohort, self._units = result, None, None
        self._replace_filters([])

    def take(self, cohort: Cohort, error: FastTrackError | None) -> None:
        """Show a selection as it has been applied, or the reason why it cannot be."""
        assert self._result is not None
        self._cohort = None if error else cohort
        if not self.pause.isActive():
            self._show_settings(cohort.measures)
        say(self.kept, f"{sentence(describe(error))}." if error else cohort.statement)
        set_role(self.kept, "warning" if error else "")
        self.delete_button.enabled = not error and bool(
            (cohort.measures.is_counted & ~cohort.is_kept).any()
        )
        if error:
            self.fold.expand()
            self.fold.setText("Selection: it cannot be applied")
        else:
            part = "all" if cohort.is_kept.all() else f"{cohort.count:,} of"
            self.fold.setText(f"Selection: {part} {cohort.counted(cohort.total)}")

    def add_filter(self, measure: Measure) -> None:
        """Add a slider for a measure, unless there is one."""
        if self._cohort is not None and measure not in [one.measure for one in self.filters]:
            self._add(self._filter(measure, [], self._cohort.measures))
        self.fold.expand()

    def apply(self) -> None:
        """Save what the controls say, at once."""
        self.pause.stop()
        if self._result is None or not self._result.is_open:
            return
        fates = [fate for fate, box in self.fates.items() if box.value]
        with notifying():
            if not fates:
                raise FastTrackError(
                    "tick at least one fate; until then, the selection stays as it is"
                )
            self._result.configure(
                keep=self._limits(),
                fates=fates if len(fates) < len(ENDS) else [],
                min_frames=self.min_frames.value,
                end_at_doubts=self.end_at_doubts.value,
            )

    def delete_hidden(self) -> None:
        """Delete what the selection hides, as one edit, and then select all that is left."""
        assert self._result is not None
        self.apply()
        result = self._result
        cohort = result.cohort()
        rows = cohort.measures.rows[cohort.measures.is_counted & ~cohort.is_kept]
        label = f"Delete {len(rows):,} filtered point{'s' * (len(rows) != 1)}"
        result.attempt(lambda: Edit(label, removed=result.store.take(rows)))
        self._replace_filters([])  # Else they would go on to hide what is left of tracks.
        result.configure(keep=[], fates=[], min_frames=0)

    def _controls(self) -> list[CheckBox | SpinBox]:
        return [*self.fates.values(), self.min_frames, self.end_at_doubts]

    def _limits(self) -> list[str]:
        return [str(limit) for one in self.filters for limit in one.limits]

    def _show_settings(self, measures: Measures) -> None:
        assert self._result is not None
        settings = self._result.content.about.settings
        ticks = [fate in (settings.fates or ENDS) for fate in self.fates]
        for control, value in zip(
            self._controls(), (*ticks, settings.min_frames, settings.end_at_doubts), strict=True
        ):
            with control.changed.blocked():
                control.value = value
        if (measures.shown, sorted(settings.keep)) != (self._units, sorted(self._limits())):
            self._units, limits = measures.shown, defaultdict(list)
            for one in settings.filters:
                limits[one.measure].append(one)
            self._replace_filters([self._filter(*pair, measures) for pair in limits.items()])

    def _filter(self, measure: Measure, limits: list[Filter], measures: Measures) -> RangeFilter:
        return RangeFilter(measure, limits, measures, self._apply_soon, self._remove)

    def _add(self, one: RangeFilter) -> None:
        layout = self._sliders.layout()
        assert layout is not None
        layout.addWidget(one.widget)
        self.filters.append(one)

    def _replace_filters(self, filters: list[RangeFilter]) -> None:
        for one in [*self.filters]:
            self._discard(one)
        for one in filters:
            self._add(one)

    def _discard(self, one: RangeFilter) -> None:
        self.filters.remove(one)
        one.widget.hide()
        one.widget.deleteLater()

    def _remove(self, one: RangeFilter) -> None:
        self._discard(one)
        self.apply()

    def _apply_soon(self) -> None:
        self.pause.start(_PAUSE)
