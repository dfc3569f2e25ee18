"""Go back to the frames in which outlines were made after detection, and measure those."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.measurement.masks import Painter
from napari_fasttrack.measurement.registry import measure_rois
from napari_fasttrack.measurement.rois import Rois
from napari_fasttrack.movies.channels import Channels, Pictures
from napari_fasttrack.movies.stack import LostFrameError
from napari_fasttrack.parallel import Progress, ordered_map
from napari_fasttrack.tracks.detections import Detections
from napari_fasttrack.tracks.editing.rows import INTERPOLATED
from napari_fasttrack.tracks.outlines import Outlines
from napari_fasttrack.tracks.pixels import Pixels
from napari_fasttrack.tracks.run_lengths import Codes, encode
from napari_fasttrack.tracks.table import EDITED, FRAME, OUTLINE, Table, rows_in, take
from napari_fasttrack.tracks.tracking import Tracking

_Outliner = Callable[[int, slice], tuple[Integers, Pixels, Pixels]]
"""Given a frame and its rows: which of those get new outlines, these, and the others' outlines."""


def measure_drafts(
    detections: Detections, channels: Channels, threads: int | None, progress: Progress
) -> Detections:
    """Store and measure the outlines of joined pieces and split blobs. The table is changed."""
    table, drift = detections.table, detections.drift
    if OUTLINE not in table:
        return detections

    def outline(frame: int, rows: slice) -> tuple[Integers, Pixels, Pixels]:
        keys = table[OUTLINE][rows]
        pixels = detections.drafts.pixels(-keys[keys < 0])
        if drift is not None:
            pixels = pixels.warped(drift.at(frame), channels.movie.shape)
        return np.flatnonzero(keys < 0), pixels, detections.outlines.pixels(keys[keys > 0])

    frames = table[FRAME][table[OUTLINE] < 0]
    outlines = _remeasure(table, detections.outlines, frames, outline, channels, threads, progress)
    return replace(detections, outlines=outlines, drafts=Outlines())


def outline_interpolated(
    tracking: Tracking, channels: Channels, threads: int | None, progress: Progress
) -> Tracking:
    """Give interpolated rows the free pixels of their ellipses. The table is changed."""
    table, painter = tracking.table, Painter(tracking, None)
    if not {OUTLINE, EDITED} <= table.keys():
        return tracking

    def outline(frame: int, rows: slice) -> tuple[Integers, Pixels, Pixels]:
        pixels = painter.pixels(frame, take(table, rows), tracking.outlines)
        is_new = pixels.counts != tracking.outlines.pixels(table[OUTLINE][rows]).counts
        is_new &= (table[OUTLINE][rows] > 0) | (table[EDITED][rows] == INTERPOLATED)
        new = np.flatnonzero(is_new)
        return new, pixels.take(new), pixels.take(np.flatnonzero(~is_new))

    frames = table[FRAME][table[EDITED] == INTERPOLATED]
    outlines = _remeasure(table, tracking.outlines, frames, outline, channels, threads, progress)
    return replace(tracking, outlines=outlines)


def _remeasure(
    table: Table,
    outlines: Outlines,
    frames: Integers,
    outline: _Outliner,
    channels: Channels,
    threads: int | None,
    progress: Progress,
) -> Outlines:
    """Write new outlines' keys and measurements into a table, and return all the outlines."""
    if not (numbers := np.unique(frames).tolist()):
        return outlines

    def work(item: tuple[int, Callable[[], Pictures]]) -> tuple[Integers, Codes, Table]:
        frame, load = item
        rows = rows_in(table, frame)
        new, pixels, neighbours = outline(frame, rows)
        try:
            pictures = load().channels
        except LostFrameError:
            pictures = [np.full(channels.movie.shape, np.nan, np.float32)] * len(channels)
        columns = measure_rois(Rois.in_frame(pixels, pictures, neighbours))
        return rows.start + new, encode(pixels), columns

    found, key = [], outlines.next_key
    loaders = zip(numbers, channels.loaders(numbers), strict=True)
    with closing(ordered_map(work, loaders, threads=threads)) as results:
        for done, (rows, codes, columns) in enumerate(results, 1):
            for name, values in (columns | {OUTLINE: key + np.arange(len(rows))}).items():
                table[name][rows] = values
            found.append(codes)
            key += len(rows)
            progress("Measuring", done, len(numbers))
    return outlines.extended(Codes(*map(np.concatenate, zip(*found, strict=True))))
