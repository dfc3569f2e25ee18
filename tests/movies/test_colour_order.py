"""Makers store colour as blue, green, red, and every reader gives red, green, blue."""

import numpy as np
import pytest
from makers import write_czi, write_lif, write_nd2

from napari_fasttrack.movies.opening import open_stack


def random_rgb(width=8):
    return np.random.default_rng(0).integers(0, 256, (3, 6, width, 3), np.uint8)


def test_nd2(tmp_path):
    path = write_nd2(tmp_path / "a.nd2", random_rgb()[..., ::-1], {"T": 3}, components=(3,))
    np.testing.assert_array_equal(open_stack(path), random_rgb())


def test_nd2_with_two_channels_in_colour(tmp_path):
    first, second = random_rgb(), 255 - random_rgb()
    frames = np.concatenate([first[..., ::-1], second[..., ::-1]], axis=-1)
    stack = open_stack(write_nd2(tmp_path / "a.nd2", frames, {"T": 3}, components=(3, 3)))
    np.testing.assert_array_equal(stack, np.stack([first, second], axis=1))


def test_nd2_with_a_colour_camera_beside_a_grey_one(tmp_path):
    frames = np.random.default_rng(0).integers(0, 256, (3, 6, 8, 4), np.uint8)
    stack = open_stack(write_nd2(tmp_path / "a.nd2", frames, {"T": 3}, components=(3, 1)))
    np.testing.assert_array_equal(stack, np.moveaxis(frames, -1, 1))
    assert stack.channel_names == ("camera 0 blue", "camera 0 green", "camera 0 red", "camera 1")


@pytest.mark.parametrize("compression", [0, 2, 4, 5])
def test_czi(tmp_path, compression):
    blocks = [({"T": t}, frame) for t, frame in enumerate(random_rgb())]
    path = write_czi(tmp_path / "a.czi", blocks, compression=compression)
    np.testing.assert_array_equal(open_stack(path), random_rgb())


@pytest.mark.parametrize("width", [8, 11])
def test_lif_with_and_without_padded_rows(tmp_path, width):
    path = write_lif(tmp_path / "a.lif", {"a": random_rgb(width)})
    np.testing.assert_array_equal(open_stack(path), random_rgb(width))
