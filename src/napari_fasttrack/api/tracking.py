"""Tracking a movie, or frames as they arrive."""

import os
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from napari_fasttrack.api.result import Result
from napari_fasttrack.arrays import Integers
from napari_fasttrack.errors import FastTrackError, warn
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.opening import open_stack
from napari_fasttrack.parallel import silent
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.table import pose_columns
from napari_fasttrack.workflows.live import Stream
from napari_fasttrack.workflows.precomputed import link_precomputed, open_precomputed
from napari_fasttrack.workflows.progress_bar import progress_bar
from napari_fasttrack.workflows.setup import set_up
from napari_fasttrack.workflows.tracking import track_movie


def track(
    movie: Any,
    parameters: Parameters | None = None,
    *,
    background: ArrayLike | str | os.PathLike[str] | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Result:
    """Track the objects of a movie. Nothing is written until `Result.save`.

    Parameters
    ----------
    movie
        The path of a video, a TIFF stack, a folder of images or one of those images; or an array
        (NumPy, dask, zarr) of (T, Y, X), or of (T, Y, X, 3 or 4) for colour.
    parameters
        Those that are left unset are estimated from the movie or take their defaults.
    background
        An image or its path, used in place of a computed background.
    threads
        By default one for each core. The result does not depend on it.
    progress
        Whether to show a progress bar on stderr.

    References
    ----------
    Gallois and Candelier, PLOS Comput Biol 2021, doi 10.1371/journal.pcbi.1008697.
    """
    parameters, picture = with_background(parameters, background)
    frames = Movie(open_stack(movie), axes=parameters.axes, color=parameters.color)
    with progress_bar() if progress else nullcontext(silent) as report:
        setup = set_up(frames, parameters, picture, threads=threads, progress=report)
        tracking = track_movie(frames, setup, threads=threads, progress=report)
    for problem in tracking.problems:
        warn(problem)
    return Result(tracking, None if frames.stack.path else frames.stack)


def link(objects: Any, parameters: Parameters | None = None, *, progress: bool = False) -> Result:
    """Link objects that were found by other means.

    Parameters
    ----------
    objects
        A table with the columns frame, x and y, as a DataFrame or the path of a text file; an
        (N, 3) array of frame, y and x, as in a Points layer; or label images, as an array of
        (T, Y, X) or a path. Further columns are kept, and FastTrack's measurements are used.
    parameters
        Those for linking that are left unset are estimated.
    """
    parameters, _ = with_background(parameters, None)
    with progress_bar() if progress else nullcontext(silent) as report:
        precomputed = open_precomputed(objects, parameters)
        tracking = link_precomputed(precomputed, parameters, progress=report)
    for problem in tracking.problems:
        warn(problem)
    return Result(tracking, precomputed.stack if isinstance(precomputed, Movie) else None)


class LiveTracker:
    """Tracks frames as they arrive, always with the frame-by-frame linker.

    Parameters
    ----------
    parameters
        Nothing is estimated: those that are left unset take their defaults.
    background
        An image or its path. `push` needs one, unless `parameters` names a file, or the
        method "spatial" or "none".
    """

    def __init__(
        self,
        parameters: Parameters,
        *,
        background: ArrayLike | str | os.PathLike[str] | None = None,
    ) -> None:
        self._stream = Stream(*with_background(parameters, background))
        self._position = pose_columns(parameters.part)[:2]

    def push(self, frame: ArrayLike) -> pd.DataFrame:
        """Take the next frame, grey or colour, and return its rows of the table, ids included."""
        return pd.DataFrame(self._stream.push_image(np.asarray(frame)))

    def push_detections(self, detections: pd.DataFrame | ArrayLike) -> Integers:
        """Take the next frame's objects, found by other means, and return an id for each.

        They are (N, 2) positions as x and y, or a table with the columns that the costs use.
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
