import cv2
import numpy as np
import pytest
from skimage.measure import label

from napari_fasttrack.tracks.label_contours import trace_labels


@pytest.mark.parametrize("seed", range(20))
def test_each_contour_is_opencvs_for_the_labels_largest_piece(seed):
    rng = np.random.default_rng(seed)
    labels = rng.integers(0, 6, (3, 5, 7)).repeat(2, 1).repeat(3, 2) * rng.integers(0, 2, (3, 1, 1))
    traced = trace_labels(labels)
    objects = [(n, one) for n, image in enumerate(labels) for one in np.unique(image) if one]
    assert traced.masks.tolist() == [n for n, _ in objects]
    for i, ((n, one), contour) in enumerate(zip(objects, traced.chains.contours(), strict=True)):
        own = traced.pixels(np.array([i])).image(labels.shape[1:], np.ones(1, bool))
        np.testing.assert_array_equal(own, labels[n] == one)
        pieces = label(own, connectivity=2)
        piece = pieces == pieces[contour[0, 0, 1], contour[0, 0, 0]]
        assert piece.sum() == np.bincount(pieces[own]).max()
        (theirs,), _ = cv2.findContours(
            piece.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE
        )
        np.testing.assert_array_equal(contour, theirs)
