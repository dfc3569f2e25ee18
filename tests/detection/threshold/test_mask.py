import numpy as np
import pytest
from matplotlib.path import Path
from scipy import ndimage

import napari_fasttrack as ft
from napari_fasttrack.detection.region import region_mask
from napari_fasttrack.detection.threshold.mask import difference, foreground

KERNELS = {
    0: np.ones((5, 5)),
    1: np.add.outer(*[[0, 0, 1, 0, 0]] * 2),
    2: np.array([[0, 0, 1, 0, 0], *[[1] * 5] * 3, [0, 0, 1, 0, 0]]),
}


@pytest.mark.parametrize("shape", KERNELS)
@pytest.mark.parametrize("code", range(9))
def test_fasttracks_morphology_codes_agree_with_scipy(code, shape):
    mask = np.pad(ndimage.gaussian_filter(np.random.default_rng(1).random((60, 60)), 2) > 0.5, 6)
    kernel = KERNELS[shape]
    eroded, dilated = ndimage.binary_erosion(mask, kernel), ndimage.binary_dilation(mask, kernel)
    opened, closed = ndimage.binary_opening(mask, kernel), ndimage.binary_closing(mask, kernel)
    hits = ndimage.binary_hit_or_miss(mask, kernel, np.zeros((5, 5)))
    results = [eroded, dilated, opened, closed, dilated ^ eroded, mask ^ opened, closed ^ mask]
    parameters = ft.Parameters(thresh=0, morph=code, morphType=shape, morphSize=2)
    found = foreground(mask.astype(np.uint8), parameters, None)
    np.testing.assert_array_equal(found > 0, [*results, hits, mask][code])


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4", "f8"])
def test_the_difference_is_clipped_and_must_exceed_the_threshold(dtype):
    frame, background = np.array([[10, 40, 41, 100, 161]], dtype), np.full((1, 5), 100, dtype)
    assert difference(frame, background, "dark").tolist() == [[0, 0, 0, 0, 61]]
    darker = difference(frame, background, "light")
    assert foreground(darker, ft.Parameters(thresh=59), None).tolist() == [[255, 255, 0, 0, 0]]
    assert not foreground(darker, ft.Parameters(thresh=1e6), None).any()


def test_the_region_is_cut_after_the_morphology_and_excludes_its_far_corner():
    parameters = ft.Parameters(thresh=0, morph="erode", xTop=2, yTop=3, xBottom=7, yBottom=5)
    found = foreground(np.ones((9, 9), np.uint8), parameters, region_mask(parameters, (9, 9)))
    np.testing.assert_array_equal(found > 0, np.pad(np.ones((2, 5)), ((3, 4), (2, 2))))


def test_drawn_shapes_add_up_and_exclusions_win():
    polygon = [(-5.3, 4.1), (50.2, 9.7), (20.6, 20.3), (41.1, 70.9)]
    ellipse = [(40.2, 20), (70.4, 20), (70.4, 40), (40.2, 40)]
    hole = [(9.5, 9.5), (60.5, 9.5), (60.5, 24.5), (9.5, 24.5)]
    shapes = [
        {"kind": "rectangle", "points": hole, "exclude": True},
        {"kind": "polygon", "points": polygon},
        {"kind": "ellipse", "points": ellipse},
    ]
    ys, xs = np.mgrid[:50, :80]
    expected = Path(polygon).contains_points(np.c_[xs.ravel(), ys.ravel()]).reshape(xs.shape)
    expected |= np.hypot((xs - 55.3) / 15.1, (ys - 30) / 10) <= 1
    expected[10:25, 10:61] = False
    found = region_mask(ft.Parameters(region_shapes=shapes), xs.shape)
    np.testing.assert_array_equal(found > 0, expected)


def test_a_region_outside_the_frame_is_refused():
    with pytest.raises(ft.FastTrackError, match="leaves nothing"):
        region_mask(ft.Parameters(xTop=20, xBottom=30, yBottom=5), (9, 9))
