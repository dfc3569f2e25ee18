"""One TIFF stack of label images, in which each object has its track's id + 1."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import tifffile

from napari_fasttrack.arrays import Image
from napari_fasttrack.errors import warn
from napari_fasttrack.files.text import replacing
from napari_fasttrack.formats.exchange.contract import Export
from napari_fasttrack.measurement.masks import Painter
from napari_fasttrack.tracks.table import ID, OUTLINE

_LARGEST_PLAIN_TIFF = 2**32 - 2**25
"""Bytes. Beyond this a file may need BigTIFF, which ImageJ opens only through Bio-Formats."""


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


def painter_for(export: Export) -> Painter:
    """Set up to paint an export's objects, and say so if their outlines are not known."""
    painter = Painter(export.tracking, export.movie)
    if painter.movie is None and OUTLINE not in export.tracking.table:
        warn("The masks are ellipses, since the movie or the result's background is not at hand")
    return painter
