"""Each step of detection that FastTrack lacks, on scenes whose truth is known."""

import cv2
import numpy as np
import pytest
from scenes import DISCS, assert_follows_discs, discs, texture

import napari_fasttrack as ft

PLAIN = DISCS.replace(background_tone="dark", background_method="none", threshold=10)
YS, XS = np.mgrid[:80, :120]


def disc(x, y, radius, level):
    return level * (np.hypot(XS - x, YS - y) <= radius)


def found(frame, **changes):
    rows = ft.LiveTracker(PLAIN.replace(**changes)).push(np.float32(frame))
    return rows.sort_values("xBody")


def places(rows):
    return rows[["xBody", "yBody"]].to_numpy()


def test_smoothing_finds_a_disc_in_noise():
    frame = disc(40, 40, 10, 20) + np.random.default_rng(0).normal(0, 12, XS.shape)
    assert len(found(frame)) > 5
    np.testing.assert_allclose(places(found(frame, smoothing=2.5)), [[40, 40]], atol=1)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_spatial_background_takes_out_slopes_and_shadows(sign):
    light = 300 + XS + 90 * np.tanh((YS - 55) / 12)
    frame = 600 + sign * (light + disc(30, 20, 5, 60) + disc(90, 55, 5, 60))
    tone = "dark" if sign > 0 else "light"
    rows = found(frame, methBack="spatial", backRadius=12, lightBack=tone, threshold=22)
    np.testing.assert_allclose(places(rows), [[30, 20], [90, 55]], atol=0.6)


def test_a_rolling_background_follows_a_scene_that_changes_and_fades():
    share = np.linspace(0, 1, 60)[:, None, None]
    scene = (1 - share) * texture((64, 96)) + share * texture((64, 96), seed=1)
    movie = (1 - 0.3 * share) * (scene + 200 - 1.2 * (200 - np.tile(discs(), (5, 1, 1))))
    parameters = DISCS.replace(threshold=25, min_area=0)
    with pytest.warns(ft.FastTrackWarning, match="do not look sound"):
        assert len(ft.track(movie, parameters).table) > 1.5 * 180
    rolling = parameters.replace(background_method="rolling", background_window=15)
    assert_follows_discs(ft.track(movie, rolling).table.query("imageNumber < 12"), atol=0.3)


def test_a_local_threshold_gives_dim_and_bright_their_true_size():
    frame = cv2.GaussianBlur(np.float32(disc(30, 40, 10, 40) + disc(80, 40, 10, 900)), (0, 0), 2)
    assert found(frame).areaBody.iloc[1] > 1.5 * np.pi * 100
    np.testing.assert_allclose(found(frame, localThresh=0.5).areaBody, np.pi * 100, rtol=0.1)


def test_a_dim_nucleus_is_found_against_a_bright_one():
    frame = np.maximum(disc(40, 40, 10, 60), disc(58, 40, 10, 900))
    rows = found(cv2.GaussianBlur(np.float32(frame), (0, 0), 1), local_threshold=0.5)
    np.testing.assert_allclose(places(rows), [[40, 40], [58, 40]], atol=2.5)


def test_touching_discs_are_cut_at_their_neck_once_holes_are_filled():
    frame = np.maximum(disc(40, 40, 12, 99), disc(61, 40, 12, 99)) - disc(40, 40, 6, 99)
    frame += 99 * (np.hypot((XS - 100) / 6, (YS - 40) / 18) <= 1)
    rows = found(frame, split_neck=0.8, fill_holes=True)
    np.testing.assert_allclose(places(rows), [[40, 40], [61, 40], [100, 40]], atol=0.6)


def spot(x, y):
    return 200 * np.exp(-((XS - x) ** 2 + (YS - y) ** 2) / (2 * 1.5**2))


def test_close_spots_are_cut_at_the_dip():
    frame = spot(40, 40) + spot(45, 41)
    assert len(found(frame)) == 1
    np.testing.assert_allclose(places(found(frame, splitDip=0.9)), [[40, 40], [45, 41]], atol=1)


def test_weighted_centres_are_good_to_a_fraction_of_a_pixel():
    truth = np.random.default_rng(0).uniform(0, 1, (9, 2)) + [(12 * i + 9, 40) for i in range(9)]
    rows = found(sum(spot(x, y) for x, y in truth), centre="intensity")
    np.testing.assert_allclose(places(rows), truth, atol=0.03)


def test_objects_cut_by_the_border_are_dropped():
    frame = disc(3, 40, 6, 99) + disc(60, 40, 6, 99) + disc(90, 76, 6, 99)
    assert places(found(frame, drop_border=True)).tolist() == [[60, 40]]


def test_a_label_is_measured_as_the_same_blob_in_a_mask_is():
    labels = disc(30, 30, 9, 7) + 900 * (np.hypot((XS - YS) / 5, (XS + YS - 125) / 20) < 1)
    labels[30, 40:46] = 7
    table = (
        ft.link(np.array([labels] * 2), ft.Parameters(linker="frame"))
        .table.query("imageNumber == 0")
        .set_index("label")
    )
    assert sorted(table.index) == [7, 900]
    for value, row in table.iterrows():
        (expected,) = found(99 * (labels == value)).to_numpy()
        np.testing.assert_allclose(row.iloc[:21], expected[:21], atol=1e-9)
