"""Animals from their body parts. An animal is at the centre of those parts that are seen."""

from collections.abc import Iterable, Sequence

import numpy as np

from napari_fasttrack.errors import warn
from napari_fasttrack.tracks.table import FRAME, Table, stacked, take

TRACK = "track"
"""The column that names each row's animal."""
COORDINATES = ("x", "y", "z", "likelihood", "score")
"""A part's columns are named ``<part>.<coordinate>``."""
_LEAST_LIKELIHOOD = 0.1
"""DeepLabCut places every part in every frame. One that is less likely than this is not seen."""


def parts_among(names: Iterable[str]) -> list[str]:
    """List the body parts that have a column for both x and y."""
    known = dict.fromkeys(names)
    return [name[:-2] for name in known if name.endswith(".x") and f"{name[:-2]}.y" in known]


def centred(animals: Sequence[Table]) -> Table:
    """Stack tables of parts, add x and y, and leave out the rows in which no part is seen."""
    found: Table = {FRAME: np.empty(0), "x": np.empty(0), "y": np.empty(0)}
    for table in animals:
        found = stacked(found, _centred(table))
    if not len(found[FRAME]) and any(len(table[FRAME]) for table in animals):
        warn(
            "no body part is seen in any frame: all are blank, or have a likelihood below "
            f"{_LEAST_LIKELIHOOD}"
        )
    return found


def _centred(table: Table) -> Table:
    parts, count = parts_among(table), len(table[FRAME])
    axes = "xyz" if parts and all(f"{part}.z" in table for part in parts) else "xy"
    sums, seen = np.zeros((len(axes), count)), np.zeros(count)
    for part in parts:
        place = np.array([table[f"{part}.{axis}"] for axis in axes])
        is_seen = np.isfinite(place).all(axis=0)
        is_seen &= ~(table.get(f"{part}.likelihood", np.ones(count)) < _LEAST_LIKELIHOOD)
        sums += np.where(is_seen, place, 0)
        seen += is_seen
    # A part may be called "position", say, and its columns must not be taken for the animal's.
    own = {f"{part}.{coordinate}" for part in parts for coordinate in COORDINATES}
    table = {f"part_{name}" if name in own else name: values for name, values in table.items()}
    centres = dict(zip(axes, sums / seen.clip(1), strict=True))
    return take(table | centres, np.flatnonzero(seen))
