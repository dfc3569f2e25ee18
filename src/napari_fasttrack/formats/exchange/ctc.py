"""The Cell Tracking Challenge's folders: a label image per frame, and a list of the tracks."""

import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from napari_fasttrack.arrays import Integers
from napari_fasttrack.errors import FastTrackError, warn
from napari_fasttrack.files.text import read_text
from napari_fasttrack.formats.exchange.contract import Export, Imported, Source
from napari_fasttrack.formats.exchange.folders import replacing_folder
from napari_fasttrack.formats.exchange.label_stack import painter_for, tiff_options
from napari_fasttrack.measurement.volumes import measure_voxels
from napari_fasttrack.movies.stack import calibration_of
from napari_fasttrack.movies.tiff import open_series, steps_of
from napari_fasttrack.tracks.detections import DetectionsBuilder
from napari_fasttrack.tracks.graph import track_rows
from napari_fasttrack.tracks.pixels import Pixels, labelled
from napari_fasttrack.tracks.run_lengths import encode
from napari_fasttrack.tracks.table import (
    AREA,
    FRAME,
    ID,
    LABEL,
    Table,
    X,
    Y,
    Z,
    checked_table,
)
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.units import Units

LISTS = ("res_track.txt", "man_track.txt")
_MASK = r"(?:mask|man_track)(\d+)\.tiff?"
_DEPTH = "z"
"""Programs read the z of masks in 3D under this name too."""
_MAX_LABEL = 65_535
"""The highest label, since the format's images have 16 bits."""


def write(export: Export) -> None:
    """Write a mask for each frame, and the list of tracks."""
    tracking, painter = export.tracking, painter_for(export)
    labels, lines = _pieces(tracking)
    if labels.max(initial=0) > _MAX_LABEL:
        raise FastTrackError(
            f"the Challenge's format holds labels up to {_MAX_LABEL:,}, too few here"
        )
    count = painter.shape[0]
    digits = max(3, len(str(count - 1)))
    with replacing_folder(export.path, r"mask\d+\.tif|res_track\.txt") as draft:
        for frame, mask in enumerate(painter.label_images(tracking, labels.astype(np.uint16))):
            options: dict[str, Any] = {"compression": "lzw"}
            if mask.ndim == 3:  # The format has no calibration, but distances need the step in z.
                options = tiff_options(tracking.units, "ZYX") | options | {"imagej": True}
            tifffile.imwrite(draft / f"mask{frame:0{digits}}.tif", mask, **options)
            export.progress("Painting", frame + 1, count)
        (draft / LISTS[0]).write_text("".join("{} {} {} {}\n".format(*line) for line in lines))


def _pieces(tracking: Tracking) -> tuple[Integers, list[tuple[int, int, int, int]]]:
    """Label each track with its id + 1, and cut it where the format cannot hold it.

    A label has no gaps, and ends before its children begin. Later pieces descend from earlier ones.
    """
    frames, tracks = tracking.table[FRAME], track_rows(tracking.table)
    births: dict[int, list[int]] = {}
    for child, parent in tracking.parents.items():
        births.setdefault(parent, []).append(frames[tracks[child][0]])
    labels, unused = np.zeros(len(frames), np.int64), max(tracks, default=0) + 2
    lines, outliving = [], 0
    for track, rows in sorted(tracks.items(), key=lambda item: frames[item[1][0]]):
        times = frames[rows]
        forks = np.searchsorted(times, births.get(track, []))
        forks = forks[forks < len(rows)]
        outliving += len(forks) > 0
        label, source = track + 1, 0
        if track in tracking.parents:
            earlier = tracks[tracking.parents[track]]
            source = labels[earlier[frames[earlier].searchsorted(times[0]) - 1]]
        for piece in np.split(rows, np.union1d(np.flatnonzero(np.diff(times) > 1) + 1, forks)):
            if piece[0] != rows[0]:
                source, label, unused = label, unused, unused + 1
            labels[piece] = label
            lines.append((label, frames[piece[0]], frames[piece[-1]], source))
    if outliving:
        warn(
            f"{outliving} parents go on beside their children, as in budding. "
            "In this format each of them ends there, and goes on as a second daughter"
        )
    return labels, sorted(lines)


def recognise(source: Source) -> bool:
    """Know a folder by its list of tracks, which may also stand for it."""
    return source.path.name in LISTS or any((source.path / name).is_file() for name in LISTS)


def read(source: Source) -> Imported:
    """Read outlines, centres and areas. An only child after a gap is its parent's track."""
    folder = source.path if source.path.is_dir() else source.path.parent
    lines = _lines(next(folder / name for name in LISTS if (folder / name).is_file()))
    names = (re.fullmatch(_MASK, file.name, re.IGNORECASE) for file in sorted(folder.iterdir()))
    masks = [name for name in names if name]
    found = DetectionsBuilder(len(masks), "check that the masks hold labels")
    shape, units = tuple[int, ...](), Units()
    for done, name in enumerate(masks, 1):
        stack, *_ = open_series(folder / name[0], alone=True)
        if len(stack.leading) > 1 or stack.rgb or stack.dtype.kind not in "iu":
            raise FastTrackError(f"{name[0]} is not an image of labels")
        if shape and stack.ndim != len(shape):
            raise FastTrackError(f"{name[0]} and the masks before it are not all in 2D or in 3D")
        if (
            done == 1
            and stack.leading
            and (known := calibration_of(steps_of(folder / name[0]), "TZ"))
        ):
            units = Units.of(known.scale, known.units, 0, 1)
        shape = stack.shape
        pixels, values = labelled(np.asarray(stack))
        rows = {FRAME: np.full(len(values), int(name[1])), LABEL: values.astype(np.int64)}
        found.add(rows | _measure(pixels, shape), done, encode(pixels))
    table = found.table()
    labels = table.pop(LABEL, table[FRAME])
    if odd := set(labels.tolist()) ^ set(lines):
        raise FastTrackError(f"label {min(odd):g} is not in both the images and the list of tracks")
    children = Counter(parent for _, _, parent in lines.values())
    ids: dict[int, int] = {}
    parents = {}
    for label, (first, _, parent) in sorted(lines.items(), key=lambda item: item[1]):
        if parent and parent not in ids:
            raise FastTrackError(f"the parent of label {label}, {parent}, is not there before it")
        resumes = parent and children[parent] == 1 and first > lines[parent][1] + 1
        ids[label] = ids[parent] if resumes else label - 1
        if parent and not resumes:
            parents[ids[label]] = ids[parent]
    table = checked_table(table | {ID: [ids[label] for label in labels.tolist()]})
    tracking = Tracking(
        {},
        parents=parents,
        outlines=found.outlines(),
        recorded_units=units,
        movie_shape=(int(table[FRAME].max(initial=0)) + 1, *shape[-2:]) if shape else None,
        plane_count=shape[0] if len(shape) == 3 else 0,
    )
    return Imported(tracking.with_table(table))


def _lines(path: Path) -> dict[int, tuple[int, int, int]]:
    lines = {}
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if re.fullmatch(r"\s*(\d{1,9}\s+){3}\d{1,9}\s*", line):
            label, first, last, parent = map(int, line.split())
            lines[label] = first, last, parent
        elif line.strip():
            raise FastTrackError(f"line {number} of {path.name} is not four whole numbers")
    return lines


def _measure(pixels: Pixels, shape: tuple[int, ...]) -> Table:
    if len(shape) == 3:
        table = measure_voxels(pixels, shape, (), 0)
        return table | {_DEPTH: table[Z]}
    centroid = {
        X: pixels.sums(pixels.xs) / pixels.counts,
        Y: pixels.sums(pixels.ys) / pixels.counts,
    }
    return centroid | {AREA: pixels.counts}
