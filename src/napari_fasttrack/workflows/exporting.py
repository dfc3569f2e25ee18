"""Write tracks in a format chosen by its name."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import repeat
from pathlib import Path

import numpy as np

from napari_fasttrack.arrays import Image, Integers
from napari_fasttrack.errors import FastTrackError, warn
from napari_fasttrack.formats.exchange import ctc, mot, tables, trackmate
from napari_fasttrack.formats.exchange.overlay import Style, write_overlay
from napari_fasttrack.formats.fasttrack.result_folder import is_result, write_result
from napari_fasttrack.measurement.masks import Painter
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.stack import Loader
from napari_fasttrack.parallel import Progress, ordered_map, silent
from napari_fasttrack.tracks.branches import without_repeats
from napari_fasttrack.tracks.table import FRAME, take
from napari_fasttrack.tracks.tracking import Tracking

FORMATS = {
    "csv": ("Plain table", ".csv"),
    "trackmate": ("TrackMate XML", ".xml"),
    "geff": ("GEFF", ".geff"),
    "ctc": ("Cell Tracking Challenge masks", ""),
    "mot": ("MOTChallenge", ".txt"),
    "mp4": ("Overlay movie, MP4", ".mp4"),
    "avi": ("Overlay movie, AVI", ".avi"),
    "fasttrack": ("FastTrack result folder", ""),
}
"""Each one's title and suffix."""
VIDEOS = ("mp4", "avi")


def export_tracks(
    tracking: Tracking,
    path: Path,
    name: str | None,
    movie: Movie | None,
    style: Style = Style(),  # noqa: B008
    progress: Progress = silent,
) -> None:
    """Write the format `name`, or with None the one that the path's suffix stands for."""
    name = _format(name, path)
    if name == "fasttrack":
        write_result(tracking, path)
        return
    if path.is_file() and is_result(path):
        raise FastTrackError(f"{path} is part of a result; choose another name")
    for source in (tracking.movie_path, movie.stack.path if movie else None):
        if source is not None and source.resolve() == path.resolve():
            raise FastTrackError(f"{path} is the movie itself; choose another name")
    if movie is not None and movie.stack.path is not None:
        tracking = replace(tracking, movie_path=movie.stack.path)
    tracking = tracking.with_table(without_repeats(tracking.table))
    path.parent.mkdir(parents=True, exist_ok=True)
    if name == "csv":
        times, frames = movie.stack.times if movie else None, tracking.table[FRAME]
        if times is not None and (frames < len(times)).all():
            tracking = tracking.with_table(tracking.table | {"timestamp_s": times[frames]})
        tables.write_plain_csv(tracking, path)
    elif name == "trackmate":
        trackmate.write_trackmate(tracking, path, movie)
    elif name == "geff":
        from napari_fasttrack.formats.exchange.geff_store import write_geff  # Loads Zarr.

        write_geff(tracking, path)
    elif name == "ctc":
        _write_masks(tracking, path, movie, progress)
    elif name == "mot":
        if tracking.parents:
            warn("MOTChallenge's format has no place for parents, so they are left out")
        mot.write_mot(tracking, path)
    elif movie is None:
        place = f"is not at {tracking.movie_path}" if tracking.movie_path else "is not known"
        raise FastTrackError(f"an overlay needs the movie, which {place}; give it with --movie")
    else:
        write_overlay(tracking, movie, path, name, style, progress)


def _format(name: str | None, path: Path) -> str:
    by_suffix = {suffix: one for one, (_, suffix) in FORMATS.items() if suffix}
    chosen = by_suffix.get(path.suffix.lower()) if name is None else name.lower()
    if chosen is None or chosen not in FORMATS:
        cause = f"there is no format {name!r}" if name else f"{path.name} does not imply a format"
        raise FastTrackError(f"{cause}; choose among {', '.join(FORMATS)}")
    return chosen


def _write_masks(tracking: Tracking, folder: Path, movie: Movie | None, progress: Progress) -> None:
    painter, table = Painter(tracking, movie), tracking.table
    frames = range(painter.shape[0])
    if painter.movie is None:
        warn("The masks are ellipses, since the movie or the result's background is not at hand")

    def paint(labels: Integers) -> Iterator[Image]:
        def one(item: tuple[int, Loader | None]) -> Image:
            rows = slice(*np.searchsorted(table[FRAME], [item[0], item[0] + 1]))
            return painter.paint(item[0], take(table, rows), labels[rows], item[1])

        loaders = painter.movie.loaders(frames) if painter.movie else repeat(None)
        for done, mask in enumerate(ordered_map(one, zip(frames, loaders, strict=False)), 1):
            yield mask
            progress("Painting", done, len(frames))

    ctc.write_ctc(tracking, folder, len(frames), paint)
