import cv2
import numpy as np
import pytest

from napari_fasttrack.tracks.contours import pixels_of, trace
from napari_fasttrack.tracks.detections import DetectionsBuilder


def random_masks(seed):
    """Specks, ragged blobs or thin rings within rings, of any size down to one pixel."""
    rng = np.random.default_rng(seed)
    masks = np.uint8(rng.random((3, *rng.integers(1, 25, 2))) < rng.random())
    if seed % 3:
        return masks
    square = np.ones((2, 2), np.uint8)
    larger = masks.repeat(5, axis=1).repeat(5, axis=2)
    return np.array([cv2.morphologyEx(mask, cv2.MORPH_GRADIENT, square) for mask in larger])


def contours_of(mask):
    return cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]


@pytest.mark.parametrize("seeds", [range(start, start + 50) for start in range(0, 200, 50)])
def test_outlines_are_opencvs_point_for_point_and_in_its_order(seeds):
    for masks in map(random_masks, seeds):
        expected = [(i, one.tolist()) for i, mask in enumerate(masks) for one in contours_of(mask)]
        found = trace(masks.copy())
        contours = (one.tolist() for one in found.chains.contours())
        assert list(zip(found.masks, contours, strict=True)) == expected


@pytest.mark.parametrize("seed", range(9))
def test_outlines_that_are_thinned_out_and_joined_fill_as_opencv_fills_them(seed):
    masks, found, expected = random_masks(seed), DetectionsBuilder(1, ""), []
    for mask in masks:
        contours = contours_of(mask)
        kept = np.arange(len(contours)) % 2 == 0
        found.add_chains(trace(mask[None].copy()).chains.where(kept), done=1)
        expected += [
            np.argwhere(cv2.drawContours(0 * mask, [one], 0, 1, cv2.FILLED)).tolist()
            for one in contours[::2]
        ]
    inside = pixels_of(*found.chains())
    xs, ys, bounds = inside.xs, inside.ys, inside.bounds
    filled = np.split(np.column_stack([ys, xs]), bounds[1:])[:-1]
    assert [one.tolist() for one in filled] == expected
