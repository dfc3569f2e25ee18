"""SLEAP's and DeepLabCut's tables. An animal is at the centre of those parts that are seen."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.formats.delimited import header_rows, read_delimited
from napari_fasttrack.formats.tables.meanings import bare
from napari_fasttrack.tracks.table import FRAME, Table, stacked, take

_LIKELY = 0.1
"""DeepLabCut places every part in every frame. One that is less likely than this is not seen."""
_COORDS = ("x", "y", "likelihood")


def pose_columns(text: str, path: Path) -> Table | None:
    """Return frame, track, x and y beside the parts' own columns; None for another table."""
    for delimiter, rows in header_rows(text):
        firsts = [bare(row[0]) if row else "" for row in rows]
        if "bodyparts" in firsts and "coords" in firsts:
            return _deeplabcut(
                text, path, delimiter, dict(zip(firsts, rows, strict=True)), firsts.index("coords")
            )
        for row in rows:
            parts = [name[:-2] for name in map(str.strip, row) if name.lower().endswith(".x")]
            if parts and "frameidx" in map(bare, row):
                return _sleap(text, path, parts)
    return None


def _sleap(text: str, path: Path, parts: list[str]) -> Table:
    numeric = ["frame_idx", *(f"{part}.{axis}" for part in parts for axis in "xy")]
    table = read_delimited(
        text,
        path,
        numeric=numeric,
        required=numeric[:1],
        whole=numeric[:1],
        rename=lambda header: [numeric[0] if bare(one) == "frameidx" else one for one in header],
    )
    if missing := [name for name in numeric if name not in table]:
        raise FastTrackError(f"{path} has no column named {missing[0]}")
    return _centred(table, parts)


def _deeplabcut(
    text: str, path: Path, delimiter: str, rows: dict[str, list[str]], last: int
) -> Table:
    parts, coords = rows["bodyparts"][1:], [cell.strip().lower() for cell in rows["coords"][1:]]
    animals = rows.get("individuals", ["0"] * (len(parts) + 1))[1:]
    names = [f"column{number}" for number, coord in enumerate(coords) if coord]
    lines = text.split("\n", last + 1)
    flat = "\n" * last + delimiter.join([FRAME, *names]) + "\n" + "".join(lines[last + 1 :])
    numeric = [name for name, coord in zip(names, coords, strict=False) if coord in _COORDS]
    table = read_delimited(flat, path, numeric=[FRAME, *numeric], required=[FRAME], whole=[FRAME])
    each: dict[str, Table] = defaultdict(dict)
    for name, animal, part, coord in zip(names, animals, parts, coords, strict=False):
        each[animal.strip()][f"{part.strip()}.{coord}"] = table[name]
    each.pop("single", None)  # These parts are the scene's, such as the corners of a cage.
    found: Table = {FRAME: np.empty(0)}
    for animal, own in each.items():
        own_parts = [name[:-2] for name in own if name.endswith(".x") and f"{name[:-2]}.y" in own]
        own |= {FRAME: table[FRAME], "track": np.full(len(table[FRAME]), animal, object)}
        found = stacked(found, _centred(own, own_parts))
    return found


def _centred(table: Table, parts: list[str]) -> Table:
    count = len(next(iter(table.values())))
    places, likelihoods = np.empty((len(parts), count), complex), np.empty((len(parts), count))
    for number, part in enumerate(parts):
        places[number] = table[f"{part}.x"] + 1j * table[f"{part}.y"]
        likelihoods[number] = table.get(f"{part}.likelihood", 1)
    is_seen = np.isfinite(places) & ~(likelihoods < _LIKELY)
    centres = np.where(is_seen, places, 0).sum(axis=0) / is_seen.sum(axis=0).clip(1)
    # A part may be called "position", say, and its columns must not be taken for the animal's.
    table = {
        re.sub(r"^(?=.+\.(x|y|score|likelihood)$)(?!instance)", "part_", name): values
        for name, values in table.items()
    }
    return take({"x": centres.real, "y": centres.imag} | table, np.flatnonzero(is_seen.any(axis=0)))
