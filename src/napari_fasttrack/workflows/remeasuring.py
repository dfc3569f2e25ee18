"""Go back to the frames in which outlines were made after detection, and measure those."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from napari_fasttrack.arrays import Booleans, Image, Integers
from napari_fasttrack.detection.detector import Detector
from napari_fasttrack.measurement.masks import Painter
from napari_fasttrack.measurement.registry import measure_rois
from napari_fasttrack.measurement.rois import Rois
from napari_fasttrack.movies.channels import Channels, Pictures, unmeasurable
from napari_fasttrack.movies.stack import LostFrameError
from napari_fasttrack.parallel import Progress, ordered_map
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.sorting import distinct, repeat_indices
from napari_fasttrack.tracks.detections import Detections
from napari_fasttrack.tracks.outlines import Outlines
from napari_fasttrack.tracks.pixels import Pixels
from napari_fasttrack.tracks.rows import INTERPOLATED
from napari_fasttrack.tracks.run_lengths import Codes, encode
from napari_fasttrack.tracks.table import EDITED, FRAME, OUTLINE, Table, take
from napari_fasttrack.tracks.tracking import Tracking

_Outliner = Callable[[Integers], tuple[Booleans, Pixels, Pixels]]
"""Takes the indices of all rows of some frames. Returns which of them get new outlines, the pixels
of those outlines, and the pixels of the other rows."""


def measure_drafts(
    detections: Detections,
    channels: Channels,
    parameters: Parameters,
    threads: int | None,
    progress: Progress,
) -> Detections:
    """Store and measure the outlines of joined pieces and split blobs, in the table itself."""
    table, drift = detections.table, detections.drift
    if OUTLINE not in table:
        return detections

    def outline(rows: Integers) -> tuple[Booleans, Pixels, Pixels]:
        keys = table[OUTLINE][rows]
        pixels = detections.drafts.pixels(-keys[keys < 0])
        if drift is not None:
            pixels = pixels.warped(drift.at(table[FRAME][rows[0]]), channels.movie.shape)
        return keys < 0, pixels, detections.outlines.pixels(keys[keys >= 0])

    size = 1 if drift else Detector.batch_size(channels.movie.shape)
    batches = _batches(table[FRAME][table[OUTLINE] < 0], size)
    outlines = _remeasure(
        table, detections.outlines, batches, outline, channels, parameters, threads, progress
    )
    return replace(detections, outlines=outlines, drafts=Outlines())


def outline_interpolated(
    tracking: Tracking, channels: Channels, threads: int | None, progress: Progress
) -> Tracking:
    """Outline interpolated rows by the unoccupied pixels of their ellipses, in the table itself."""
    table, painter = tracking.table, Painter(tracking, None)
    if not {OUTLINE, EDITED} <= table.keys():
        return tracking

    def outline(rows: Integers) -> tuple[Booleans, Pixels, Pixels]:
        pixels = painter.pixels(int(table[FRAME][rows[0]]), take(table, rows), tracking.outlines)
        is_new = pixels.counts != tracking.outlines.pixels(table[OUTLINE][rows]).counts
        is_new &= (table[OUTLINE][rows] > 0) | (table[EDITED][rows] == INTERPOLATED)
        return is_new, pixels.take(np.flatnonzero(is_new)), pixels.take(np.flatnonzero(~is_new))

    batches = _batches(table[FRAME][table[EDITED] == INTERPOLATED], 1)
    parameters = tracking.parameters or Parameters()
    outlines = _remeasure(
        table, tracking.outlines, batches, outline, channels, parameters, threads, progress
    )
    return replace(tracking, outlines=outlines)


def _batches(frames: Integers, size: int) -> list[list[int]]:
    numbers = distinct(frames).tolist()
    return [numbers[start : start + size] for start in range(0, len(numbers), size)]


def _remeasure(
    table: Table,
    outlines: Outlines,
    batches: list[list[int]],
    outline: _Outliner,
    channels: Channels,
    parameters: Parameters,
    threads: int | None,
    progress: Progress,
) -> Outlines:
    """Write new outlines' keys and measurements into a table, and return all the outlines."""
    if not (numbers := [*chain.from_iterable(batches)]):
        return outlines

    def pictures(load: Callable[[], Pictures]) -> Sequence[Image]:
        try:
            return load().channels
        except LostFrameError:
            return [unmeasurable(channels.movie.shape)] * len(channels)

    def work(
        batch: tuple[list[int], list[Callable[[], Pictures]]],
    ) -> tuple[Integers, Codes, Table]:
        frames, loads = batch
        starts, stops = (np.searchsorted(table[FRAME], frames, side) for side in ("left", "right"))
        places, within = repeat_indices(stops - starts)
        rows = starts[places] + within
        is_new, pixels, neighbours = outline(rows)
        bounds = np.searchsorted(places[is_new], np.arange(len(frames) + 1))
        rois = Rois(
            pixels,
            [*map(pictures, loads)],
            bounds,
            neighbours,
            places[~is_new],
            parameters.ring_width,
        )
        return rows[is_new], encode(pixels), measure_rois(rois)

    found, key, done, loaders = [], outlines.next_key, 0, channels.loaders(numbers)
    loaded = ((frames, [*islice(loaders, len(frames))]) for frames in batches)
    with closing(ordered_map(work, loaded, threads=threads)) as results:
        for frames, (rows, codes, columns) in zip(batches, results, strict=True):
            for name, values in (columns | {OUTLINE: key + np.arange(len(rows))}).items():
                table[name][rows] = values
            found.append(codes)
            key, done = key + len(rows), done + len(frames)
            progress("Measuring", done, len(numbers))
    return outlines.extended(Codes(*map(np.concatenate, zip(*found, strict=True))))
