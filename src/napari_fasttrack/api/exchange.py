"""Tracks from and to other tools."""

import os
from collections.abc import Collection, Iterable, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from napari_fasttrack.api.arguments import whole_number, whole_numbers
from napari_fasttrack.api.result import Result, tracking_of
from napari_fasttrack.errors import FastTrackError, warn
from napari_fasttrack.figures.framing import Style
from napari_fasttrack.files.text import paths_among, refuse_to_overwrite
from napari_fasttrack.formats.exchange.label_stack import tracks_from_labels
from napari_fasttrack.formats.exchange.reading import read_tracks
from napari_fasttrack.formats.exchange.tables import tracks_from
from napari_fasttrack.movies.movie import label_movie
from napari_fasttrack.movies.opening import open_stack
from napari_fasttrack.parallel import silent
from napari_fasttrack.tracks.memory import reporting_exhausted_memory
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.units import Units
from napari_fasttrack.workflows.configuring import configured
from napari_fasttrack.workflows.exporting import export_tracks
from napari_fasttrack.workflows.progress_bar import progress_bar
from napari_fasttrack.workflows.source import movie_of, open_movie


def import_tracks(source: Any, *, pixel_size: float | None = None) -> Result:
    """Read another tool's tracks.

    Parameters
    ----------
    source : path, table or array
        A file or folder in one of the manual's formats; a DataFrame or dict with the columns frame,
        id, x and y, and optionally parent; or (T, Y, X) labels in which each object keeps its
        label. Its id is then 1 less.
    pixel_size : float, optional
        In µm. It turns the positions into pixels where the file has them in µm alone.

    Returns
    -------
    Result
        What the source does not measure is NaN.

    Examples
    --------
    >>> tracks = {"frame": [0, 1, 2], "id": [0, 0, 0], "x": [0, 3, 6], "y": [0, 4, 8]}
    >>> ft.import_tracks(tracks)
    <Result: 1 tracks, 3 rows>
    """
    return Result(any_tracking(source, pixel_size))


@reporting_exhausted_memory()
def export(
    result: Any,
    output: str | os.PathLike[str],
    format: str | None = None,  # noqa: A002
    *,
    movie: Any = None,
    pixel_size: float | None = None,
    frame_interval: float | None = None,
    marks: Collection[str] = ("ids", "tails"),
    tail: int = 30,
    start: int = 0,
    stop: int | None = None,
    fps: float = 25,
    ids: Iterable[int] = (),
    channels: Sequence[str] = (),
    crop: Sequence[int] = (),
    follow: int | None = None,
    frames: Iterable[int] = (),
    captions: bool = True,
    measure: str = "",
    progress: bool = False,
) -> None:
    """Write tracks for another tool, or as a movie; whole or not at all.

    Only the cells that `Result.configure` selects are written, with a warning if that is not all.

    Parameters
    ----------
    result : Result, path or table
        A `Result`, or anything that `import_tracks` takes.
    output : path
        The file or folder to write. A file of that name is replaced, and a folder archived.
    format : str, optional
        One of the manual's formats, such as "csv" or "geff"; by default told from the suffix.
    movie : path or array, optional
        For masks and overlays; by default the one that was tracked.
    pixel_size, frame_interval : float, optional
        In µm and s, in place of the result's own.
    marks : collection of str
        What an overlay shows: any of outlines, tails, ids, arrows and ellipses.
    tail : int
        The length of an overlay's tails, in frames.
    start, stop : int
        An overlay has the frames from `start` to before `stop`, by default all.
    fps : float
        The frames that an overlay plays in a second.
    ids : iterable of int
        The only tracks whose ids an overlay writes.
    channels : sequence of str
        The channels of an overlay, each as ``CHANNEL[:COLOUR[:LOW:HIGH]]``; by default all.
    crop : (x, y, width, height)
        The part of the frame that an overlay shows, in pixels.
    follow : int, optional
        A track that an overlay keeps in its middle, in a close-up or at the size of `crop`.
    frames : iterable of int
        The frames of a "strip"; by default six, evenly spaced.
    captions : bool
        Whether an overlay has the time, the channels' names and a scale bar.
    measure : str
        What the table "wide" holds; by default your first formula, or the first mean brightness.
    progress : bool
        Whether to show a progress bar on stderr.

    Examples
    --------
    >>> tracks = {"frame": [0, 1, 2], "id": [0, 0, 0], "x": [0, 3, 6], "y": [0, 4, 8]}
    >>> ft.export(tracks, "tracks.csv", pixel_size=0.5)
    >>> pd.read_csv("tracks.csv").x_um.tolist()
    [0.0, 1.5, 3.0]
    """
    style = Style(
        [marks] if isinstance(marks, str) else marks,
        tail,
        start,
        stop,
        fps,
        ids=whole_numbers(ids),
        crop=whole_numbers(crop),
        follow=None if follow is None else whole_number(follow),
        frames=whole_numbers(frames),
        captions=captions,
        channels=[channels] if isinstance(channels, str) else channels,
    )
    path, tracking = Path(output).expanduser(), any_tracking(result, pixel_size, frame_interval)
    refuse_to_overwrite([path], paths_among(result, movie))
    tracked = result._movie if isinstance(result, Result) else None
    opened = movie_of(tracking, tracked) if movie is None else open_movie(tracking, movie)
    with progress_bar() if progress else nullcontext(silent) as show:
        cohort = export_tracks(tracking, path, format, opened, style, show, measure)
    if cohort is not None and not cohort.is_whole:
        warn(cohort.statement)


def any_tracking(
    source: Any, pixel_size: float | None = None, frame_interval: float | None = None
) -> Tracking:
    """Take tracks from a `Result`, a path or a table, with any other calibration than theirs."""
    tracking = _tracking_from(source, pixel_size)
    interval = Units().overridden(None, frame_interval).interval  # This refuses an interval of 0.
    return configured(tracking, {"frame_interval": interval})


def _tracking_from(source: Any, pixel_size: float | None) -> Tracking:
    if isinstance(source, str | os.PathLike):
        return read_tracks(Path(source), pixel_size)
    if len(getattr(source, "shape", ())) > 2:
        return tracks_from_labels(label_movie(open_stack(source))).with_pixel_size(pixel_size)
    if not (isinstance(source, Result) or hasattr(source, "items")):
        raise FastTrackError(
            f"tracks are a Result, a path, a table or labels, not {type(source).__name__}"
        )
    tracking = tracking_of(source) if isinstance(source, Result) else tracks_from(source)
    return tracking.with_pixel_size(pixel_size)
