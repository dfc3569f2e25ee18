"""The Cell Tracking Challenge's folders: a label image per frame, and a list of the tracks."""

import re
from collections import Counter
from pathlib import Path

import numpy as np
import tifffile

from napari_fasttrack.arrays import Integers
from napari_fasttrack.errors import FastTrackError, warn
from napari_fasttrack.files.text import read_text
from napari_fasttrack.formats.exchange.contract import Export, Imported, Source
from napari_fasttrack.formats.exchange.folders import replacing_folder
from napari_fasttrack.formats.exchange.label_stack import painter_for
from napari_fasttrack.movies.stack import Stack
from napari_fasttrack.movies.tiff import open_series
from napari_fasttrack.tracks.detections import DetectionsBuilder
from napari_fasttrack.tracks.graph import track_rows
from napari_fasttrack.tracks.pixels import labelled
from napari_fasttrack.tracks.run_lengths import Codes, encode
from napari_fasttrack.tracks.table import AREA, FRAME, ID, LABEL, Table, X, Y, checked_table
from napari_fasttrack.tracks.tracking import Tracking

LISTS = ("res_track.txt", "man_track.txt")
_MASK = r"(?:mask|man_track)(\d+)\.tiff?"
_DEPTH = "z"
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
        for frame, (rows, pixels) in enumerate(painter.each_frame(tracking)):
            mask = pixels.image(painter.shape[1:], labels[rows].astype(np.uint16))
            tifffile.imwrite(draft / f"mask{frame:0{digits}}.tif", mask, compression="lzw")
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
    found, shape = DetectionsBuilder(len(masks), "check that the masks hold labels"), None
    for done, name in enumerate(masks, 1):
        rows, codes, shape = _measure(folder / name[0], int(name[1]))
        found.add(rows, done, codes)
    table = found.table()
    if _DEPTH in table:
        warn(
            "The masks are in 3D; they are seen from above, with their depth in the column "
            f"{_DEPTH}"
        )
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
    size = shape and (int(table[FRAME].max(initial=0)) + 1, *shape)
    tracking = Tracking({}, parents=parents, outlines=found.outlines(), movie_shape=size)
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


def _measure(file: Path, frame: int) -> tuple[Table, Codes | None, tuple[int, ...]]:
    stack, *_ = open_series(file, alone=True)
    if len(stack.leading) > 1 or stack.rgb or stack.dtype.kind not in "iu":
        raise FastTrackError(f"{file.name} is not an image of labels")
    if stack.leading:
        return _from_above(stack, frame)
    pixels, labels = labelled(stack.picture(()))
    rows = {FRAME: np.full(len(labels), frame), LABEL: labels.astype(np.int64)}
    rows |= {X: pixels.sums(pixels.xs) / pixels.counts, Y: pixels.sums(pixels.ys) / pixels.counts}
    return rows | {AREA: pixels.counts}, encode(pixels), stack.shape


def _from_above(stack: Stack, frame: int) -> tuple[Table, None, tuple[int, ...]]:
    """Find the centres of the objects in a volume. They get no outlines, which would overlap."""
    parts = []
    for depth in range(len(stack)):
        pixels, labels = labelled(stack.picture((depth,)))
        parts.append(
            [
                labels,
                pixels.counts,
                pixels.sums(pixels.xs),
                pixels.sums(pixels.ys),
                depth * pixels.counts,
            ]
        )
    each, *sums = np.hstack(parts)
    labels, which = np.unique(each, return_inverse=True)
    counts, *sums = (np.bincount(which, values, len(labels)) for values in sums)
    rows = {FRAME: np.full(len(labels), frame), LABEL: labels.astype(np.int64)}
    return (
        rows | {name: total / counts for name, total in zip((X, Y, _DEPTH), sums, strict=True)},
        None,
        stack.shape[1:],
    )
