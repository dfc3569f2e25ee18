"""A plate map: the condition of each well, laid out as the plate is, or with a row for each."""

import csv
import io
import os
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.formats.experiment.sheet import column_key, spelling_key, tidy_cell
from napari_fasttrack.formats.tables.files import table_text

_WELL_TITLES = ("well", "arena")


def with_plate_map_read(changes: Mapping[str, Any]) -> Mapping[str, Any]:
    """If some settings give the plate map as a file, put its lines in the place of that."""
    value = changes.get("plate_map")
    value = value[0] if isinstance(value, list | tuple) and len(value) == 1 else value
    if isinstance(value, os.PathLike) or (isinstance(value, str) and value and "=" not in value):
        return {**changes, "plate_map": read_plate_map(Path(value).expanduser())}
    return changes


def read_plate_map(path: Path) -> list[str]:
    """Read a text file or a workbook, and return a line for each condition."""
    text, groups = table_text(path), defaultdict(list)
    names: dict[object, str] = {}
    for delimiter in "\t;,":
        try:
            rows = [
                [*map(tidy_cell, row)]
                for row in csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
            ]
        except csv.Error as error:
            raise FastTrackError(f"{path}: {error}") from None
        for well, condition in _wells([row for row in rows if any(row)], path):
            if condition:
                groups[names.setdefault(spelling_key(condition), condition)].append(well)
        if groups:
            return [f"{condition} = {', '.join(wells)}" for condition, wells in groups.items()]
    raise FastTrackError(
        f"{path} is no plate map; give it the columns well and condition, or the numbers 1, 2, … "
        "across the top and the letters A, B, … down the side"
    )


def _wells(rows: list[list[str]], path: Path) -> Iterator[tuple[str, str]]:
    """Yield each well with its condition, from under the first row that is a header."""
    for number, header in enumerate(rows):
        keys = [*map(column_key, header)]
        body = [row + [""] * len(header) for row in rows[number + 1 :] if row != header]
        wells = [i for i, key in enumerate(keys) if key in _WELL_TITLES]
        columns = {
            i: one for i, cell in enumerate(header) if (one := cell.removesuffix(".0")).isdecimal()
        }
        if is_list := bool(wells) and "condition" in keys:
            pairs = [(row[wells[0]], row[keys.index("condition")]) for row in body]
        elif columns and min(columns) and len(columns) >= sum(map(bool, header)) - 1:
            letters = [row[min(columns) - 1] for row in body]
            pairs = [
                (f"{letter}{column}" if letter.isalpha() and len(letter) <= 2 else "", row[i])
                for letter, row in zip(letters, body, strict=True)
                for i, column in columns.items()
            ]
        else:
            continue
        if any(any(row[len(header) :]) for row in body):
            raise FastTrackError(f"{path} has a row with more cells than its header")
        if stray := [one for well, one in pairs if (one and not well) or "\n" in one]:
            raise FastTrackError(
                f"{path} has “{stray[0]}” without a {'well' if is_list else 'row’s letter'}"
            )
        yield from pairs
        return
