"""The measurements that are made of every object, by runs and by edits alike."""

from napari_fasttrack.measurement import confidence, intensity, shape
from napari_fasttrack.measurement.regions import Measurement, Regions
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.table import Table

MEASUREMENTS: list[Measurement] = [
    shape.SHAPE,
    intensity.MEAN_CONTRAST,
    confidence.MEAN_CONFIDENCE,
]


def measure(regions: Regions, parameters: Parameters, *, shape_only: bool = False) -> Table:
    """Return the columns of every measurement that can be made, or FastTrack's alone."""
    table: Table = {}
    for one in [shape.SHAPE] if shape_only else MEASUREMENTS:
        if regions.source is not None or not one.needs_frames:
            columns = one.measure(regions, parameters)
            table |= {name: columns[name] for name in one.units if columns}
    return table
