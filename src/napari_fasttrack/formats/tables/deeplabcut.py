"""DeepLabCut's CSV files: predictions, triangulated points, and frames that were labelled.

A row is a frame. The header has the rows ``scorer``, ``individuals`` (only for several animals),
``bodyparts`` and ``coords``. Predictions are indexed by the frame's number. Labels are indexed by
the path of an image, in one cell or in three, such as ``labeled-data/video/img012.png``.
"""

import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Floats
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.formats.delimited import read_rows
from napari_fasttrack.formats.header import Row, TableTop
from napari_fasttrack.formats.tables.meanings import bare
from napari_fasttrack.formats.tables.poses import COORDINATES, TRACK, centred
from napari_fasttrack.formats.tables.several_movies import check_one_movie
from napari_fasttrack.tracks.table import FRAME, Table

_SCENE = "single"
"""The individual that stands for unique parts, such as the corners of a cage."""
_IMAGE = re.compile(r"(.*?)[^/\\\d]*(\d+)\.[A-Za-z]+")
"""A folder, and the frame's number in the name of an extracted image."""


class Header(NamedTuple):
    """The header's last row, and the individual and the body part of each of its cells."""

    coords: Row
    individuals: list[str]
    parts: list[str]
    has_images: bool
    """Whether the rows are indexed by images, and not by numbers."""


def find_header(top: TableTop) -> Header | None:
    """Return the header, or None for another table."""
    for row in top.rows():
        if len(row.cells) > 1 and bare(row.cells[0]) == "coords":
            levels = {bare(one.cells[0]): one.cells for one in top.above(row)}
            if "bodyparts" in levels:
                first = next((one.cells for one in top.below(row) if any(one.cells)), [])
                individuals = levels.get("individuals", ["0"] * len(row.cells))
                has_images = any(_IMAGE.fullmatch(cell) for cell in first[:3])
                return Header(row, individuals, levels["bodyparts"], has_images)
    return None


def read(text: str, header: Header, path: Path) -> Table:
    """Return a row for each animal in each frame where it is seen."""
    coords = [cell.strip().lower() for cell in header.coords.cells]
    width = next((at for at, coord in enumerate(coords) if at and coord), 1)
    index = (
        [f"index {at}" for at in range(width)] if header.has_images else ["frame", *[""] * width]
    )
    names, owners = index[:width], {}
    for animal, part, coord in [*zip(header.individuals, header.parts, coords, strict=False)][
        width:
    ]:
        names.append(coord and f"{animal} {part}.{coord}")
        if coord:
            owners[names[-1]] = animal, f"{part}.{coord}"
    table = read_rows(
        text,
        header.coords._replace(cells=names),
        path,
        numeric=["frame", *(name for name in owners if name.rpartition(".")[2] in COORDINATES)],
        required=["frame"],
        whole=["frame"],
    )
    frames = _frames_of([table[name] for name in index]) if header.has_images else table["frame"]
    animals: dict[str, Table] = defaultdict(dict)
    for name, (animal, column) in owners.items():
        animals[animal][column] = table[name]
    if len(animals) > 1:
        animals.pop(_SCENE, None)
    return centred(
        [
            own | {FRAME: frames, TRACK: np.full(len(frames), animal, object)}
            for animal, own in animals.items()
        ]
    )


def _frames_of(index: list[np.ndarray]) -> Floats:
    """Take the frames' numbers from the names of their images."""
    folders, frames = [], []
    for image in ("/".join(map(str, cells)) for cells in zip(*index, strict=True)):
        if not (found := _IMAGE.fullmatch(image)):
            raise FastTrackError(f"the name of the image {image} does not end in a frame's number")
        folders.append(found[1].replace("\\", "/"))
        frames.append(float(found[2]))
    check_one_movie("the images' folder", folders)
    return np.array(frames)
