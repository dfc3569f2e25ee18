"""The column of areas in µm², which is derived from the pixel size and is never stored."""

from napari_fasttrack.tracks.table import (
    OUTLINE,
    PHYSICAL_AREA,
    PIXEL_AREA,
    SOLIDITY,
    Table,
    without,
)
from napari_fasttrack.units import Units


def calibrated(table: Table, units: Units) -> Table:
    """Add the column `PHYSICAL_AREA`, if outlines were measured and the pixel size is known."""
    table = uncalibrated(table)
    if not (units.pixel and _has_measured_outlines(table)):
        return table
    return table | {PHYSICAL_AREA: table[PIXEL_AREA] * (units.pixel[0] * units.pixel[1])}


def uncalibrated(table: Table) -> Table:
    """Leave out what `calibrated` adds."""
    return without(table, PHYSICAL_AREA) if _has_measured_outlines(table) else table


def _has_measured_outlines(table: Table) -> bool:
    """Tell whether the column of areas is this package's, and not another tool's of that name."""
    return {OUTLINE, PIXEL_AREA, SOLIDITY} <= table.keys()
