"""Track many movies, each into its own result folder."""

import hashlib
import os
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from napari_fasttrack.detection.choosing import overridden
from napari_fasttrack.errors import FastTrackError, describe
from napari_fasttrack.formats.fasttrack.result_folder import default_folder, write_result
from napari_fasttrack.formats.fasttrack.tracking_db import read_state
from napari_fasttrack.formats.jobs import Job
from napari_fasttrack.formats.staging import check_destination, is_result_folder
from napari_fasttrack.movies.opening import is_sequence, open_for_tracking
from napari_fasttrack.movies.sequence import series_of
from napari_fasttrack.parallel import Progress
from napari_fasttrack.parameters import Parameters, given, pinned
from napari_fasttrack.parameters.cfg import read_stated
from napari_fasttrack.review.verdict import POOR
from napari_fasttrack.tracks.table import ID
from napari_fasttrack.workflows.report import Report
from napari_fasttrack.workflows.setup import set_up
from napari_fasttrack.workflows.tracking import track_movie
from napari_fasttrack.workflows.workers import workers

TRACKED, EARLIER, CORRECTED, FAILED = "tracked", "tracked earlier", "kept, corrected", "failed"
_AT_ONCE = 3
"""Movies on one computer. Each uses all cores to detect; the others fill in while it links."""


@dataclass(frozen=True)
class Outcome:
    """What became of a job."""

    status: str
    tracks: int = 0
    rows: int = 0
    seconds: float = 0
    message: str = ""
    verdict: str = ""


Listener = Callable[[int, Outcome | tuple[str, int, int] | None], None]
"""Told a job's position with its progress or its outcome; or -1 and None, as a chance to stop."""


def planned(jobs: Sequence[Job], output: Path | None) -> list[Job]:
    """Drop repeats, and give each job a result folder of its own."""
    jobs = distinct(jobs)
    if not jobs:
        raise FastTrackError("there are no movies to track")
    if output is None:
        folders = [_beside(job.movie) for job in jobs]
    else:
        movies = [job.movie for job in jobs]
        top = Path(os.path.commonpath([movie.parent for movie in movies]))
        folders = [
            output.absolute() / "_".join(m.relative_to(top).with_suffix("").parts) for m in movies
        ]
    counts = Counter(folders)
    folders = [
        job.output
        or (
            folder.with_name(f"{folder.name}_{job.movie.name.replace('.', '_')}")
            if counts[folder] > 1
            else folder
        )
        for job, folder in zip(jobs, folders, strict=True)
    ]
    if len(set(folders)) < len(folders):
        raise FastTrackError(f"two jobs would write to {Counter(folders).most_common(1)[0][0]}")
    return [replace(job, output=folder) for job, folder in zip(jobs, folders, strict=True)]


def run_batch(
    jobs: Sequence[Job],
    listen: Listener,
    *,
    again: bool = False,
    replace_corrected: bool = False,
    scheduler: str | None = None,
) -> Report:
    """Run `planned` jobs. One that this same request has already finished is not run `again`."""
    outcomes: dict[int, Outcome] = {}

    def watch(latest: dict[int, tuple[str, int, int]]) -> None:
        for number in latest.keys() - outcomes.keys():
            listen(number, latest[number])
        listen(-1, None)

    task = partial(_run_job, again=again, replace_corrected=replace_corrected)
    with workers(scheduler, most=_AT_ONCE) as pool, closing(pool.run(task, jobs, watch)) as results:
        for number, outcome in results:
            failed = isinstance(outcome, BaseException)
            outcomes[number] = Outcome(FAILED, message=describe(outcome)) if failed else outcome
            listen(number, outcomes[number])
    rows = [
        {"movie": str(job.movie), **vars(outcomes[number]), "result": str(job.output)}
        for number, job in enumerate(jobs)
    ]
    for row in rows:  # Last, so that the columns of earlier releases keep their places.
        row["verdict"] = row.pop("verdict")
    table = {
        name: np.array([row[name] for row in rows], object if isinstance(value, str) else None)
        for name, value in rows[0].items()
    }
    counts = Counter(row["status"] for row in rows)
    text = ", ".join(f"{count} {status}" for status, count in counts.items()) + "."
    if poor := sum(row["verdict"] == POOR for row in rows):
        text += f" The tracks of {poor} do not look sound."
    return Report({"failed": counts[FAILED], "movies": rows}, text, {"movies": table})


def _run_job(
    _: None, job: Job, progress: Progress, *, again: bool, replace_corrected: bool
) -> Outcome:
    assert job.output is not None
    started, folder, stamp = time.monotonic(), job.output, _stamp(job)
    progress("Starting", 0, 1)
    if (kept := _kept(folder, None if again else stamp, replace_corrected)) is not None:
        return kept
    stored = Parameters.load(job.cfg) if job.cfg else _earlier_parameters(folder)
    parameters = overridden(stored, job.changes)
    movie = open_for_tracking(job.movie, parameters)
    check_destination(folder, movie.stack.path)
    tracking = track_movie(movie, set_up(movie, parameters, progress=progress), progress=progress)
    if (kept := _kept(folder, None, replace_corrected)) is not None:  # Corrected meanwhile.
        return kept
    write_result(replace(tracking, job=stamp), folder)
    ids, seconds = tracking.table[ID], round(time.monotonic() - started, 1)
    message = "; ".join(tracking.problems)
    return Outcome(TRACKED, len(np.unique(ids)), len(ids), seconds, message, tracking.verdict)


def _kept(folder: Path, stamp: str | None, replace_corrected: bool) -> Outcome | None:
    if not (folder / "tracking.db").is_file():
        return None
    state = read_state(folder / "tracking.db")
    if state.corrected and not replace_corrected:
        return Outcome(
            CORRECTED, state.tracks, state.rows, message="it is replaced only if you ask"
        )
    if state.corrected or state.job != stamp:
        return None
    return Outcome(
        EARLIER, state.tracks, state.rows, message="; ".join(state.problems), verdict=state.verdict
    )


def _earlier_parameters(folder: Path) -> Parameters:
    """Pick up the parameters of an existing result, and the background of one of FastTrack's."""
    files = [folder / name for name in ("cfg.toml", "parameter.param") if (folder / name).is_file()]
    if not (files and is_result_folder(folder)):
        return Parameters()
    parameters, ours = read_stated(files[0], Parameters)
    if not ours and (folder / "background.pgm").is_file():
        parameters = parameters.replace(background_file=folder / "background.pgm")
    return parameters if ours else pinned(parameters)


def _stamp(job: Job) -> str:
    """Sum up what was asked for, so that the same request knows its own result."""
    changes = given(Parameters(**job.changes))
    files = job.cfg, changes.pop("background_file", None)
    contents = [file.read_bytes() if file and file.is_file() else b"" for file in files]
    size = job.movie.stat().st_size if job.movie.is_file() else 0
    return hashlib.sha256(repr((job.movie.name, size, changes, contents)).encode()).hexdigest()[:16]


def distinct(jobs: Sequence[Job]) -> list[Job]:
    """Keep one job for each movie and output, though a pattern may name every image of one."""
    kept, covered = [], set()
    for job in jobs:
        if (job.movie, job.output) not in covered:
            kept.append(job)
            covered.add((job.movie, job.output))
            with suppress(FastTrackError, OSError):  # The job will report it.
                if job.movie.is_file() and is_sequence(job.movie):
                    covered |= {(job.movie.with_name(n), job.output) for n in series_of(job.movie)}
    return kept


def _beside(movie: Path) -> Path:
    try:
        return default_folder(movie)
    except (FastTrackError, OSError):
        return movie.with_name(f"Tracking_Result_{movie.stem}")
