"""The measurements of stored outlines, against scikit-image's regionprops on the exported masks."""

import cv2
import numpy as np
import pandas as pd
import pytest
import tifffile
from scenes import DISCS, disc_at, discs, reporter_discs, texture, write_video
from scipy import ndimage
from skimage.measure import regionprops

import napari_fasttrack as ft
from napari_fasttrack.cli.main import run
from napari_fasttrack.samples.cells import simulate_cells
from napari_fasttrack.samples.fish import simulate_fish

pytestmark = pytest.mark.filterwarnings("ignore:the tracks do not look sound")


def assert_equals_regionprops(result, movie, folder):
    """`movie` is (T, C, Y, X)."""
    ft.export(result, folder / "labels.tif")
    table, expected = result.table.set_index(["imageNumber", "id"]), {}
    for frame, labels in enumerate(tifffile.imread(folder / "labels.tif")):
        for one in regionprops(labels, np.moveaxis(movie[frame], 0, -1).astype(float)):
            values = one.image_intensity[one.image]
            row = {"area": one.area, "solidity": one.solidity}
            row["circularity"] = 4 * np.pi * one.area / (one.perimeter or np.nan) ** 2
            for name in ("mean", "sum", "min", "max", "std"):
                row |= {f"{name}_c{k}": v for k, v in enumerate(getattr(np, name)(values, axis=0))}
            expected[frame, one.label - 1] = row
    expected = pd.DataFrame.from_dict(expected, orient="index")
    assert len(expected) == len(table) > 0
    pd.testing.assert_frame_equal(
        table.loc[expected.index, expected.columns], expected, check_names=False, rtol=1e-9
    )


@pytest.mark.parametrize("detector", ["threshold", "learned"])
def test_a_two_channel_stack_of_dividing_nuclei(tmp_path, detector):
    nuclei = simulate_cells(frames=10, side=160, count=14, dividing=0.03).movie
    movie = np.stack([nuclei, nuclei[::-1] // 3], axis=1)
    tifffile.imwrite(path := tmp_path / "m.tif", movie, imagej=True, metadata={"axes": "TCYX"})
    flags = ["--axes", "t,0", "--detector", detector, "--output", str(tmp_path / "r")]
    assert run(["track", str(path), *flags]) == 0
    assert_equals_regionprops(ft.read_result(tmp_path / "r"), movie, tmp_path)


def test_the_parts_of_merged_blobs(tmp_path):
    movie = simulate_fish(frames=60, shape=(200, 240)).movie
    result = ft.track(movie)
    assert result.table.shared.sum() > 5
    assert_equals_regionprops(result, movie[:, None], tmp_path)


def test_joined_pieces_and_interpolated_rows(tmp_path):
    movie = np.repeat(discs(1), 12, axis=0)
    movie[4, 8:17, 10], movie[7, :20] = 200, 200
    parameters = DISCS.replace(background_method="none", background_tone="light", threshold=100)
    result = ft.track(movie, parameters.replace(keep_outlines="yes", flicker=2, min_area=2))
    assert (len(result.table), (result.table.edited == "interpolated").sum()) == (36, 1)
    assert ndimage.label(result.labels(4)[:20])[1] == 2
    assert_equals_regionprops(result, movie[:, None], tmp_path)


def test_a_registered_movie_is_measured_on_its_raw_frames(tmp_path):
    scene, movie = texture((220, 250)).clip(60, 200) + 50, []
    for t in range(8):
        frame = cv2.circle(scene.copy(), (40 + 12 * t, 60), 4, 0, -1)
        movie.append(frame[t : t + 200, 2 * t : 2 * t + 230].astype(np.uint8))
    parameters = DISCS.replace(
        registration="phase", regBack="phase", threshold=90, keep_outlines="yes"
    )
    result = ft.track(movie := np.array(movie), parameters.replace(max_distance=20))
    new = result.paint(7, disc_at(100, 100, shape=(200, 230)))
    row = result.table.set_index("id").loc[new]
    assert (row.xBody, row.yBody) == pytest.approx((114, 107), abs=0.51)
    assert_equals_regionprops(result, movie[:, None], tmp_path)


@pytest.mark.filterwarnings("ignore:the labels seem to be tracks")
def test_linked_labels_of_any_shape_and_their_edits(tmp_path):
    rng = np.random.default_rng(0)
    smooth = ndimage.gaussian_filter(rng.normal(size=(3, 70, 90)), (0, 1.2, 1.2))
    labels = np.array([(ndimage.label(one > 0.1)[0] + 3) % 25 * (one > 0.1) for one in smooth])
    movie = rng.normal(size=(3, 2, 70, 90)).astype(np.float32)
    with pytest.warns(ft.FastTrackWarning, match="several patches"):
        result = ft.link(labels, ft.Parameters(min_area=-1), movie=movie)
    assert_equals_regionprops(result, movie, tmp_path)
    result.paint(1, disc_at(40, 30, 9, (70, 90)))
    assert_equals_regionprops(result, movie, tmp_path)


def test_the_background_is_the_median_around_an_object_and_no_neighbour_counts():
    labels = np.zeros((2, 40, 40), int)
    labels[:, 4:36, 4:36], labels[:, 18:22, 18:22] = 1, 2
    movie = np.where(labels, 999, np.random.default_rng(0).normal(50, 5, labels.shape))
    movie[0, 0, :3] = np.nan
    rim = np.ones((40, 40), bool)
    rim[1:-1, 1:-1] = False
    table = ft.link(labels, movie=movie).table.query("label == 1")
    assert table.background_c0.tolist() == [np.nanmedian(frame[rim]) for frame in movie]
    assert ft.link(labels, movie=movie).table.background_c0.between(45, 55).all()


@pytest.mark.parametrize("axes", ["t,0", "t,1"])
def test_channels_keep_their_numbers_whichever_is_tracked(axes):
    movie = reporter_discs()[:, :: 1 if axes == "t,0" else -1]
    table = ft.track(movie, ft.Parameters(axes=axes)).table
    k = 1 if axes == "t,0" else 0
    signal = table[f"mean_c{k}"] - table[f"background_c{k}"]
    np.testing.assert_allclose(signal, 100 * table.imageNumber, atol=0.35 * signal.max())
    assert np.corrcoef(signal, table.imageNumber)[0, 1] > 0.99


def test_colours_are_channels_unless_the_movie_is_grey(tmp_path):
    grey = np.repeat(discs()[..., None], 3, axis=-1)
    parameters = DISCS.replace(keep_outlines="yes")
    video = write_video(tmp_path / "m.mkv", discs(), pixels="yuv444p")
    for movie in (grey, video):
        assert ft.track(movie, parameters).table.filter(like="mean_c").shape[1] == 1
    tinted = grey // np.array([1, 2, 4], np.uint8) + np.uint8(1)
    table = ft.track(tinted, parameters).table
    assert table.filter(like="mean_c").drop_duplicates().to_numpy().tolist() == [[61, 31, 16]]


def test_areas_follow_the_calibration_through_edits_and_exports(tmp_path):
    about = {"axes": "TCYX", "unit": "um"}
    tifffile.imwrite(
        path := tmp_path / "m.tif", reporter_discs(), imagej=True, resolution=(2, 2), metadata=about
    )
    ft.track(path, ft.Parameters(axes="t,0")).save(tmp_path / "r")
    with ft.edit_result(tmp_path / "r") as result:
        result.paint(0, disc_at(50, 50, 7))
    for table in (result.table, ft.read_result(tmp_path / "r").table):
        np.testing.assert_array_equal(table.area_um2, table.area / 4)
    ft.export(tmp_path / "r", tmp_path / "t.csv", pixel_size=3)
    table = pd.read_csv(tmp_path / "t.csv")
    np.testing.assert_array_equal(table.area_um2, 9 * table.area)
    assert table.mean_c1.notna().all()
    assert "outline_key" not in table


def test_fasttracks_mode_has_no_outlines_and_no_further_columns():
    assert ft.track(discs(), DISCS).table.shape[1] == 23


@pytest.mark.parametrize(
    ("objects", "movie", "cause"),
    [
        (np.ones((3, 9, 8), int), np.ones((3, 9, 9)), "3 frames of 8×9 px, but the movie"),
        (np.ones((3, 9, 9), int), np.ones((5, 9, 9)), "has 5 of 9×9"),
        ([(0, 1, 1), (1, 1, 1)], np.ones((3, 9, 9)), "only positions"),
    ],
)
def test_a_movie_that_does_not_go_with_the_objects_is_refused(objects, movie, cause):
    with pytest.raises(ft.FastTrackError, match=cause):
        ft.link(objects, movie=movie)
