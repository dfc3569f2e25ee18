import numpy as np
import pytest

from napari_fasttrack.linking.models.overlap import shared_pixels
from napari_fasttrack.tracks.outlines import Outlines
from napari_fasttrack.tracks.pixels import labelled
from napari_fasttrack.tracks.run_lengths import encode
from napari_fasttrack.vectors import Vectors


@pytest.mark.parametrize("seed", range(5))
def test_overlaps_are_those_of_the_shifted_masks(seed):
    rng = np.random.default_rng(seed)
    image = np.pad(rng.integers(0, 3 + seed, (9, 7)) * (rng.random((9, 7)) < 0.9), 12)
    image[2:6, 3:9] = image.max() + 1  # Its one run goes on from row to row of its box.
    pixels, labels = labelled(image)
    first, second = rng.integers(0, len(labels), (2, 30))
    offsets = rng.uniform(-3, 3, (30, 2)) @ (1, 1j)
    found = shared_pixels(
        Outlines().extended(encode(pixels)), first + 1, second + 1, Vectors.in_plane(offsets)
    )
    for i, offset in enumerate(offsets):
        one, other = (np.argwhere(image == labels[rows[i]]) @ (1j, 1) for rows in (first, second))
        moved = one + np.round(other.mean() - one.mean() + offset)
        assert [values[i] for values in found] == [
            np.isin(moved, other).sum(),
            len(one),
            len(other),
        ]
