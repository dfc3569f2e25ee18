"""Track many movies, each into its own result folder."""

import hashlib
import re
import time
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile
from pathlib import Path

import numpy as np

from napari_fasttrack.detection.background.projection import sample_frames
from napari_fasttrack.errors import FastTrackError, FastTrackWarning, describe
from napari_fasttrack.formats.fasttrack.result_folder import (
    default_folder,
    folder_of,
    read_result,
    write_result,
)
from napari_fasttrack.formats.fasttrack.settings_file import write_settings
from napari_fasttrack.formats.fasttrack.tracking_db import read_state
from napari_fasttrack.formats.jobs import Job
from napari_fasttrack.formats.staging import check_destination, is_result_folder
from napari_fasttrack.movies.opening import (
    file_and_number,
    is_sequence,
    movies_in,
    open_for_tracking,
)
from napari_fasttrack.movies.registry import VIDEO, kind_of
from napari_fasttrack.movies.sequence import series_of
from napari_fasttrack.parallel import Progress
from napari_fasttrack.parameters import Parameters, given, pinned
from napari_fasttrack.parameters.cfg import read_stated
from napari_fasttrack.parameters.merging import overridden
from napari_fasttrack.parameters.settings import Settings
from napari_fasttrack.review.verdict import POOR, UNSURE
from napari_fasttrack.tracks.table import ID
from napari_fasttrack.workflows.configuring import (
    after_run,
    check_before_run,
    configured,
    inherited,
)
from napari_fasttrack.workflows.finding_movies import movies_under
from napari_fasttrack.workflows.report import Report
from napari_fasttrack.workflows.setup import set_up
from napari_fasttrack.workflows.tracking import track_movie
from napari_fasttrack.workflows.workers import workers

# The values of `Outcome.status`.
TRACKED = "tracked"
EARLIER = "tracked earlier"
CORRECTED = "kept, corrected"
FAILED = "failed"

_AT_ONCE = 3
"""The number of movies that one computer tracks at once. Detection uses all cores, but linking does
not, and the other movies then keep them busy."""
_STAMP_DIGITS = 16
"""The hexadecimal digits in each half of a job's stamp: the request's hash, and the movie's."""
_FINGERPRINT_SAMPLES = 16
"""The number of a movie's files that its fingerprint reads, and of blocks in each of them."""
_FINGERPRINT_BLOCK = 2**16
"""The size of each block, in bytes."""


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
"""Called with a job's index and its progress or outcome. It is also called regularly with -1 and
None, so that it can stop the batch by raising."""


def planned(jobs: Sequence[Job], output: Path | None) -> list[Job]:
    """Make a job of each movie and each series, with a result folder of its own."""
    jobs = [one for job in each_movie(jobs) for one in each_series(job)]
    if not jobs:
        raise FastTrackError("there are no movies to track")
    movies = [job.movie for job in jobs]
    folders = [*map(_beside, movies)] if output is None else _within(output.absolute(), movies)
    for i, (job, folder) in enumerate(zip(jobs, _distinguished(folders, movies), strict=True)):
        qualified = folder.with_name(f"{job.movie.parent.name}_{folder.name}")
        folders[i] = job.output or folder_of(Path(job.movie), folder, qualified)
    if len(set(folders)) < len(folders):
        raise FastTrackError(f"two jobs would write to {Counter(folders).most_common(1)[0][0]}")
    return [replace(job, output=folder) for job, folder in zip(jobs, folders, strict=True)]


def run_batch(
    jobs: Sequence[Job],
    listen: Listener,
    *,
    output: Path | None = None,
    again: bool = False,
    replace_corrected: bool = False,
    scheduler: str | None = None,
) -> Report:
    """Run `planned` jobs. Unless `again`, skip those whose result is from an identical request.

    The summary is written to the folder `output`, for which they were planned.
    """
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
    for row, job in zip(rows, jobs, strict=True):
        # The verdict comes last, so that earlier releases' columns stay in place.
        row["verdict"] = row.pop("verdict")
        if (entry := job.entry) is not None:  # The summary is then a sheet itself.
            described = {"condition": entry.condition, "replicate": entry.replicate, **entry.others}
            row |= {name: text for name, text in described.items() if name not in row}
    table = {
        name: np.array([row[name] for row in rows], object if isinstance(value, str) else None)
        for name, value in rows[0].items()
    }
    counts = Counter(row["status"] for row in rows)
    text = ", ".join(f"{count} {status}" for status, count in counts.items()) + "."
    if poor := sum(row["verdict"] == POOR for row in rows):
        text += f" The tracks of {poor} do not look sound."
    if unsure := sum(row["verdict"] == UNSURE for row in rows):
        text += f" The tracks of {unsure} may not be of the objects that you mean."
    report = Report({"failed": counts[FAILED], "movies": rows}, text, {"movies": table})
    if output is not None:
        output.mkdir(parents=True, exist_ok=True)
        report.save(output / "summary.csv")
    return report


def _run_job(
    _: None, job: Job, progress: Progress, *, again: bool, replace_corrected: bool
) -> Outcome:
    assert job.output is not None
    started, folder, stamp = time.monotonic(), job.output, _stamp(job)
    progress("Starting", 0, 1)
    settings = inherited(folder, job.cfg)
    if (kept := _kept(job, None if again else stamp, replace_corrected)) is not None:
        if (wanted := settings.changed(job.settings)) != inherited(folder, None):
            earlier = read_result(folder)[0].with_settings(Settings())
            write_settings(configured(earlier, wanted.given()).settings, folder)
        return kept
    stored = Parameters.load(job.cfg) if job.cfg else _earlier_parameters(folder)
    parameters = overridden(stored, job.changes)
    movie = open_for_tracking(job.movie, parameters)
    check_destination(folder, movie.stack.path)
    check_before_run(movie, parameters, job.settings)
    tracking = track_movie(movie, set_up(movie, parameters, progress=progress), progress=progress)
    tracking = after_run(tracking, settings, job.settings)
    if (kept := _kept(job, None, replace_corrected)) is not None:  # Corrected meanwhile.
        return kept
    written = write_result(replace(tracking, job=stamp), folder)
    ids, seconds = tracking.table[ID], round(time.monotonic() - started, 1)
    remarks = [f"the earlier result is in {written.archived.name}"] if written.archived else []
    if written.folder != folder.resolve():
        remarks = [
            f"the earlier result could not be moved, so this one is in {written.folder.name}"
        ]
    message = "; ".join([*tracking.problems, *remarks])
    return Outcome(TRACKED, len(np.unique(ids)), len(ids), seconds, message, tracking.verdict)


def _kept(job: Job, stamp: str | None, replace_corrected: bool) -> Outcome | None:
    """Return the outcome of a job whose existing result is to be kept, or None to track it."""
    assert job.output is not None
    folder, is_one_file = job.output, job.movie.is_file()
    if not (folder / "tracking.db").is_file():
        return None
    state = read_state(folder / "tracking.db")
    if state.corrected and not replace_corrected:
        return Outcome(
            CORRECTED, state.tracks, state.rows, message="it is replaced only if you ask"
        )
    # A stamp of format 1 has no fingerprint, only the file's size, so it needs a single file.
    is_older = (
        stamp is not None
        and state.job == stamp[:_STAMP_DIGITS]
        and is_one_file
        and not is_sequence(job.movie)
    )
    if state.corrected or (state.job != stamp and not is_older):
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
    """Hash a job's request and its movie, so that a repeat can recognise its own result."""
    changes = given(Parameters(**job.changes))
    files = job.cfg, changes.pop("background_file", None)
    contents = [file.read_bytes() if file and file.is_file() else b"" for file in files]
    size = job.movie.stat().st_size if job.movie.is_file() else 0
    request = hashlib.sha256(repr((job.movie.name, size, changes, contents)).encode())
    return request.hexdigest()[:_STAMP_DIGITS] + _fingerprint(job.movie)


def _fingerprint(movie: Path) -> str:
    """Hash the sizes of a movie's files and a sample of their bytes, which copying preserves."""
    digest, file = hashlib.sha256(), file_and_number(movie)[0]
    with (
        suppress(FastTrackError, OSError),
        warnings.catch_warnings(action="ignore", category=FastTrackWarning),
    ):
        if is_sequence(file):
            folder = file if file.is_dir() else file.parent
            files = [folder / name for name in series_of(file)]
        else:
            files = (
                sorted(one for one in file.rglob("*") if one.is_file()) if file.is_dir() else [file]
            )
        digest.update(repr([one.stat().st_size for one in files]).encode())
        for one in (files[i] for i in sample_frames(len(files), _FINGERPRINT_SAMPLES)):
            with one.open("rb") as data:
                for start in sample_frames(one.stat().st_size, _FINGERPRINT_SAMPLES):
                    data.seek(start // _FINGERPRINT_BLOCK * _FINGERPRINT_BLOCK)
                    digest.update(data.read(_FINGERPRINT_BLOCK))
    return digest.hexdigest()[:_STAMP_DIGITS]


def each_movie(jobs: Sequence[Job]) -> list[Job]:
    """Make a job of each movie in the jobs' folders, and drop repeats."""
    return _distinct([one for job in jobs for one in _in_folder(job)])


def _in_folder(job: Job) -> list[Job]:
    if not job.movie.is_dir():
        return [job]
    movies = movies_under(job.movie)
    if job.output is None:
        return [replace(job, movie=movie) for movie in movies]
    if job.movie in movies:  # The output is this sequence's result, which can hold no others.
        return [job]
    outputs = _distinguished(_within(job.output, movies), movies)
    return [replace(job, movie=m, output=out) for m, out in zip(movies, outputs, strict=True)]


def _distinct(jobs: Sequence[Job]) -> list[Job]:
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


def each_series(job: Job) -> list[Job]:
    """Make a job of each series or position in a file, unless its axes choose among those."""
    with suppress(FastTrackError, OSError):  # The job will report it.
        movie = Path(job.movie)
        if movie.exists() and not is_sequence(movie) and kind_of(movie) != VIDEO:
            stacks = movies_in(movie)
            axes = job.changes.get("axes") or (Parameters.load(job.cfg).axes if job.cfg else "")
            if len(stacks) > 1 and len(axes.split(",")) <= len(stacks[0].leading):
                return [
                    replace(job, movie=one.path, output=job.output and job.output / _stem(one.path))
                    for one in stacks
                    if one.path
                ]
    return [job]


def _within(output: Path, movies: list[Path]) -> list[Path]:
    """Name results by what tells their movies' paths apart, which may be the drive."""
    levels = zip(*(movie.parent.parts for movie in movies), strict=False)
    shared = len([*takewhile(lambda names: len({*names}) == 1, levels)])
    names = ("_".join([*movie.parent.parts[shared:], _stem(movie)]) for movie in movies)
    return [output / re.sub(r'[:\\/*?"<>|]+', "", name) for name in names]


def _distinguished(folders: list[Path], movies: list[Path]) -> list[Path]:
    """Add the movie's whole name to each result folder that several movies would share."""
    # Windows and macOS ignore the case of file names.
    counts = Counter(str(folder).lower() for folder in folders)
    return [
        folder.with_name(f"{folder.name}_{movie.name.replace('.', '_')}")
        if counts[str(folder).lower()] > 1
        else folder
        for folder, movie in zip(folders, movies, strict=True)
    ]


def _stem(movie: Path) -> str:
    file, number = file_and_number(Path(movie.name)) if "#" in movie.name else (movie, None)
    return file.stem + ("" if number is None else f"_series{number}")


def _beside(movie: Path) -> Path:
    try:
        return default_folder(movie)
    except (FastTrackError, OSError):
        return movie.with_name(f"Tracking_Result_{movie.stem}")
