"""The measurements that are made of every object, by runs and by edits alike."""

import re

from napari_fasttrack.measurement import brightness, confidence, field, form, intensity, ring, shape
from napari_fasttrack.measurement.regions import Measurement, Regions
from napari_fasttrack.measurement.rois import RoiMeasurement, Rois
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.table import PHYSICAL_AREA, PHYSICAL_VOLUME, VOXELS, Table

MEASUREMENTS: list[Measurement] = [
    shape.SHAPE,
    intensity.MEAN_CONTRAST,
    confidence.MEAN_CONFIDENCE,
]
"""The measurements of objects as the detector saw them. Linking may use their columns."""
ROI_MEASUREMENTS: list[RoiMeasurement] = [brightness.BRIGHTNESS, ring.RING, field.FIELD, form.FORM]
"""The measurements of stored outlines on the raw frames."""


def measure(regions: Regions, parameters: Parameters, *, shape_only: bool = False) -> Table:
    """Return the (N,) columns of all `MEASUREMENTS` that apply; FastTrack's if `shape_only`."""
    table: Table = {}
    for one in [shape.SHAPE] if shape_only else MEASUREMENTS:
        if regions.source is not None or not one.needs_frames:
            columns = one.measure(regions, parameters)
            table |= {name: columns[name] for name in one.units if columns}
    return table


def measure_rois(rois: Rois) -> Table:
    """Return the (N,) columns of all `ROI_MEASUREMENTS`."""
    return {name: values for one in ROI_MEASUREMENTS for name, values in one.measure(rois).items()}


def is_measured(column: str) -> bool:
    """Tell whether one of the measurements gives a column of this name."""
    return _template(column) in _units()


def measured_columns(channels: int, *, has_ring: bool) -> list[str]:
    """List the columns that a run can give, for a movie with so many channels."""
    templates = (name for name in _units() if has_ring or name not in ring.RING.units)
    each = (
        [name.format(k) for k in range(channels)] if "{}" in name else [name] for name in templates
    )
    return [name for names in each for name in names]


def unit_of(column: str) -> str:
    """Return a column's unit, or "" if it has none or no measurement gives that column."""
    return _units().get(_template(column), "")


def _units() -> dict[str, str]:
    each = [*(one.units for one in MEASUREMENTS), *(one.units for one in ROI_MEASUREMENTS)]
    each.append({PHYSICAL_AREA: "µm²", VOXELS: "", PHYSICAL_VOLUME: "µm³"})
    return {name: unit for units in each for name, unit in units.items()}


def _template(column: str) -> str:
    """Replace a column's channel index by {}, as in "mean_c{}"."""
    return re.sub(r"(?<=_c)\d+$", "{}", column)
