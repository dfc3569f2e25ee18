"""The detector's confidence in each object: the mean over its pixels, from 0 to 1."""

from napari_fasttrack.measurement.regions import Measurement, Regions
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.table import CONFIDENCE, Table


def _mean_confidence(regions: Regions, _: Parameters) -> Table:
    assert regions.source is not None
    response, _frame_indices = regions.source
    if (confidence := response.confidence) is None:
        return {}
    return {CONFIDENCE: regions.sums(regions.values_in(confidence) / 255) / regions.counts}


MEAN_CONFIDENCE = Measurement({CONFIDENCE: ""}, _mean_confidence, needs_frames=True)
