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
from napari_fasttrack.movies.movie import Movie, label_movie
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
from napari_fasttrack.units import Units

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
        for frame, image in enumerate(painter.label_images(tracking, labels)):
            yield from image.reshape(-1, *image.shape[-2:])
            export.progress("Painting", frame + 1, painter.shape[0])

    options = tiff_options(tracking.units, "TZYX" if len(painter.label_shape) == 4 else "TYX")
    # Labels compress to less than a tenth.
    is_large = (
        np.prod(painter.label_shape, dtype=float) * labels.itemsize / 10 > _LARGEST_PLAIN_TIFF
    )
    options |= {"bigtiff": is_large, "imagej": labels.dtype == np.uint16 and not is_large}
    with replacing(export.path) as draft:
        tifffile.imwrite(draft, pages(), shape=painter.label_shape, dtype=labels.dtype, **options)


def tiff_options(units: Units, axes: str) -> dict[str, Any]:
    """Return the arguments with which tifffile writes labels, in ImageJ's calibration."""
    about: dict[str, Any] = {"axes": axes}
    options: dict[str, Any] = {"compression": "zlib", "photometric": "minisblack"}
    if units.pixel:
        options["resolution"], about["unit"] = (1 / units.pixel[0], 1 / units.pixel[1]), "um"
    if "Z" in axes:
        about = {"spacing": units.voxel[2], "unit": "pixel"} | about
    if units.interval:
        about["finterval"] = units.interval
    return options | {"metadata": about}


def recognise(source: Source) -> bool:
    """Take any TIFF file. napari is never offered one as tracks, since it may be a movie."""
    return source.path.is_file() and source.path.suffix.lower() in TIFF_SUFFIXES


def read(source: Source) -> Imported:
    """Read labels that already are tracks."""
    return Imported(tracks_from_labels(label_movie(open_stack(source.path))))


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
        parameters=pinned(
            Parameters(keep_outlines="yes", axes=",".join(labels.roles) * bool(labels.plane_count))
        ),
        movie_path=labels.stack.path,
        outlines=found.outlines,
        movie_shape=(len(labels), *labels.shape),
        plane_count=labels.plane_count,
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
