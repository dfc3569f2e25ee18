"""What an overlay shows, read back from the lossless strip and from the video."""

import av
import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import napari_fasttrack as ft
from napari_fasttrack.api.result import tracking_of
from napari_fasttrack.cli.main import run
from napari_fasttrack.figures.framing import Framing, Style

ZOOM = 4


@pytest.fixture(scope="module")
def result():
    """Two squares of 10 px, of which one moves and shows in the first channel, and one is still."""
    labels = np.zeros((8, 80, 120), np.uint8)
    for t in range(8):
        labels[t, 30:40, 30 + 6 * t : 40 + 6 * t], labels[t, 55:65, 20:30] = 1, 2
    movie = np.stack([100 + 1000 * (labels == 1), 100 + 500 * (labels == 2)], axis=1)
    result = ft.link(labels, movie=movie.astype(np.uint16))
    result.configure(pixel_size=0.5, frame_interval="90 min", channel_names=["GFP", "mCherry"])
    return result


def strip(result, tmp_path, **options):
    ft.export(result, tmp_path / "a.png", **{"marks": ["outlines"], "frames": [0]} | options)
    return np.asarray(Image.open(tmp_path / "a.png"))


def test_channels_have_their_colours_and_contrast(result, tmp_path):
    picture = strip(result, tmp_path)[::ZOOM, ::ZOOM]
    assert picture[[35, 60, 45], [35, 25, 90]].tolist() == [[0, 255, 0], [255, 0, 255], [0, 0, 0]]
    picture = strip(result, tmp_path, channels=["mCherry:cyan:100:1100"])[::ZOOM, ::ZOOM]
    assert picture[[35, 60], [35, 25]].tolist() == [[0, 0, 0], [0, 128, 128]]


def test_an_outline_lies_on_its_objects_edge_and_ids_come_only_when_asked(result, tmp_path):
    options = {"channels": "0:grey:5000:6000", "captions": False}
    inked = strip(result, tmp_path, **options).any(axis=2)
    squares = result.labels(0).repeat(ZOOM, 0).repeat(ZOOM, 1) > 0
    np.testing.assert_array_equal(ndimage.binary_fill_holes(inked), squares)
    assert inked.sum() < 0.4 * squares.sum()
    still = result.table.id[result.table.yBody.idxmax()]
    written = (strip(result, tmp_path, ids=[still], **options).any(axis=2) != inked).nonzero()[0]
    assert len(written)
    assert written.min() > 42 * ZOOM


def test_the_scale_bar_is_as_long_as_it_says(result, tmp_path):
    bottom = strip(result, tmp_path)[-40:, -200:]
    assert (bottom == 255).all(axis=2).sum(axis=1).max() == 10 / 0.5 * ZOOM  # 10 µm.


def test_a_crop_is_enlarged_and_a_followed_cell_stays_in_the_middle(result, tmp_path):
    cropped = strip(result, tmp_path, crop=(30, 30, 20, 10), captions=False)
    assert cropped.shape == (240, 480, 3)
    assert (cropped[120, 120].tolist(), cropped[120, 360].tolist()) == ([0, 255, 0], [0, 0, 0])
    moving = result.table.id[result.table.yBody.idxmin()]
    ft.export(
        result,
        tmp_path / "a.mp4",
        marks=["outlines"],
        follow=moving,
        crop=(0, 0, 40, 40),
        captions=False,
    )
    with av.open(str(tmp_path / "a.mp4")) as video:
        frames = [one.to_ndarray(format="rgb24") for one in video.decode(video=0)]
    assert np.shape(frames) == (8, 960, 960, 3)
    assert all(one[480, 480, 1] > 200 for one in frames)


def test_a_strip_has_six_frames_or_the_chosen_ones_each_with_its_own_time(result, tmp_path):
    assert strip(result, tmp_path, frames=()).shape[1] == 6 * 490 - 10
    with Image.open(tmp_path / "a.png") as picture:
        assert 25.4 * picture.width / picture.info["dpi"][0] == pytest.approx(183, abs=0.1)
    corners = [strip(result, tmp_path, frames=[one])[:80, :200] for one in (1, 2)]
    assert (corners[0] != corners[1]).any()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--channel DAPI", "names no channel"),
        ("--channel 0:puce", "no colour puce"),
        ("--channel 0:red:9:1", "must be below"),
        ("--crop 1,2,3", "x, y, width and height"),
        ("--crop 500,0,9,9", "starts outside"),
        ("--follow 99", "no track 99"),
        ("--frames 8", "no frame 8"),
        ("--frames a", "not a list of whole numbers"),
    ],
)
def test_impossible_overlays(result, tmp_path, capsys, flags, cause):
    Image.fromarray(np.zeros((80, 120), np.uint8)).save(
        tmp_path / "m.tif", append_images=[Image.fromarray(np.ones((80, 120), np.uint8))] * 7
    )
    ft.export(result, tmp_path / "t.csv")
    arguments = [
        "export",
        tmp_path / "t.csv",
        "--movie",
        tmp_path / "m.tif",
        "-o",
        tmp_path / "a.png",
    ]
    assert run([*map(str, arguments), *flags.split()]) > 0
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "a.png").exists()


def test_the_strip_of_a_followed_cell_ends_with_its_division():
    rows = {"frame": [*range(30), *[30, 31, 32, 33] * 2], "id": [0] * 30 + [1] * 4 + [2] * 4}
    table = rows | {"x": [9] * 38, "y": [9] * 38, "parent": [-1] * 30 + [0] * 8}
    framing = Framing(tracking_of(ft.import_tracks(table)), Style(follow=0), (40, 99, 99))
    framing.thin_to(6)
    assert framing.frames == [0, 7, 14, 22, 29, 32]
