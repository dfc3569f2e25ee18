"""Analyses and batches. Each returns a `Report`.

Tracks may be a `Result`, a DataFrame with the columns frame, id, x and y, or the path of a result,
of such a table, or of a MOTChallenge file.
"""

import os
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from napari_fasttrack.api.exchange import any_tracking
from napari_fasttrack.api.tracking import with_background
from napari_fasttrack.formats.jobs import collect_jobs
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.opening import open_stack
from napari_fasttrack.parallel import silent
from napari_fasttrack.parameters import Parameters, given
from napari_fasttrack.workflows import analyses
from napari_fasttrack.workflows.batch import planned, run_batch
from napari_fasttrack.workflows.optimising import optimise
from napari_fasttrack.workflows.progress_bar import batch_bars, progress_bar
from napari_fasttrack.workflows.report import Report

PathLike = str | os.PathLike[str]


def trackability(
    tracks: Any, *, frame_interval: float | None = None, fit_below_one: bool = False
) -> Report:
    """Say whether the frame rate suits the objects, by the probability of incursion.

    Parameters
    ----------
    frame_interval
        In seconds, for a frame rate to record at; by default the result's own.
    fit_below_one
        Whether to fit the interpolated values for τ < 1 too, as the paper does.
    """
    tracking = any_tracking(tracks)
    units = tracking.units.overridden(None, frame_interval)
    return analyses.trackability_report(tracking, units, fit_below_one=fit_below_one)


def evaluate(tracks: Any, truth: Any = None, *, radius: float | None = None) -> Report:
    """Score tracks against the truth; with none, a corrected result's first state against its last.

    Parameters
    ----------
    radius
        In pixels, within which a detection may stand for a true object. By default half a body's
        length, or without shapes a third of the way to the next object.
    """
    tracking = any_tracking(tracks)
    if truth is None:
        return analyses.accuracy_report(
            analyses.before_corrections(tracking), tracking.table, radius
        )
    return analyses.accuracy_report(tracking.table, any_tracking(truth).table, radius)


def motion(
    tracks: Any,
    *,
    pixel_size: float | None = None,
    frame_interval: float | None = None,
    max_lag: int = 20,
) -> Report:
    """Measure speeds, turns and the mean squared displacement up to `max_lag` frames.

    Parameters
    ----------
    pixel_size, frame_interval
        In µm and s. By default the result's own, and without those the units are pixels and frames.
    """
    tracking = any_tracking(tracks)
    units = tracking.units.overridden(pixel_size, frame_interval)
    return analyses.motion_report(tracking.table, units, max_lag)[0]


def optimize(
    movie: Any,
    truth: Any,
    parameters: Parameters | None = None,
    *,
    background: Any = None,
    radius: float | None = None,
    trials: int = 1000,
    seed: int = 0,
    against: str | Sequence[str] = "max_distance",
    scheduler: str | None = None,
    progress: bool = False,
) -> Report:
    """Search the linking parameters for the fewest swaps. The best are the report's `parameters`.

    Parameters
    ----------
    movie, parameters, background
        As for `track`. They decide the detections, and where the search starts.
    against
        The one or two parameters that P_swap is plotted against.
    scheduler
        The address of a dask.distributed cluster; by default this computer's cores are used.
    """
    parameters, picture = with_background(parameters, background)
    frames = Movie(open_stack(movie), axes=parameters.axes, color=parameters.color)
    with progress_bar() if progress else nullcontext(silent) as report:
        return optimise(
            frames,
            any_tracking(truth).table,
            parameters,
            picture,
            radius=radius,
            trials=trials,
            seed=seed,
            against=[against] if isinstance(against, str) else against,
            scheduler=scheduler,
            progress=report,
        )


def batch(
    movies: PathLike | Iterable[PathLike],
    parameters: Parameters | None = None,
    *,
    output: PathLike | None = None,
    again: bool = False,
    replace_corrected: bool = False,
    scheduler: str | None = None,
    progress: bool = False,
) -> Report:
    """Track many movies and save their results. A movie that fails does not stop the others.

    Parameters
    ----------
    movies
        Paths, patterns, or TOML files of jobs.
    parameters
        Those that are set apply to all. The rest come from a movie's existing result, if any.
    output
        A folder for all the results; by default each goes beside its movie.
    again
        Whether to track even what the same request has finished before.
    replace_corrected
        Whether to archive corrected results and track anew, rather than leave them.
    """
    paths = map(Path, [movies] if isinstance(movies, str | os.PathLike) else movies)
    changes = given(with_background(parameters, None)[0])
    jobs = planned(
        collect_jobs(paths, None, changes), Path(output).expanduser() if output else None
    )
    with (
        batch_bars([job.movie for job in jobs])
        if progress
        else nullcontext(lambda *_: None) as listen
    ):
        return run_batch(
            jobs, listen, again=again, replace_corrected=replace_corrected, scheduler=scheduler
        )
