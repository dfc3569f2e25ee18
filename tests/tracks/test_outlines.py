"""Pixels, their run lengths and their polygons, against plain images."""

import cv2
import numpy as np
import pytest
from matplotlib.path import Path

import napari_fasttrack as ft
from napari_fasttrack.tracks.outlines import Block, Outlines
from napari_fasttrack.tracks.pixels import labelled
from napari_fasttrack.tracks.polygons import edge_polygons
from napari_fasttrack.tracks.run_lengths import decode, encode


def speckled(seed, shape=(40, 300), count=5):
    """Objects with holes and in many pieces."""
    rng = np.random.default_rng(seed)
    return rng.integers(1, count + 1, shape) * (rng.random(shape) < rng.uniform(0.02, 1))


@pytest.mark.parametrize("seed", range(6))
def test_any_labels_come_back_exactly_and_in_any_order(seed):
    image = speckled(seed, count=[1, 5, 3000][seed % 3])
    pixels, labels = labelled(image)
    outlines = Outlines().extended(encode(pixels))
    order = np.random.default_rng(seed).permutation(len(labels))
    found = outlines.pixels(np.r_[0, order + 1, outlines.next_key])
    np.testing.assert_array_equal(found.image(image.shape, np.r_[7, labels[order], 7]), image)


def test_keys_between_blocks_or_in_an_unreadable_one_have_no_pixels():
    def block(first_key, *lengths):
        labels = (np.arange(9) < np.c_[list(lengths)]) * np.c_[1 : len(lengths) + 1]
        return Block(first_key, len(lengths), lambda: encode(labelled(labels)[0]))

    outlines = Outlines((block(2, 3, 4), Block(4, 2, lambda: None), block(8, 5, 6, 7)), 11)
    keys = np.array([10, -1, 0, 3, 4, 5, 6, 2, 8, 11, 3, 9])
    assert outlines.pixels(keys).counts.tolist() == [7, 0, 0, 4, 0, 0, 0, 3, 5, 0, 4, 6]
    assert Outlines().pixels(keys).counts.tolist() == [0] * len(keys)


def test_a_disc_20_px_across_takes_under_50_bytes():
    image = cv2.circle(np.zeros((2000, 2000), np.uint8), (1900, 1900), 10, 1, -1)
    assert len(encode(labelled(image)[0]).data) < 50


def test_noise_in_place_of_a_code_is_read_within_bounds_or_refused():
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(200):
        data = rng.integers(0, 140, 12).astype(np.uint8)
        try:
            pixels = decode(data, np.array([0, 6]), np.array([6, 6]))
            outcomes.add(bool((pixels.xs >= 0).all() and (pixels.ys >= 0).all()))
        except ft.FastTrackError:
            outcomes.add(True)
    assert outcomes == {True}
    with pytest.raises(ft.FastTrackError, match="damaged"):
        decode(
            np.array([0, 0, 9, 0, 255, 255, 255, 255, 1], np.uint8), np.array([0]), np.array([9])
        )


@pytest.mark.parametrize("degrees", [0, 7, 45])
def test_warping_agrees_with_opencv(degrees):
    image = speckled(1, (60, 80)).astype(np.uint8)
    transform = cv2.getRotationMatrix2D((40, 30), degrees, 1) + np.array(
        [[0, 0, 3.3], [0, 0, -2.1]]
    )
    pixels, labels = labelled(image)
    expected = cv2.warpAffine(image, transform, (80, 60), flags=cv2.INTER_NEAREST)
    found = pixels.warped(transform, image.shape).image(image.shape, labels)
    assert (found != expected).mean() < 0.003  # OpenCV rounds ties in fixed point.


def test_polygons_enclose_exactly_the_pixels():
    image = speckled(3, (12, 14), count=2)
    centres = np.indices(image.shape)[::-1].reshape(2, -1).T + 0.5
    for label, rings in enumerate(edge_polygons(labelled(image)[0]), 1):
        crossings = sum(Path(ring).contains_points(centres).astype(int) for ring in rings)
        np.testing.assert_array_equal(crossings % 2, image.ravel() == label)
