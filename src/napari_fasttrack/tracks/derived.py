"""The columns that follow from others: physical sizes, arenas, and the user's formulas.

A table in memory has them, so that layers, plots and exports need not know the difference.
"""

import difflib
from collections.abc import Iterable, Sequence

import numpy as np

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.parameters.arenas import Plate
from napari_fasttrack.parameters.formulas import Formula
from napari_fasttrack.parameters.zones import conditions_of
from napari_fasttrack.tracks.arenas import arena_indices
from napari_fasttrack.tracks.rows import INTERPOLATED
from napari_fasttrack.tracks.table import (
    ARENA,
    CONDITION,
    EDITED,
    FRAME,
    MARK,
    OUTLINE,
    PHYSICAL_AREA,
    PHYSICAL_VOLUME,
    PIXEL_AREA,
    SEEN,
    SOLIDITY,
    VOXELS,
    Z_SCALED,
    Table,
    X,
    Y,
    Z,
    has_volumes,
    plane_positions,
    row_count,
    unmeasured,
    without,
)
from napari_fasttrack.units import Units

_ALIASES = {"frame": FRAME, "x": X, "y": Y, "z": Z}
"""The names that the plain CSV gives to some columns, which a formula may use too."""
_RESERVED = {
    "frame",
    "x",
    "y",
    Z.lower(),
    Z_SCALED.lower(),
    "parent",
    "time",
    "t_s",
    "x_um",
    "y_um",
    EDITED,
    MARK,
    PHYSICAL_AREA,
}
"""The names that a formula may not take, since exports or later edits would add such a column."""


def with_derived(table: Table, units: Units, formulas: Sequence[Formula]) -> Table:
    """Compute the derived columns anew. An input that the table lacks counts as NaN."""
    table = without_derived(table, formulas)
    if units.pixel and _has_measured_outlines(table):
        table[PHYSICAL_AREA] = table[PIXEL_AREA] * (units.pixel[0] * units.pixel[1])
    if Z in table:  # This one is stored too, so that the rows in the history have it.
        table[Z_SCALED] = np.nan_to_num(table[Z]) * (units.z_step or 1)
        if VOXELS in table and units.pixel:
            table[PHYSICAL_VOLUME] = table[VOXELS] * units.voxel_volume
    for formula in formulas if table else ():
        numbers, count = _numeric(table), row_count(table)
        inputs = {one: numbers.get(one, unmeasured(count)).astype(float) for one in formula.inputs}
        table[formula.name] = formula.values(inputs, count)
    return table


def with_arenas(table: Table, plate: Plate, plate_map: Sequence[str]) -> Table:
    """Compute anew the columns that follow from the arenas, if there are any.

    `ARENA` and `SEEN` are stored too, for other programs to read.
    """
    if not plate.shapes or X not in table:
        return table
    indices = arena_indices(plate, plane_positions(table))
    columns = {ARENA: np.array(plate.names, object)[indices]}
    columns[SEEN] = (
        table[EDITED] != INTERPOLATED if EDITED in table else np.ones(len(indices), bool)
    )
    if plate_map:
        conditions = conditions_of(plate, plate_map)
        columns[CONDITION] = np.array([conditions.get(one, "") for one in plate.names], object)[
            indices
        ]
    return table | columns


def without_derived(table: Table, formulas: Sequence[Formula]) -> Table:
    """Leave out what `with_derived` adds."""
    physical = [PHYSICAL_AREA] * _has_measured_outlines(table) + [PHYSICAL_VOLUME] * has_volumes(
        table
    )
    return without(table, *physical, *(formula.name for formula in formulas))


def check_name(formula: Formula, stored: Iterable[str]) -> None:
    """Refuse a formula that would hide one of the `stored` columns."""
    if formula.name.lower() in {*map(str.lower, stored), *_RESERVED}:
        raise FastTrackError(f"there is a column {formula.name} already; choose another name")


def check_inputs(formula: Formula, table: Table) -> None:
    """Refuse a formula that reads what is no column of numbers, or only a later formula's."""
    later = [*table][[*table].index(formula.name) :]
    known = _numeric(without(table, *later))
    if missing := [name for name in formula.inputs if name not in known]:
        raise FastTrackError(f"{no_such_column(missing[0], known)} (in “{formula}”)")


def no_such_column(name: str, known: Iterable[str]) -> str:
    """Say that a column is missing, and what may help."""
    kind, known = name.partition("_c")[0], [*known]
    if kind in ("ring", "core", "field") and not any(one.startswith(f"{kind}_c") for one in known):
        how = "set a Ring width (under Rarely needed, or --ring) and " * (kind != "field")
        return f"{how}track again, to measure {name}"
    close = difflib.get_close_matches(name, known, n=1)
    return f"there is no column of numbers {name}" + (
        f"; did you mean {close[0]}?" if close else ""
    )


def _numeric(table: Table) -> Table:
    aliases = {alias: table[name] for alias, name in _ALIASES.items() if name in table}
    return aliases | {name: values for name, values in table.items() if values.dtype.kind in "biuf"}


def _has_measured_outlines(table: Table) -> bool:
    """Tell whether the column of areas is this package's, and not another tool's of that name."""
    return {OUTLINE, PIXEL_AREA, SOLIDITY} <= table.keys()
