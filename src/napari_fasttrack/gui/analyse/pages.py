"""The pages for those who develop methods: trackability, accuracy and optimising."""

from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, SpinBox
from napari.components import ViewerModel
from napari.layers import Image
from qtpy.QtWidgets import QFileDialog

from napari_fasttrack.analysis.search import SEARCHED
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.formats.exchange.reading import read_tracks
from napari_fasttrack.gui.analyse.page import Page
from napari_fasttrack.gui.movie_layers import movie_stack
from napari_fasttrack.gui.numbers import amount
from napari_fasttrack.gui.parts import FormRow, ask_where, button, note, row, scheduler_box
from napari_fasttrack.gui.tables import ListTable
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.parameters import SPECS
from napari_fasttrack.tracks.table import Table
from napari_fasttrack.workflows.analyses.quality import (
    accuracy_report,
    before_corrections,
    trackability_report,
)
from napari_fasttrack.workflows.optimising import optimise


class TrackabilityPage(Page):
    """Whether the frame rate suits the objects."""

    title = "Trackability"

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(viewer)
        self.below = CheckBox(
            text="Fit τ < 1 too", tooltip="As the paper does; it assumes straight moves"
        )
        self.lay_out(
            [
                note("Is the frame rate high enough? Rough tracks will do."),
                row(button("Assess", self._assess), self.below),
            ]
        )

    def _assess(self) -> None:
        cohort, below = self.require_result().cohort(), self.below.value
        self.start(lambda _: trackability_report(cohort, fit_below_one=below))


class AccuracyPage(Page):
    """Scores, and the errors as a list that leads to them."""

    title = "Accuracy"

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(viewer)
        self.radius = amount("px", "automatic", "How far a detection may be from a true object")
        self.table = ListTable(("Frame", "Track", "Was", "Error"), self._visit, narrow=3)
        self.table.setFixedHeight(170)
        self._errors: Table = {}
        rows: list[FormRow] = [
            ("Pair within", self.radius),
            button("Compare with the uncorrected result", self._compare_with_first),
            button("Compare with true tracks from a file…", self._ask_for_truth),
        ]
        self.lay_out(rows, self.table)

    def compare(self, truth: Path) -> None:
        """Score the result against a file."""
        table, radius = self.require_result().store.table(), self.radius.value() or None
        self.start(lambda _: accuracy_report(table, read_tracks(truth).table, radius), self._list)

    def _compare_with_first(self) -> None:
        now, radius = self.require_result().editor.tracking(), self.radius.value() or None
        self.start(
            lambda _: accuracy_report(before_corrections(now), now.table, radius), self._list
        )

    def _ask_for_truth(self) -> None:
        self.require_result()
        name, _ = QFileDialog.getOpenFileName(
            self.widget, "The truth", "", "Tracks (*.db *.txt *.csv *.tsv)"
        )
        if name:
            self.compare(Path(name))

    def _list(self) -> None:
        assert self.report is not None
        self._errors = {
            str(name): column.to_numpy() for name, column in self.report.tables["errors"].items()
        }
        self.table.fill(*(self._errors[name] for name in ("frame", "id", "previous_id", "kind")))

    def _visit(self, position: int) -> None:
        frame, x, y, *ids = (
            self._errors[n][position] for n in ("frame", "x", "y", "id", "previous_id")
        )
        z = self._errors["z"][position] if "z" in self._errors else None
        self.require_result().navigator.visit(int(frame), x, y, [one for one in ids if one >= 0], z)


class OptimisePage(Page):
    """The best linking parameters for a movie whose tracks have been corrected."""

    title = "Optimise"

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(viewer)
        self.trials, self.seed = SpinBox(min=1, max=10**6, value=1000), SpinBox(max=10**6)
        names = [(SPECS[name].label, name) for name in SEARCHED]
        self.against, self.second = (
            ComboBox(choices=names),
            ComboBox(choices=[("nothing else", None), *names]),
        )
        self.scheduler = scheduler_box()
        rows: list[FormRow] = [
            note("Correct the tracks first: they are the truth that linking is tuned to."),
            ("Trials", self.trials),
            ("Seed", self.seed),
            ("Plot against", self.against),
            ("and", self.second),
            ("Cluster", self.scheduler),
            button("Optimise", self._optimise),
        ]
        self.lay_out(rows, button("Save the best cfg.toml…", self._save_best).native)

    def _optimise(self) -> None:
        result = self.require_result()
        truth, layer = result.editor.tracking(), result.movie.layer
        if (parameters := truth.parameters) is None or not isinstance(layer, Image):
            raise FastTrackError("optimising needs the result's movie and its parameters")
        movie = Movie(movie_stack(layer), axes=parameters.axes, color=parameters.color)
        is_given = truth.background_given and not parameters.background_file
        options: dict[str, Any] = {
            "trials": self.trials.value,
            "seed": self.seed.value,
            "against": list(dict.fromkeys(filter(None, (self.against.value, self.second.value)))),
            "scheduler": self.scheduler.value.strip(),
        }
        picture = truth.background if is_given else None
        self.start(
            lambda progress: optimise(
                movie, truth.table, parameters, picture, progress=progress, **options
            )
        )

    def _save_best(self) -> None:
        assert self.report is not None
        assert self.report.parameters is not None
        if path := ask_where(self.widget, "cfg", "Parameters", ".toml"):
            self.report.parameters.save(path)
