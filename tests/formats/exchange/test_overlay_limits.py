"""Overlays of frames that are too large for a codec."""

import av
import numpy as np
import pytest
from scenes import result_of

import napari_fasttrack as ft


class UnreadMovie:
    """Three frames that must not be read."""

    dtype = np.dtype(np.uint8)

    def __init__(self, shape):
        self.shape = (3, *shape)

    def __getitem__(self, key):
        raise AssertionError("a frame was read before the refusal")


@pytest.mark.parametrize("step", [1, -1], ids=["wide", "high"])
@pytest.mark.parametrize(("kind", "limit"), [("mp4", 16_384), ("avi", 65_500)])
def test_the_longest_side_is_written_and_one_pixel_more_is_refused(tmp_path, kind, limit, step):
    result, path = result_of({0: range(3)}), tmp_path / f"a.{kind}"
    way_out = "export it as avi" if kind == "mp4" else "crop the movie"
    with pytest.raises(ft.FastTrackError, match=f"{kind} is {limit:,} a side, so {way_out}"):
        ft.export(result, path, movie=UnreadMovie((16, limit + 1)[::step]))
    assert not [*tmp_path.iterdir()]
    ft.export(result, path, movie=np.ones((3, *(16, limit)[::step]), np.uint8))
    with av.open(str(path)) as container:
        shapes = [(frame.height, frame.width) for frame in container.decode(video=0)]
    assert shapes == [(16, limit)[::step]] * 3


@pytest.mark.parametrize("kind", ["mp4", "avi"])
def test_an_area_beyond_ffmpegs_limit_is_refused(tmp_path, kind):
    with pytest.raises(ft.FastTrackError, match="16,300 by 16,300 pixels; the limit for a video"):
        ft.export(result_of({0: [0]}), tmp_path / f"a.{kind}", movie=UnreadMovie((16_300, 16_300)))
