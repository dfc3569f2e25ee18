"""Tracking a movie, or frames as they arrive."""

import os
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from napari_fasttrack.api.result import Result, tracking_of
from napari_fasttrack.arrays import Integers
from napari_fasttrack.errors import FastTrackError, warn
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.opening import open_for_tracking
from napari_fasttrack.parallel import silent
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.parameters.merging import overridden
from napari_fasttrack.parameters.settings import Settings
from napari_fasttrack.tracks.memory import reporting_exhausted_memory
from napari_fasttrack.tracks.table import pose_columns
from napari_fasttrack.workflows.configuring import configured
from napari_fasttrack.workflows.live import Stream
from napari_fasttrack.workflows.precomputed import (
    link_precomputed,
    open_precomputed,
    recorded_units,
)
from napari_fasttrack.workflows.progress_bar import progress_bar
from napari_fasttrack.workflows.setup import set_up
from napari_fasttrack.workflows.teaching import examples_from, taught
from napari_fasttrack.workflows.tracking import track_movie


@reporting_exhausted_memory()
def track(
    movie: Any,
    parameters: Parameters | None = None,
    *,
    detector: str | Callable[..., Any] | None = None,
    like: ArrayLike = (),
    background: ArrayLike | str | os.PathLike[str] | None = None,
    examples: Any = None,
    corrections: Result | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Result:
    """Track the objects of a movie. Nothing is written until `Result.save`.

    Parameters
    ----------
    movie : path or array
        A video, a TIFF stack, a folder of images or one of those images; or an array (NumPy, dask,
        zarr) of (T, Y, X), or of (T, Y, X, 3 or 4) for colour.
    parameters : Parameters, optional
        Those that are left unset are estimated from the movie or take their defaults.
    detector : str or callable, optional
        The name of a detector, such as "cellpose", or any function from a (Y, X) frame to labels of
        that shape, with 0 for the background. Its objects may touch, and are kept pixel for pixel.
    like : (frame, x, y, width), or a list of those
        Objects that are to be found, in pixels. The detector and its settings are chosen to suit.
    background : path or (Y, X) array, optional
        The scene without its objects, in the movie's grey levels, in place of a computed one.
    examples : path or (T, Y, X) array, optional
        Labels that teach the learned detector first. Frames without any label, and values below 0,
        are unknown. What was learnt is in the result's `parameters`, for other movies.
    corrections : Result, optional
        An earlier result of this movie, whose corrections the new one keeps.
    threads : int, optional
        By default one for each core. The result does not depend on it.
    progress : bool
        Whether to show a progress bar on stderr.

    Returns
    -------
    Result
        Positions are in pixels from the top left, and frames count from 0.

    Raises
    ------
    FastTrackError
        If the movie cannot be read, or the parameters do not suit it.

    References
    ----------
    Gallois and Candelier, PLOS Comput Biol 2021, doi 10.1371/journal.pcbi.1008697.

    Examples
    --------
    >>> movie = np.full((8, 40, 60), 200, np.uint8)
    >>> for t in range(8):  # A dark square moves to the right.
    ...     movie[t, 10:17, 6 * t + 3 : 6 * t + 10] = 40
    >>> result = ft.track(movie)
    >>> result
    <Result: 1 tracks, 8 rows>
    >>> result.table.xBody.round().tolist()
    [6.0, 12.0, 18.0, 24.0, 30.0, 36.0, 42.0, 48.0]
    >>> ft.track(movie, detector=lambda frame: frame < 100).table.area.tolist()[0]
    49.0
    """
    parameters, picture = with_background(parameters, background)
    if detector is not None:
        parameters = overridden(parameters, {"detector": detector})
    if not isinstance(corrections, Result | None):
        raise FastTrackError("corrections must be a Result, as from read_result(path)")
    earlier = None if corrections is None else tracking_of(corrections)
    frames = open_for_tracking(movie, parameters)
    with progress_bar() if progress else nullcontext(silent) as report:
        if examples is not None:
            labels = examples_from(examples, frames, report)
            parameters = taught(frames, labels, parameters, threads=threads, progress=report)
            frames = open_for_tracking(frames.stack, parameters)
        setup = set_up(frames, parameters, picture, like=like, threads=threads, progress=report)
        tracking = track_movie(frames, setup, earlier=earlier, threads=threads, progress=report)
    for problem in tracking.problems:
        warn(problem)
    return Result(tracking, None if frames.stack.path else frames.stack)


@reporting_exhausted_memory()
def link(
    objects: Any,
    parameters: Parameters | None = None,
    *,
    movie: Any = None,
    z_step: float | str | None = None,
    progress: bool = False,
) -> Result:
    """Link objects that were found by other means.

    Parameters
    ----------
    objects : path, table or array
        A table with the columns frame, x and y in pixels, as a DataFrame or a text file; an (N, 3)
        array of frame, y and x, as in a Points layer, or a list of each frame's (N, 2) y and x; or
        (T, Y, X) label images with 0 for the background. Further columns are kept, and FastTrack's
        measurements among them are used. In 3D, a table also has z, and the arrays have z before y.
    parameters : Parameters, optional
        Those for linking that are left unset are estimated.
    movie : path or array, optional
        The movie that the labels were made from, to measure each object in every channel.
    z_step : float or str, optional
        The distance between planes, as `Result.configure` takes it; by default the file's.
    progress : bool
        Whether to show a progress bar on stderr.

    Returns
    -------
    Result
        With a row for each object. Labels are kept in the column ``label``.

    Examples
    --------
    >>> points = [(t, y, 2.0 * t) for t in range(5) for y in (10, 50)]
    >>> ft.link(points).table.groupby("id").yBody.mean().tolist()
    [10.0, 50.0]
    """
    parameters, _ = with_background(parameters, None)
    with progress_bar() if progress else nullcontext(silent) as report:
        precomputed, channels = open_precomputed(objects, parameters, movie)
        wish = {"z_step": z_step}
        step = Settings().changed(wish).calibrating(recorded_units(precomputed, channels)).z_step
        tracking = link_precomputed(precomputed, parameters, channels, z_step=step, progress=report)
    tracking = configured(tracking, wish)
    for problem in tracking.problems:
        warn(problem)
    shown = precomputed if channels is None else channels.movie
    return Result(tracking, shown.stack if isinstance(shown, Movie) else None)


class LiveTracker:
    """Tracks frames as they arrive, always with the frame-by-frame linker.

    Parameters
    ----------
    parameters : Parameters
        Nothing is estimated: those that are left unset take their defaults.
    background : path or (Y, X) array, optional
        The scene without its objects. `push` needs one, unless `parameters` names a file, or the
        method "spatial" or "none".

    Examples
    --------
    >>> movie = np.full((8, 40, 60), 200, np.uint8)
    >>> for t in range(8):  # A dark square moves to the right.
    ...     movie[t, 10:17, 6 * t + 3 : 6 * t + 10] = 40
    >>> tracker = ft.LiveTracker(ft.Parameters(), background=movie.max(axis=0))
    >>> [tracker.push(frame).id.item() for frame in movie[:3]]
    [0, 0, 0]
    """

    def __init__(
        self,
        parameters: Parameters,
        *,
        background: ArrayLike | str | os.PathLike[str] | None = None,
    ) -> None:
        parameters, picture = with_background(parameters, background)
        self._stream = Stream(parameters, picture)
        self._position = pose_columns(parameters.part)[:2]

    def push(self, frame: ArrayLike) -> pd.DataFrame:
        """Detect and link the objects of the next frame.

        Parameters
        ----------
        frame : (Y, X) or (Y, X, 3 or 4) array
            Of the same size and type as the first.

        Returns
        -------
        DataFrame
            This frame's rows of `Result.table`, ids included.

        Examples
        --------
        >>> tracker = ft.LiveTracker(ft.Parameters(background_method="none", threshold=100))
        >>> frame = np.full((20, 20), 255, np.uint8)
        >>> frame[4:9, 10:15] = 0
        >>> tracker.push(frame)[["id", "xBody", "yBody"]].to_numpy().tolist()
        [[0.0, 12.0, 6.0]]
        """
        return pd.DataFrame(self._stream.push_image(np.asarray(frame)))

    def push_detections(self, detections: pd.DataFrame | ArrayLike) -> Integers:
        """Link the next frame's objects, which were found by other means.

        Parameters
        ----------
        detections : (N, 2) array or DataFrame
            Positions as x and y in pixels, or a table with the columns that the costs use.

        Returns
        -------
        (N,) array of int
            The id of each.

        Examples
        --------
        >>> tracker = ft.LiveTracker(ft.Parameters())
        >>> tracker.push_detections([(10, 10), (90, 10)]).tolist()
        [0, 1]
        >>> tracker.push_detections([(88, 11), (12, 10)]).tolist()
        [1, 0]
        """
        if isinstance(detections, pd.DataFrame):
            return self._stream.push_detections({str(k): v for k, v in detections.items()})
        positions = np.asarray(detections, float)
        if positions.size and positions.shape[1:] != (2,):
            raise FastTrackError(f"positions must have the shape (N, 2), not {positions.shape}")
        return self._stream.push_detections(
            dict(zip(self._position, positions.reshape(-1, 2).T, strict=True))
        )


def with_background(parameters: Parameters | None, background: Any) -> tuple[Parameters, Any]:
    """Put a background's path into the parameters; return them, and the picture if it is one."""
    parameters = Parameters() if parameters is None else parameters
    if not isinstance(parameters, Parameters):
        raise FastTrackError("parameters must be a Parameters, as from Parameters.load(path)")
    if isinstance(background, str | os.PathLike):
        return parameters.replace(background_file=Path(background).expanduser()), None
    return parameters, background
