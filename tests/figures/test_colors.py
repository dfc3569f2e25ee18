import numpy as np
import pytest
from scipy.spatial import KDTree

from napari_fasttrack.figures.colors import PALETTE, TrackColors


def crowd(seed, count=400, frames=10):
    """Cells at random places, whose ids would all have the same colour."""
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 500, (count, 2)) + rng.normal(0, 2, (frames, count, 2)).cumsum(axis=0)
    table = {
        "imageNumber": np.repeat(np.arange(frames), count),
        "id": np.tile(len(PALETTE) * np.arange(count), frames),
        "xBody": places[..., 0].ravel(),
        "yBody": places[..., 1].ravel(),
    }
    return table, places


@pytest.mark.parametrize("seed", range(3))
def test_no_cell_has_the_colour_of_its_four_nearest_or_of_its_mother(seed):
    table, places = crowd(seed)
    ids = table["id"][: places.shape[1]]
    parents = dict(zip(ids[200:].tolist(), ids[:200].tolist(), strict=True))
    colors = TrackColors.of(table, parents).indices(ids)
    for frame in places:
        neighbours = KDTree(frame).query(frame, 5)[1][:, 1:]
        assert not (colors[neighbours] == colors[:, None]).any()
    assert not (colors[200:] == colors[:200]).any()
