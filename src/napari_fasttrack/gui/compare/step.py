"""The step Compare."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox
from napari.components import ViewerModel
from napari.utils.notifications import show_info
from qtpy.QtWidgets import QFileDialog, QSizePolicy

from napari_fasttrack.analysis.experiment.comparison import Field
from napari_fasttrack.errors import FastTrackError, describe, sentence
from napari_fasttrack.formats.experiment.record import folder_of
from napari_fasttrack.formats.experiment.sheet import Sheet, read_sheet, write_sheet
from napari_fasttrack.formats.fasttrack.settings_file import settings_in
from napari_fasttrack.formats.jobs import Job
from napari_fasttrack.gui.background_work import Lane
from napari_fasttrack.gui.commands.keys import NEXT_MOVIE_KEY
from napari_fasttrack.gui.compare.page import ComparisonPage
from napari_fasttrack.gui.compare.shared_section import SharedSection
from napari_fasttrack.gui.compare.table import MovieTable
from napari_fasttrack.gui.compare.visits import Visits
from napari_fasttrack.gui.look import set_role
from napari_fasttrack.gui.lower_dock import LowerDock
from napari_fasttrack.gui.parts import (
    ask_where,
    button,
    form,
    link_to_folder,
    note,
    notifying,
    row,
    say,
    scrolling,
    text_box,
)
from napari_fasttrack.gui.result import OpenResult
from napari_fasttrack.gui.step import Step
from napari_fasttrack.parallel import Progress, silent
from napari_fasttrack.workflows.batch import FAILED, Outcome, run_batch
from napari_fasttrack.workflows.experiment.html_report import write_experiment_report
from napari_fasttrack.workflows.experiment.making import sheet_for, write_sample
from napari_fasttrack.workflows.experiment.results import Member, by_plate_maps, members_of
from napari_fasttrack.workflows.experiment.reviewing import Glance, glance_at
from napari_fasttrack.workflows.experiment.tracking import configure_all, plan_experiment
from napari_fasttrack.workflows.storage import data_folder

_WELCOME = (
    "Compare conditions over several movies and replicates. Choose the folder of the movies, or a "
    "sheet with the columns movie, condition and replicate."
)
_HINT = "Click a movie to correct it; Page Down then opens the next. Double-click to change a name."
_HINT_BEFORE_TRACKING = (
    "Check the conditions and the replicates, and press Track all. Double-click to change one."
)


class CompareStep(Step):
    """An experiment's movies in a table, the worst first, and the comparison of its conditions."""

    is_about_a_result = False

    def __init__(self, viewer: ViewerModel, go_to: Callable[[str], object]) -> None:
        super().__init__(viewer, go_to)
        self.sheet: Sheet | None = None
        self.lane = Lane(self._fail, self._progress)
        """For tracking and for the report."""
        self._glancing = Lane(self._fail, lambda *_: self.table.show_states(self._states))
        self._states: dict[Path, Glance | str] = {}
        self._current: Member | None = None
        self._result: OpenResult | None = None
        self._is_current = self._has_written = False
        self._visits = Visits(viewer)
        self.table = MovieTable(self._review, self._edit, self._point_at)
        self.page = ComparisonPage(viewer, self._show_cell)
        self.page.reported.connect(self._place_plot)
        self._lower_dock = LowerDock(viewer, "Comparison", self.page.canvas)
        self.message = note(_WELCOME)
        self.reason = text_box(
            self._leave_out,
            "type a reason, to leave this movie out",
            "Empty it to use the movie again",
        )
        self.like_result = CheckBox(
            text="With the settings of the open result",
            tooltip="Its parameters, teaching, calibration, columns and selection go to all movies",
        )
        self.track_button = button(
            "Track all", self.track, "Track the movies that are not yet tracked so"
        )
        self.report_button = button(
            "Write the report…",
            self._ask_for_report,
            "One HTML file, with the figures and the methods",
        )
        self.cancel_button = button("Cancel", self._cancel)
        self._opening = row(
            button("Folder…", self._ask_for_folder, "Make the sheet from the movies in a folder"),
            button("Sheet…", self._ask_for_sheet, "Open a CSV file or a workbook"),
            button(
                "Sample",
                lambda: self.open(
                    write_sample(data_folder().with_name("sample experiment"), silent)
                ),
                "Open a simulated experiment",
            ),
        )
        self._leaving = form(("Left out", self.reason))
        self.shared = SharedSection(self._configure)
        self._comparing = scrolling(self.shared.fold, self.page.widget)
        self._actions = row(self.track_button, self.report_button)
        self.table.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.fill(
            self._opening,
            self.message,
            self.table,
            self._leaving,
            self._comparing,
            self.like_result,
            self._actions,
            self.cancel_button,
        )
        self._show(working=False)
        viewer.events.theme.connect(self.page.redraw)

    @property
    def busy(self) -> bool:
        """Whether any work is going on."""
        return self.lane.busy or self._glancing.busy or self.page.lane.busy

    def open(self, sheet: Sheet) -> None:
        """Turn to an experiment."""
        self.sheet, self._states, self._current, self._has_written = sheet, {}, None, False
        self._viewer.bind_key(NEXT_MOVIE_KEY, lambda _: self._next(), overwrite=True)
        self.refresh()

    def refresh(self, *, sort: bool = True) -> None:
        """Read the results as they now are, for the table and for the comparison."""
        if (sheet := self.sheet) is None:
            return
        members, places = (
            members_of(sheet),
            {one.folder: i for i, one in enumerate(self.table.members)},
        )
        self.table.fill(
            sorted(members, key=lambda one: places.get(one.folder, len(places))), self._states
        )
        has_results = any(one.folder.exists() for one in members)
        self.page.turn_to(by_plate_maps(sheet) if has_results else None)
        self.page.compare()
        self.shared.show(settings_in(folder_of(sheet)))
        say(self.message, _HINT if has_results else _HINT_BEFORE_TRACKING)
        self._show(working=False)

        def look(progress: Progress) -> None:
            for done, member in enumerate(members):
                self._states[member.folder] = glance_at(member.folder)
                progress("Looking", done + 1, len(members))

        self._glancing.cancel()
        self._glancing.submit(
            look, lambda _: self._sort() if sort else self.table.show_states(self._states)
        )

    def track(self) -> None:
        """Track all movies alike, in the background."""
        assert self.sheet is not None
        sheet, states, shared = self.sheet, self._states, Job(Path())
        if self._result is not None and self.like_result.value:
            self._result.document.flush()
            if (folder := self._result.document.folder) is None or not (
                folder / "cfg.toml"
            ).is_file():
                raise FastTrackError(
                    "the open result has no saved parameters; track its movie first"
                )
            shared = replace(shared, cfg=folder / "cfg.toml")
        self._visits.close()

        def work(progress: Progress) -> str:
            jobs, finished = plan_experiment(sheet, shared, None, None, progress), []

            def listen(number: int, news: Outcome | tuple[str, int, int] | None) -> None:
                if news is not None and (output := jobs[number].output):
                    states[output] = news.status if isinstance(news, Outcome) else "tracking"
                    finished.extend([number] * isinstance(news, Outcome))
                progress("Tracking", len(finished), len(jobs))

            report = run_batch(jobs, listen)
            movies = report.summary["movies"] or []
            failures = [one["message"] for one in movies if one["status"] == FAILED]
            return report.text + "".join(f" {sentence(one)}." for one in failures[:1])

        def done(text: str) -> None:
            self.refresh()
            text += " All now have the open result's calibration and selection." * bool(shared.cfg)
            say(self.message, f"{text} {self.message.text()}")

        self._glancing.cancel()
        self.page.turn_to(None)
        self._show(working=True)
        self.lane.submit(work, done)

    def write_report(self, path: Path) -> None:
        """Write the report in the background, with the comparison on view and the usual ones."""
        assert self.sheet is not None
        sheet, control, question = self.sheet, self.page.control.value, self.page.question()

        def done(_: object) -> None:
            self._show(working=False)
            link_to_folder(self.message, f"Wrote {path.name} in", path.parent)

        self._show(working=True)
        self.lane.submit(
            lambda progress: write_experiment_report(
                sheet, path, [question], control, {}, progress, add_usual=True
            ),
            done,
        )

    def follow(self, result: OpenResult | None) -> None:
        self._result = result
        self.like_result.native.setVisible(self.sheet is not None and result is not None)

    def enter(self) -> None:
        self._is_current = True
        if not self.lane.busy:
            with notifying():
                self.refresh()

    def leave(self) -> None:
        self._is_current = False
        self._glancing.cancel()  # The table keeps its order while the user goes through it.
        self._place_plot()

    def shut_down(self) -> None:
        for lane in (self.lane, self._glancing, self.page.lane):
            lane.cancel()
        if self.sheet is not None:
            self._viewer.bind_key(NEXT_MOVIE_KEY, None, overwrite=True)
        self._viewer.events.theme.disconnect(self.page.redraw)
        self._lower_dock.shut_down()

    def _sort(self) -> None:
        def urgency(member: Member) -> tuple[int, float]:
            state = self._states.get(member.folder)
            return (
                state.urgency
                if isinstance(state, Glance) and not member.entry.left_out
                else (-1, 0)
            )

        if self.table.state() != self.table.State.EditingState:
            self.table.fill(sorted(self.table.members, key=urgency, reverse=True), self._states)
            self._point_at(self._current)

    def _edit(self, members: list[Member], name: str, text: str) -> None:
        """Change a column of the sheet for some movies, and save it."""
        assert self.sheet is not None
        with notifying():
            if not text and name != "left_out":
                raise FastTrackError(f"every movie needs a {name}")
            chosen = [member.entry for member in members]
            change: dict[str, Any] = {name: text}
            entries = tuple(
                replace(one, **change) if one in chosen else one for one in self.sheet.entries
            )
            written = write_sheet(
                replace(self.sheet, entries=entries), archive=not self._has_written
            )
            if written.path != self.sheet.path:
                show_info(f"Your workbook stays as it is. The changes are in {written.path.name}.")
            self.sheet, self._has_written = read_sheet(written.path), True
        with notifying():
            self.refresh(sort=False)
            self._point_at(self._current)

    def _configure(self, name: str, value: object) -> None:
        """Change a setting of all results."""
        assert self.sheet is not None
        for member in self.table.members:
            if (result := self._visits.open_at(member.folder)) is not None:
                result.configure(**{name: value})
        self.page.turn_to(None)
        self._show(working=True)
        self.lane.submit(
            partial(configure_all, self.sheet, {name: value}), lambda _: self.refresh(sort=False)
        )

    def _leave_out(self, reason: str) -> None:
        if self._current is not None:
            self._edit([self._current], "left_out", reason)

    def _point_at(self, member: Member | None) -> None:
        same = (one for one in self.table.members if member and one.folder == member.folder)
        self._current = next(same, None)
        self.reason.setText(self._current.entry.left_out if self._current else "")
        self._leaving.setVisible(self._current is not None)
        if self._current is not None:
            self.table.point_at(self._current.folder)

    def _review(self, member: Member) -> None:
        with notifying():
            self._visit(member)

    def _visit(self, member: Member) -> OpenResult:
        self._point_at(member)
        self.setFocus()  # The table would keep for itself the keys that correct.
        result = self._visits.show(member.folder)
        place = f"{self.table.members.index(member) + 1} of {len(self.table.members)}"
        self._viewer.status = f"Movie {place}: {member.name}. Page Down opens the next."
        return result

    def _next(self) -> None:
        members = self.table.members
        later = members[members.index(self._current) + 1 :] if self._current in members else members
        if waiting := [one for one in later if one.folder.exists() and not one.entry.left_out]:
            self._review(waiting[0])
        else:
            show_info(
                "That was the last movie. Go to Compare to see the effect of your corrections."
            )

    def _show_cell(self, field: Field, cell: int | None) -> None:
        result = self._visit(next(one for one in self.table.members if one.folder == field.folder))
        if cell is not None:
            track, first = (
                int(field.digest.cells[name][cell]) for name in ("track", "first_frame")
            )
            if result.navigator.look_at_track(track, first):
                result.selection.select([track])

    def _place_plot(self) -> None:
        self._lower_dock.set_shown(
            self._is_current and (self.page.report is not None or self.page.is_working)
        )

    def _show(self, *, working: bool) -> None:
        has_sheet, has_results = self.sheet is not None, self.page.sheet is not None
        for part in (self.table, self._actions):
            part.setVisible(has_sheet)
        for part in (self.table, self._actions, self._opening, self._leaving):
            part.setEnabled(not working)
        self._leaving.setVisible(self._current is not None)
        self._comparing.setVisible(has_results)
        self.report_button.enabled = has_results
        self.cancel_button.native.setVisible(working)
        set_role(self.track_button.native, "" if has_results else "primary")
        set_role(self.report_button.native, "primary")
        self.follow(self._result)

    def _ask_for_folder(self) -> None:
        if name := QFileDialog.getExistingDirectory(self, "The folder of the experiment's movies"):
            self.open(sheet_for(Path(name)))

    def _ask_for_sheet(self) -> None:
        if name := QFileDialog.getOpenFileName(
            self, "The experiment's sheet", "", "Tables (*.csv *.tsv *.txt *.xlsx)"
        )[0]:
            self.open(read_sheet(Path(name)))

    def _ask_for_report(self) -> None:
        assert self.sheet is not None
        if path := ask_where(self, f"{self.sheet.path.stem}_report", "Web page", ".html"):
            self.write_report(path)

    def _progress(self, stage: str, done: int, total: int) -> None:
        say(self.message, f"{stage}: {done:,} of {total:,} movies")
        self.table.show_states(self._states)

    def _cancel(self) -> None:
        self.lane.cancel()
        self.refresh()
        say(self.message, "Cancelled. Track all goes on where it stopped.")

    def _fail(self, error: Exception) -> None:
        self._show(working=False)
        say(self.message, f"{sentence(describe(error))}.")
