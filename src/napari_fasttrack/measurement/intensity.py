"""Each object's mean contrast: the difference of its pixels from the background."""

from napari_fasttrack.measurement.regions import Measurement, Regions
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.table import INTENSITY, Table


def _mean_contrast(regions: Regions, _: Parameters) -> Table:
    return {INTENSITY: regions.sums(regions.contrast) / regions.counts}


MEAN_CONTRAST = Measurement({INTENSITY: "grey levels"}, _mean_contrast, needs_frames=True)
