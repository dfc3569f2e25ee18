"""Judging and optimising a tracking, and batches. Each returns a `Report`."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from napari_fasttrack.analysis.cohort import Cohort
from napari_fasttrack.api.exchange import any_tracking
from napari_fasttrack.api.tracking import with_background
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.files.text import paths_among
from napari_fasttrack.movies.opening import open_for_tracking
from napari_fasttrack.parallel import silent
from napari_fasttrack.parameters import Parameters, given
from napari_fasttrack.tracks.memory import reporting_exhausted_memory
from napari_fasttrack.workflows.analyses import quality
from napari_fasttrack.workflows.batch import run_batch
from napari_fasttrack.workflows.experiment.tracking import plan_batch
from napari_fasttrack.workflows.optimising import optimise
from napari_fasttrack.workflows.progress_bar import batch_bars, progress_bar
from napari_fasttrack.workflows.report import Report, made_from

PathLike = str | os.PathLike[str]


@reporting_exhausted_memory()
def trackability(
    tracks: Any, *, frame_interval: float | None = None, fit_below_one: bool = False
) -> Report:
    """Say whether the frame rate suits the objects, by the probability of incursion.

    Parameters
    ----------
    tracks : Result, path or table
        A `Result`, or anything that `import_tracks` takes.
    frame_interval : float, optional
        In seconds, for a frame rate to record at; by default the result's own.
    fit_below_one : bool
        Whether to fit the interpolated values for τ < 1 too, as the paper does.

    Returns
    -------
    Report
        Its ``tau1`` is the step, in frames, at which one incursion is expected in the whole movie.

    References
    ----------
    Gallois and Candelier, PLOS Comput Biol 2021, doi 10.1371/journal.pcbi.1008697.

    Examples
    --------
    >>> rng = np.random.default_rng(0)  # 30 walkers, whose steps are a fifth of their spacing.
    >>> x, y = rng.uniform(0, 100, (2, 1, 30)) + rng.normal(0, 2, (2, 60, 30)).cumsum(axis=1)
    >>> frame, walker = np.indices(x.shape).reshape(2, -1)
    >>> tracks = {"frame": frame, "id": walker, "x": x.ravel(), "y": y.ravel()}
    >>> ft.trackability(tracks).summary["verdict"]
    'undersampled'
    """
    cohort = Cohort.of(any_tracking(tracks, None, frame_interval))
    return made_from(quality.trackability_report(cohort, fit_below_one=fit_below_one), tracks)


@reporting_exhausted_memory()
def evaluate(tracks: Any, truth: Any = None, *, radius: float | None = None) -> Report:
    """Score tracks against the truth.

    Parameters
    ----------
    tracks : Result, path or table
        A `Result`, or anything that `import_tracks` takes.
    truth : Result, path or table, optional
        With none, a corrected result's first state is scored against its last.
    radius : float, optional
        In pixels, within which a detection counts as a true object. By default half a body's
        length, or without shapes a third of the way to the next object.

    Returns
    -------
    Report
        With the swaps, the identity switches, MOTA and IDF1, and a table of the errors.

    Examples
    --------
    >>> tracks = {"frame": [0, 1, 2], "id": [0, 0, 0], "x": [0, 3, 6], "y": [0, 4, 8]}
    >>> ft.evaluate(tracks | {"id": [0, 0, 1]}, tracks, radius=1).summary["switches"]
    1
    """
    tracking = any_tracking(tracks)
    if truth is None:
        found, right = quality.before_corrections(tracking), tracking.table
    else:
        found, right = tracking.table, any_tracking(truth).table
    return made_from(quality.accuracy_report(found, right, radius), tracks, truth)


@reporting_exhausted_memory()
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
    """Search the linking parameters for the fewest swaps against a corrected result.

    Parameters
    ----------
    movie : path or array
        As for `track`.
    truth : Result, path or table
        The right tracks, for the whole movie or its first frames.
    parameters : Parameters, optional
        They decide the detections, and where the search starts.
    background : path or (Y, X) array, optional
        As for `track`.
    radius : float, optional
        In pixels, as for `evaluate`.
    trials, seed : int
        How many sets of parameters are tried, and the seed of their random choice.
    against : str or sequence of str
        The one or two parameters that P_swap is plotted against.
    scheduler : str, optional
        The address of a dask.distributed cluster; by default this computer's cores are used.
    progress : bool
        Whether to show a progress bar on stderr.

    Returns
    -------
    Report
        Its `parameters` are the best.

    Examples
    --------
    >>> movie = np.full((8, 40, 60), 200, np.uint8)
    >>> for t in range(8):  # A dark square moves to the right.
    ...     movie[t, 10:17, 6 * t + 3 : 6 * t + 10] = 40
    >>> too_short = ft.Parameters(linker="frame", max_distance=4)
    >>> ft.optimize(movie, ft.track(movie), too_short, trials=20).parameters.max_distance > 6
    True
    """
    parameters, picture = with_background(parameters, background)
    frames = open_for_tracking(movie, parameters)
    with progress_bar() if progress else nullcontext(silent) as report:
        best = optimise(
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
    return made_from(best, movie, truth)


def batch(
    movies: PathLike | Iterable[PathLike],
    parameters: Parameters | None = None,
    *,
    output: PathLike | None = None,
    again: bool = False,
    replace_corrected: bool = False,
    settings: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Report:
    """Track many movies and save their results. A movie that fails does not stop the others.

    Parameters
    ----------
    movies : path or iterable of paths
        Movies, folders of movies, patterns, or TOML files of jobs. Or one experiment's sheet,
        for whose movies all parameters that are not set are estimated once.
    parameters : Parameters, optional
        Those that are set apply to all. The rest come from a movie's existing result, if any.
    output : path, optional
        A folder for all the results and ``summary.csv``; by default each goes beside its movie.
    again : bool
        Whether to track even what the same request has finished before.
    replace_corrected : bool
        Whether to archive corrected results and track anew, rather than leave them.
    settings : dict, optional
        Arguments of `Result.configure` for every result, such as another's `Result.settings`.
    scheduler : str, optional
        The address of a dask.distributed cluster; by default this computer's cores are used.
    progress : bool
        Whether to show a progress bar on stderr.

    Returns
    -------
    Report
        Its table ``movies`` says what became of each.

    Examples
    --------
    >>> import tifffile
    >>> movie = np.full((8, 40, 60), 200, np.uint8)
    >>> for t in range(8):  # A dark square moves to the right.
    ...     movie[t, 10:17, 6 * t + 3 : 6 * t + 10] = 40
    >>> _ = tifffile.imwrite("well.tif", movie)
    >>> ft.batch("*.tif", output="results")
    1 tracked.
    """
    sources = (
        [*movies] if isinstance(movies, Iterable) and not isinstance(movies, str) else [movies]
    )
    if len(paths := paths_among(*sources)) < len(sources):
        raise FastTrackError("a batch takes the paths of movies; give an array to track() instead")
    changes = given(with_background(parameters, None)[0])
    folder = Path(output).expanduser() if output else None
    with progress_bar() if progress else nullcontext(silent) as show:
        jobs = plan_batch(paths, None, changes, settings or {}, folder, scheduler, show)
    with (
        batch_bars([job.movie for job in jobs])
        if progress
        else nullcontext(lambda *_: None) as listen
    ):
        return run_batch(
            jobs,
            listen,
            output=folder,
            again=again,
            replace_corrected=replace_corrected,
            scheduler=scheduler,
        )
