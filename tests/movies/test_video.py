import os
import struct
from fractions import Fraction

import av
import cv2
import numpy as np
import pytest
from scenes import DISCS, assert_follows_discs, discs, write_video

import napari_fasttrack as ft
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.opening import open_stack

COUNT = 150
B_FRAMES = {"x264-params": "bframes=3:b-adapt=0:keyint=40:scenecut=0"}
OPEN_GOP = {"x264-params": B_FRAMES["x264-params"] + ":open-gop=1"}


def numbered():
    """Frames that show their own number as eight bars."""
    bits = (np.arange(COUNT)[:, None] >> np.arange(8)) & 1
    return np.kron(bits[:, None, :] * 180 + 40, np.ones((32, 16))).astype(np.uint8)


def number_of(frame):
    return int((frame[16, 8::16] > 128) @ (1 << np.arange(8)))


@pytest.mark.parametrize(
    ("name", "codec", "options"),
    [
        ("a.mp4", "libx264", B_FRAMES),
        ("a.mp4", "libx264", OPEN_GOP),
        ("a.mkv", "libx264", B_FRAMES),
        ("a.mov", "libx264", B_FRAMES),
        ("a.avi", "libx264", B_FRAMES),
        ("a.avi", "libx264", OPEN_GOP),
        ("a.h264", "libx264", B_FRAMES),
        ("a.ts", "libx264", B_FRAMES),
        ("a.avi", "mpeg4", {"bf": "2", "g": "30"}),
        ("a.mpg", "mpeg2video", {"bf": "2", "g": "30"}),
        ("a.webm", "libvpx-vp9", {"g": "40"}),
        ("a b é.avi" if os.name == "nt" else "a:b é.avi", "mjpeg", {"strict": "unofficial"}),
    ],
)
def test_every_frame_is_the_right_one_in_any_order(tmp_path, name, codec, options):
    movie = Movie(open_stack(write_video(tmp_path / name, numbered(), codec, "yuv420p", options)))
    assert len(movie) == COUNT
    in_order = [load() for load in movie.loaders(range(COUNT))]
    assert [number_of(frame) for frame in in_order] == list(range(COUNT))
    for index in np.random.default_rng(0).permutation(COUNT):
        np.testing.assert_array_equal(movie.frame(index), in_order[index])


def test_a_frame_rate_that_changes(tmp_path):
    times = np.cumsum(np.where(np.arange(COUNT) < 70, 1, 7))
    path = write_video(tmp_path / "a.mp4", numbered(), "libx264", "yuv420p", B_FRAMES, times)
    movie = Movie(open_stack(path))
    assert [number_of(movie.frame(i)) for i in (149, 3, 100, 70)] == [149, 3, 100, 70]


@pytest.mark.parametrize(("pixels", "gain"), [("gray16le", 300), ("gray10le", 5)])
def test_deep_video_keeps_its_levels(tmp_path, pixels, gain):
    movie = discs(4).astype(np.uint16) * gain + 1
    stack = open_stack(write_video(tmp_path / "a.mkv", movie, pixels=pixels))
    np.testing.assert_array_equal(stack, movie)


def test_lossless_colour_is_tracked_exactly(tmp_path):
    movie = np.repeat(discs()[..., None], 3, axis=3)
    path = write_video(tmp_path / "a.avi", movie, pixels="bgr0")
    assert_follows_discs(ft.track(path, DISCS).table)


def test_a_damaged_frame_is_reported_and_the_rest_keep_their_numbers(tmp_path):
    path = write_video(tmp_path / "a.avi", discs(), "png")
    with av.open(path) as container:
        packet = list(container.demux(video=0))[5]
    damaged = bytes(packet).replace(b"IHDR", b"JUNK")
    path.write_bytes(path.read_bytes().replace(bytes(packet), damaged))
    with pytest.warns(ft.FastTrackWarning, match="frame 5 could not be decoded"):
        table = ft.track(path, DISCS).table
    whole = ft.track(discs(), DISCS).table
    np.testing.assert_array_equal(table, whole[whole.imageNumber != 5])


@pytest.mark.parametrize(
    ("name", "content"), [("a.mp4", b""), ("a.avi", b"x" * 999), ("a.txt", b"hello\n" * 999)]
)
def test_what_is_no_video_is_refused(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ft.FastTrackError, match=name):
        open_stack(tmp_path / name)


@pytest.mark.parametrize("pixels", ["yuv420p", "yuvj420p", "yuv422p", "yuv444p"])
@pytest.mark.parametrize("shape", [(120, 200), (130, 202), (30, 40)])
def test_grey_and_tinted_video_read_the_same_in_order_as_through_rgb(tmp_path, pixels, shape):
    rng = np.random.default_rng(0)
    movie = rng.integers(0, 256, (4, *shape, 3), np.uint8)
    movie[0] = movie[0, ..., :1]
    movie[1] = movie[1, ..., :1] // 2 + np.uint8([90, 40, 0])
    movie[3] = movie[0, ::-1]
    path = write_video(tmp_path / "a.mkv", movie, "libx264", pixels, {"qp": "0"})
    with av.open(str(path)) as container:
        colours = [frame.to_ndarray(format="rgb24") for frame in container.decode(video=0)]
    for load, colour in zip(Movie(open_stack(path)).loaders(range(4)), colours, strict=True):
        np.testing.assert_array_equal(load(), cv2.cvtColor(colour, cv2.COLOR_RGB2GRAY))


def test_a_palette_holds_after_a_seek(tmp_path):
    ramp = np.repeat(np.arange(255, -1, -1, dtype=np.uint8)[:, None], 4, axis=1)
    with av.open(tmp_path / "a.avi", "w") as container:
        stream = container.add_stream("rawvideo", 25, width=128, height=32, pix_fmt="pal8")
        for frame in numbered():
            container.mux(stream.encode(av.VideoFrame.from_ndarray((255 - frame, ramp), "pal8")))
    movie = Movie(open_stack(tmp_path / "a.avi"))
    for index in (140, 60, 0):
        np.testing.assert_array_equal(movie.frame(index), numbered()[index])


def patched(path, box, offset, number):
    """Overwrite one 32-bit number in a box of an MP4."""
    data = bytearray(path.read_bytes())
    struct.pack_into(">i", data, data.find(box) + offset, number)
    path.write_bytes(data)
    return path


def test_a_video_marked_as_mirrored_is_mirrored_and_not_turned(tmp_path):
    path = write_video(tmp_path / "a.mp4", discs(), "libx264", "yuv420p")
    plain = np.asarray(open_stack(path))
    np.testing.assert_array_equal(
        open_stack(patched(path, b"tkhd", 44, -1 << 16)), plain[:, :, ::-1]
    )


def test_a_video_trimmed_by_its_edit_list_is_whole(tmp_path):
    path = write_video(tmp_path / "a.mp4", numbered(), "libx264", "yuv420p", {"g": "10"})
    with av.open(path) as container:
        rate = container.streams.video[0].average_rate
    stack = open_stack(patched(path, b"elst", 12, round(40 * 1000 / rate)))
    assert (len(stack), stack.problems) == (40, ())


def test_pixels_that_are_not_square_are_reported(tmp_path):
    with av.open(tmp_path / "a.mp4", "w") as container:
        stream = container.add_stream("libx264", 25, width=128, height=32)
        stream.codec_context.sample_aspect_ratio = Fraction(4, 3)
        for frame in [*(av.VideoFrame.from_ndarray(one, "gray") for one in numbered()), None]:
            container.mux(stream.encode(frame))
    (problem,) = open_stack(tmp_path / "a.mp4").problems
    assert "1.33" in problem


def test_an_interlaced_video_has_one_frame_for_each_pair_of_fields(tmp_path):
    options = {"x264-params": "interlaced=1:keyint=40"}
    movie = Movie(
        open_stack(write_video(tmp_path / "a.ts", numbered(), "libx264", "yuv420p", options))
    )
    assert [number_of(movie.frame(i)) for i in (len(movie) - 1, 41, 2)] == [COUNT - 1, 41, 2]


@pytest.mark.parametrize("name", ["a.avi", "a.mkv"])
def test_metadata_that_is_not_utf8_does_not_keep_a_video_from_opening(tmp_path, name):
    with av.open(str(path := tmp_path / name), "w") as container:
        stream = container.add_stream("ffv1", 10)
        container.metadata["title"] = stream.metadata["title"] = "10 _m scale"
        encoder = stream.codec_context
        encoder.height, encoder.width, encoder.pix_fmt = 64, 96, "gray"
        for frame in discs():
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, "gray")))
        container.mux(stream.encode())
    assert b"10 _m" in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(b"10 _m", "10 µm".encode("latin-1")))
    np.testing.assert_array_equal(open_stack(path), discs())
