"""The one column that follows from the calibration. It is never stored, so it cannot go stale."""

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
    """Give measured outlines their area in µm², if the size of a pixel is known."""
    table = uncalibrated(table)
    if not (units.pixel and _has_measured_outlines(table)):
        return table
    return table | {PHYSICAL_AREA: table[PIXEL_AREA] * (units.pixel[0] * units.pixel[1])}


def uncalibrated(table: Table) -> Table:
    """Leave out what `calibrated` adds."""
    return without(table, PHYSICAL_AREA) if _has_measured_outlines(table) else table


def _has_measured_outlines(table: Table) -> bool:
    """Tell our columns from those of the same names in another tool's table."""
    return {OUTLINE, PIXEL_AREA, SOLIDITY} <= table.keys()
