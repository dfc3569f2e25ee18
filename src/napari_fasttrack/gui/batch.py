"""The step Batch."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from magicgui.widgets import CheckBox, FileEdit
from napari.components import ViewerModel
from qtpy.QtWidgets import QFileDialog

from napari_fasttrack.errors import FastTrackError, describe, sentence
from napari_fasttrack.formats.jobs import Job, collect_jobs
from napari_fasttrack.gui.background_work import Lane
from napari_fasttrack.gui.parts import Fold, ask_where, button, form, note, row, say, scheduler_box
from napari_fasttrack.gui.results.opening import open_result
from napari_fasttrack.gui.step import Step
from napari_fasttrack.gui.tables import ListTable
from napari_fasttrack.parallel import Progress
from napari_fasttrack.review.verdict import POOR, UNSURE
from napari_fasttrack.workflows.batch import Outcome, each_movie, each_series, planned, run_batch
from napari_fasttrack.workflows.report import Report

_Status = Outcome | tuple[str, int, int] | None
"""How a job has ended; or its stage, with the frames done and in all; or None while it waits."""


class BatchStep(Step):
    """List movies, track them all, and open their results."""

    is_about_a_result = False

    def __init__(self, viewer: ViewerModel, go_to: Callable[[str], object]) -> None:
        super().__init__(viewer, go_to)
        self.jobs: list[Job] = []
        self.report: Report | None = None
        self.lane = Lane(self._fail, lambda *_: self._show())
        self._statuses: dict[int, _Status] = {}
        self._folders: list[Path | None] = []
        self._chosen: int | None = None
        self.table = ListTable(("Movie", "Settings", "Status"), self._choose, narrow=0)
        self.cfg = _path_box("r", "automatic", "*.toml *.param")
        self.background = _path_box("r", "as the settings say")
        self.output = _path_box("d", "beside each movie")
        self.scheduler = scheduler_box()
        self.again = CheckBox(
            text="Redo finished", tooltip="Track even what this batch has finished"
        )
        self.replace_corrected = CheckBox(text="Replace corrected", tooltip="They are archived")
        self.message = note("Add movies or folders of them, and press Track all.")
        self.run_button, self.cancel_button = (
            button("Track all", self._run, role="primary"),
            button("Cancel", self._cancel),
        )
        self.remove_button = button(
            "Remove",
            lambda: self._set_jobs([j for i, j in enumerate(self.jobs) if i != self._chosen]),
            "Take the selected movie off the list",
        )
        self._list_buttons = row(
            button(
                "Add files…", self._add_files, "Videos, stacks, an image of a sequence, or jobs"
            ),
            button("Add folder…", self._add_folder, "All the movies in a folder and below it"),
            self.remove_button,
            button("Clear", lambda: self._set_jobs([])),
        )
        self._job_buttons = row(
            button(
                "Own settings…",
                lambda: self._ask_for_own_file("Parameters (*.toml *.param)"),
                "For this movie",
            ),
            button("Own background…", lambda: self._ask_for_own_file(""), "For this movie"),
        )
        self.open_button = button("Open its result", self._open_result)
        self.save_button = button("Save summary…", self._save)
        self.fill(
            self._list_buttons,
            self.table,
            self.message,
            form(("Settings", self.cfg), ("Results in", self.output)),
            Fold(
                "Rarely needed",
                ("Background", self.background),
                ("Cluster", self.scheduler),
                row(self.again, self.replace_corrected),
                note("For the movie that is selected above:", "hint"),
                self._job_buttons,
            ),
            row(self.run_button, self.cancel_button),
            row(self.open_button, self.save_button),
        )
        self._running = False
        self._show()

    def add(self, *paths: Path) -> None:
        """List more movies."""
        self._set_jobs(each_movie([*self.jobs, *collect_jobs(paths, None, {})]))

    def shut_down(self) -> None:
        self.lane.cancel()

    def _set_jobs(self, jobs: list[Job]) -> None:
        self.jobs, self._statuses, self._folders, self._chosen = jobs, {}, [], None
        self._show()

    def _add_files(self) -> None:
        self.add(*map(Path, QFileDialog.getOpenFileNames(self, "Movies or jobs")[0]))

    def _add_folder(self) -> None:
        if name := QFileDialog.getExistingDirectory(self, "A folder of movies or of images"):
            self.add(Path(name))

    def _ask_for_own_file(self, parameters: str) -> None:
        """Ask for the chosen job's parameter file, given its file filter, or for its background."""
        assert self._chosen is not None
        job = self.jobs[self._chosen]
        if name := QFileDialog.getOpenFileName(self, job.movie.name, "", parameters)[0]:
            own = job.changes | {"background_file": Path(name)}
            self.jobs[self._chosen] = (
                replace(job, cfg=Path(name)) if parameters else replace(job, changes=own)
            )
            self._show()

    def _choose(self, position: int) -> None:
        self._chosen, status = position, self._statuses.get(position)
        detail = (
            f": {status.status}. {sentence(status.message)}" if isinstance(status, Outcome) else ""
        )
        say(self.message, f"{self.jobs[position].movie}{detail}")
        self._show()

    def _run(self) -> None:
        cfg, background, output = map(_path_in, (self.cfg, self.background, self.output))
        shared = {"background_file": background} if background else {}

        def with_shared(job: Job) -> Job:
            return replace(job, cfg=job.cfg or cfg, changes=shared | job.changes)

        # The list needs a row for each outcome, and the parameters decide which series are movies.
        rows = [
            replace(job, movie=one.movie, output=one.output)
            for job in self.jobs
            for one in each_series(with_shared(job))
        ]
        if len(rows) != len(self.jobs):
            self._set_jobs(each_movie(rows))
        jobs = planned([*map(with_shared, self.jobs)], output)
        scheduler = self.scheduler.value.strip()
        options = {"again": self.again.value, "replace_corrected": self.replace_corrected.value}
        statuses: dict[int, _Status] = {}

        def work(progress: Progress) -> Report:
            def listen(number: int, what: _Status) -> None:
                statuses[number] = what
                progress("Batch", 1, 1)

            return run_batch(jobs, listen, output=output, scheduler=scheduler, **options)

        self._statuses, self._folders, self.report = statuses, [job.output for job in jobs], None
        self._set_running(True, "Tracking…")
        self.lane.submit(work, self._finish)

    def _finish(self, report: Report) -> None:
        self.report = report
        self._set_running(False, f"{report.text} Click on a movie for details.")

    def _cancel(self) -> None:
        self.lane.cancel()
        self._set_running(False, "Cancelled. Track all goes on where this stopped.")

    def _fail(self, error: Exception) -> None:
        self._set_running(False, sentence(describe(error)))

    def _set_running(self, running: bool, text: str) -> None:
        self._running = running
        say(self.message, text)
        self._show()

    def _show(self) -> None:
        jobs, chosen = self.jobs, self._chosen
        own = ["own" if job.cfg or job.changes else "shared" for job in jobs]
        self.table.fill(
            ["/".join(job.movie.parts[-2:]) for job in jobs],
            own,
            [self._status(i) for i in range(len(jobs))],
        )
        self.table.point_at(chosen)
        self._list_buttons.setEnabled(not self._running)
        self._job_buttons.setEnabled(not self._running and chosen is not None)
        self.remove_button.enabled = chosen is not None
        self.run_button.enabled, self.cancel_button.enabled = (
            bool(jobs) and not self._running,
            self._running,
        )
        outcome = None if chosen is None else self._statuses.get(chosen)
        self.open_button.enabled = isinstance(outcome, Outcome) and bool(outcome.rows)
        self.save_button.enabled = self.report is not None

    def _status(self, number: int) -> str:
        status = self._statuses.get(number)
        if isinstance(status, Outcome):
            text = f"{status.tracks:,} tracks" if status.status == "tracked" else status.status
            return f"{text}, {status.verdict}" if status.verdict in (POOR, UNSURE) else text
        if not self._running:
            return ""
        if not status:
            return "waiting"
        stage, done, total = status
        return f"{stage} {done / max(total, 1):.0%}"

    def _open_result(self) -> None:
        if self._chosen is None or (folder := self._folders[self._chosen]) is None:
            raise FastTrackError("click on a finished movie first")
        open_result(self._viewer, folder)
        self._go_to("Correct")

    def _save(self) -> None:
        assert self.report is not None
        if path := ask_where(self, "summary", "Summary", ".csv", ".json"):
            self.report.save(path)


def _path_box(mode: str, blank: str, patterns: str | None = None) -> FileEdit:
    box = FileEdit(mode=mode, filter=patterns)  # type: ignore[arg-type]
    box.line_edit.value = ""
    box.line_edit.native.setPlaceholderText(blank)
    box.choose_btn.text = "Choose…"
    return box


def _path_in(box: FileEdit) -> Path | None:
    text = box.line_edit.value.strip()
    return Path(text).expanduser().absolute() if text else None
