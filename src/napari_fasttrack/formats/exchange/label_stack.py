"""One TIFF stack of label images, in which each object has its track's id + 1."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import tifffile

from napari_fasttrack.arrays import Image
from napari_fasttrack.errors import FastTrackError, warn
from napari_fasttrack.files.text import replacing
from napari_fasttrack.formats.exchange.contract import Export, Imported, Source
from napari_fasttrack.measurement.label_movie import measure_labels
from napari_fasttrack.measurement.masks import Painter
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.opening import open_stack
from napari_fasttrack.movies.tiff import TIFF_SUFFIXES
from napari_fasttrack.parallel import Progress, silent
from napari_fasttrack.parameters import Parameters, pinned
from napari_fasttrack.tracks.branches import without_repeats
from napari_fasttrack.tracks.table import (
    ID,
    LABEL,
    OUTLINE,
    Table,
    body_length,
    positions,
    row_count,
    track_order,
)
from napari_fasttrack.tracks.tracking import Tracking

_LARGEST_PLAIN_TIFF = 2**32 - 2**25
"""Bytes. Beyond this a file may need BigTIFF, which ImageJ opens only through Bio-Formats."""
_LEAP = 2
"""A step of more than this many body lengths suggests that a label has gone to another object."""
_MOST_LEAPS = 0.1
"""With this share of such steps, the user is warned."""


def write(export: Export) -> None:
    """Write 16 bits with ImageJ's calibration, or more bits if the ids need them."""
    tracking, painter = export.tracking, painter_for(export)
    labels = tracking.table[ID] + 1
    labels = labels.astype(np.promote_types(np.min_scalar_type(labels.max(initial=0)), np.uint16))

    def pages() -> Iterator[Image]:
        for frame, (rows, pixels) in enumerate(painter.each_frame(tracking)):
            yield pixels.image(painter.shape[1:], labels[rows])
            export.progress("Painting", frame + 1, painter.shape[0])

    options: dict[str, Any] = {"metadata": {"axes": "TYX"}, "compression": "zlib"}
    if pixel := tracking.units.pixel:
        options["resolution"], options["metadata"]["unit"] = (1 / pixel[0], 1 / pixel[1]), "um"
    if interval := tracking.units.interval:
        options["metadata"]["finterval"] = interval
    # Labels compress to less than a tenth.
    is_large = np.prod(painter.shape, dtype=float) * labels.itemsize / 10 > _LARGEST_PLAIN_TIFF
    options |= {"bigtiff": is_large, "imagej": labels.dtype == np.uint16 and not is_large}
    with replacing(export.path) as draft:
        tifffile.imwrite(
            draft,
            pages(),
            shape=painter.shape,
            dtype=labels.dtype,
            photometric="minisblack",
            **options,
        )


def recognise(source: Source) -> bool:
    """Take any TIFF file. napari is never offered one as tracks, since it may be a movie."""
    return source.path.is_file() and source.path.suffix.lower() in TIFF_SUFFIXES


def read(source: Source) -> Imported:
    """Read labels that already are tracks."""
    return Imported(tracks_from_labels(Movie(open_stack(source.path))))


def tracks_from_labels(labels: Movie, progress: Progress = silent) -> Tracking:
    """Make a track of each label, with the id that is 1 less."""
    if labels.stack.rgb:
        raise FastTrackError("labels must be images of whole numbers, and these are in colour")
    found, remarks, is_mask = measure_labels(labels, range(len(labels)), progress)
    if is_mask or not row_count(found.table):
        raise FastTrackError(
            "these images have no labels that could be tracks; `link` makes tracks of masks"
        )
    table = without_repeats(found.table | {ID: found.table[LABEL] - 1})
    for remark in (*remarks, *_untracked(table)):
        warn(remark)
    tracking = Tracking(
        {},
        parameters=pinned(Parameters(keep_outlines="yes")),
        movie_path=labels.stack.path,
        outlines=found.outlines,
        movie_shape=(len(labels), *labels.shape),
    )
    return tracking.with_table(table).with_units(labels.units())


def _untracked(table: Table) -> list[str]:
    order = track_order(table)
    steps = abs(positions(table)[order].steps())[np.diff(table[ID][order]) == 0]
    if not len(steps) or np.mean(steps > _LEAP * body_length(table)) < _MOST_LEAPS:
        return []
    return [
        "many labels leap from one frame to the next, so they may not be tracks; "
        "`link` makes tracks of them"
    ]


def painter_for(export: Export) -> Painter:
    """Set up to paint an export's objects, and say so if their outlines are not known."""
    painter = Painter(export.tracking, export.movie)
    if painter.movie is None and OUTLINE not in export.tracking.table:
        warn("The masks are ellipses, since the movie or the result's background is not at hand")
    return painter
