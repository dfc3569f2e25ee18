import cv2
import numpy as np
import pytest
from skimage.measure import label, regionprops

import napari_fasttrack as ft

YS, XS = np.mgrid[:300, :300]


def shapes(mask, low=-1, high=np.inf):
    parameters = ft.Parameters(
        lightBack="dark", methBack="none", thresh=0, minArea=low, maxArea=high
    )
    return ft.LiveTracker(parameters).push(mask.astype(np.uint8))


def turn(a, b):
    return abs(np.angle(np.exp(1j * (a - b))))


@pytest.mark.parametrize("seed", range(12))
def test_ragged_blobs_agree_with_opencvs_filled_contours(seed):
    mask = (np.random.default_rng(seed).random((40, 50)) < 0.15 + 0.05 * seed).astype(np.uint8)
    contours, _ = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)
    found = shapes(mask)
    assert np.isfinite(found.to_numpy()).all()
    for contour, row in zip(contours, found.itertuples(), strict=True):
        ys, xs = np.nonzero(cv2.drawContours(np.zeros_like(mask), [contour], 0, 1, cv2.FILLED))
        axes = 2 * np.sqrt(np.linalg.eigvalsh(np.cov(xs, ys, bias=True)).clip(0))
        assert (row.xBody, row.yBody) == pytest.approx((xs.mean(), ys.mean()))
        assert (row.bodyMinorAxisLength, row.bodyMajorAxisLength) == pytest.approx(axes, abs=1e-6)
        assert row.areaBody == cv2.contourArea(contour)
        assert row.perimeterBody == pytest.approx(cv2.arcLength(contour, closed=True))


@pytest.mark.parametrize("heading", np.radians([0, 30, 90, 135, 180, 250, 270, 359]))
def test_a_wedge_points_to_its_wide_end(heading):
    along = (XS - 150) * np.cos(heading) - (YS - 150) * np.sin(heading)
    across = (XS - 150) * np.sin(heading) + (YS - 150) * np.cos(heading)
    (row,) = shapes((along < 100) & (abs(across) < (along + 100) / 12 + 1)).itertuples()
    assert max(turn(t, heading) for t in (row.tBody, row.tHead, row.tTail)) < 0.02
    assert turn(np.arctan2(row.yTail - row.yHead, row.xHead - row.xTail), heading) < 0.02
    assert 0 <= row.tBody < 2 * np.pi


def test_an_ellipse_has_its_semi_axes():
    (row,) = shapes(np.hypot((XS - 150) / 100, (YS - 140) / 60) <= 1).itertuples()
    assert (row.bodyMajorAxisLength, row.bodyMinorAxisLength) == pytest.approx((100, 60), abs=0.2)
    assert row.bodyExcentricity == pytest.approx(0.8, abs=0.002)


@pytest.mark.parametrize("radius", [60, 120])
def test_an_arc_has_the_curvature_of_its_circle_wherever_it_is(radius):
    arc = (abs(np.hypot(XS - 20, YS - 150) - radius) < 3) & (abs(YS - 150) < 0.7 * (XS - 20))
    assert shapes(arc).curvature[0] == pytest.approx(1 / radius, rel=0.05)
    assert shapes(np.roll(arc, (31, 47), (0, 1))).curvature[0] == shapes(arc).curvature[0]


def test_a_straight_bar_has_no_curvature():
    assert shapes((abs(XS - 99) < 40) & (abs(YS - 50) < 4)).curvature[0] == 0


def test_both_area_limits_are_excluded():
    square = (abs(XS - 50) <= 5) & (abs(YS - 50) <= 5)
    assert [len(shapes(square, *limits)) for limits in [(99, 101), (100, 200), (0, 100)]] == [
        1,
        0,
        0,
    ]


def test_ellipses_are_scikit_images():
    labels = label(cv2.GaussianBlur(np.random.default_rng(0).random((90, 120)), (0, 0), 3) > 0.52)
    with_specks = ft.link(np.array([labels] * 2), ft.Parameters(min_area=-1))
    table = with_specks.table.query("imageNumber == 0").sort_values("label")
    expected = [(*r.centroid, r.axis_major_length / 2, r.eccentricity) for r in regionprops(labels)]
    columns = ["yBody", "xBody", "bodyMajorAxisLength", "bodyExcentricity"]
    assert len(expected) > 10
    np.testing.assert_allclose(table[columns], expected, atol=1e-6)
