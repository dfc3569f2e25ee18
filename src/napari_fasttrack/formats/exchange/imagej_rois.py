"""A set of ROIs for ImageJ's ROI Manager: one for each object and frame, in its track's colour."""

import zipfile

import numpy as np
from roifile import ROI_TYPE, ImagejRoi

from napari_fasttrack.arrays import Integers
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.figures.colors import TrackColors
from napari_fasttrack.files.text import replacing
from napari_fasttrack.formats.exchange.contract import Export
from napari_fasttrack.formats.exchange.label_stack import painter_for
from napari_fasttrack.tracks.polygons import edge_polygons
from napari_fasttrack.tracks.table import ID

# The codes of the segments in a composite ROI's path.
_MOVE = 0
_LINE = 1
_CLOSE = 4
_WIDEST = 2**15 - 1
"""The largest coordinate, in pixels. The format stores signed 16-bit integers."""


def write(export: Export) -> None:
    """Write polygons that enclose exactly the objects' pixels, named by frame and track."""
    tracking, painter, movie = export.tracking, painter_for(export), export.movie
    length, *shape = painter.shape
    if max(shape) > _WIDEST:
        raise FastTrackError(
            f"ImageJ's ROIs reach only to {_WIDEST:,} px, and these frames do further"
        )
    is_hyperstack = movie is not None and sum(size > 1 for size in movie.stack.leading) > 1
    colors = TrackColors.of(tracking.table, tracking.parents)
    with replacing(export.path) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as file:
        for frame, (rows, pixels) in enumerate(painter.each_frame(tracking), 1):
            ids = tracking.table[ID][rows]
            for one, color, rings in zip(ids, colors.map(ids), edge_polygons(pixels), strict=True):
                roi = _roi(rings)
                roi.name = f"t{frame:0{len(str(length))}}-id{one}"
                roi.position, roi.t_position = (0, frame) if is_hyperstack else (frame, 0)
                roi.stroke_color = bytes(np.rint(255 * np.roll(color, 1)).astype(np.uint8))  # ARGB.
                file.writestr(f"{roi.name}.roi", roi.tobytes())
            export.progress("Tracing", frame, length)


def _roi(rings: list[Integers]) -> ImagejRoi:
    """Make a polygon, or a composite if the object has holes or is in pieces."""
    roi, corners = ImagejRoi(), np.concatenate(rings)
    (roi.left, roi.top), (roi.right, roi.bottom) = corners.min(0).tolist(), corners.max(0).tolist()
    if len(rings) == 1:
        roi.roitype, roi.n_coordinates = ROI_TYPE.POLYGON, len(corners)
        roi.integer_coordinates = (corners - corners.min(axis=0)).astype(np.int32)
        return roi
    paths = (np.column_stack([[_MOVE, *[_LINE] * (len(ring) - 1)], ring]) for ring in rings)
    path = np.concatenate([np.append(one, _CLOSE) for one in paths]).astype(np.float32)
    roi.roitype, roi.multi_coordinates, roi.shape_roi_size = ROI_TYPE.RECT, path, len(path)
    return roi
