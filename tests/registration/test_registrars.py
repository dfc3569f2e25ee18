import cv2
import numpy as np
import pytest
from scenes import texture
from scipy import ndimage

import napari_fasttrack as ft
from napari_fasttrack.registration.registrars import make_registrar

METHODS = ["phase", "ecc", "orb"]
MARGIN = 300


def moved(scene, shape, shift=(0, 0), degrees=0):
    """View a scene after it has turned about the frame's centre and shifted. Resampled by SciPy."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    rotation, centre = np.array([[cos, -sin], [sin, cos]]), (np.array(shape[::-1]) - 1) / 2
    pixels = np.indices(shape)[::-1].reshape(2, -1).T
    source = (pixels - centre - shift) @ rotation + centre + MARGIN
    return ndimage.map_coordinates(scene, source.T[::-1], order=3).reshape(shape)


def errors(transform, shape, shift, degrees):
    centre = (np.array(shape[::-1]) - 1) / 2
    angle = np.degrees(np.arctan2(transform[1, 0], transform[0, 0]))
    return np.hypot(*(transform @ [*centre, 1] - centre - shift)), abs(angle - degrees)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("shape", "grain"), [((128, 160), 1.5), ((256, 256), 1), ((338, 524), 4), ((800, 900), 2)]
)
def test_shifts_of_15_percent_and_turns_of_5_degrees(method, shape, grain):
    rng = np.random.default_rng(0)
    scene = texture(np.add(shape, 2 * MARGIN), grain=grain)

    def noisy(*motion):
        return (moved(scene, shape, *motion) + rng.normal(0, 3, shape)).clip(0, 255).astype("u1")

    registrar = make_registrar(method, noisy())
    for x, y, turn in [(1, 1, 1), (-1, 1, -1), (1, -1, 0), rng.uniform(-1, 1, 3)]:
        shift = 0.15 * np.array([x * shape[1], y * shape[0]])
        degrees = 0 if method == "phase" else 5 * turn
        off, askew = errors(registrar.register(noisy(shift, degrees)), shape, shift, degrees)
        assert off < 0.3
        assert askew < 0.1


@pytest.mark.parametrize("method", METHODS)
def test_unrelated_and_blank_frames_are_not_registered(method):
    registrar = make_registrar(method, texture((200, 240)))
    assert registrar.register(np.full((200, 240), 7.0)) is None
    assert all(registrar.register(texture((200, 240), seed)) is None for seed in range(1, 9))


@pytest.mark.parametrize("method", METHODS)
def test_a_faint_floor_outvotes_a_stark_object_that_moves(method):
    shape, shift, rng = (300, 320), (9.4, -6.2), np.random.default_rng(0)
    floor = texture(np.add(shape, 2 * MARGIN), grain=3)
    floor = 200 + 4 * (floor - floor.mean()) / floor.std()
    first, later = (
        cv2.circle(moved(floor, shape, motion), place, 12, 20, -1) + rng.normal(0, 1, shape)
        for motion, place in [((0, 0), (140, 150)), (shift, (180, 160))]
    )
    assert errors(make_registrar(method, first).register(later), shape, shift, 0)[0] < 0.5


@pytest.mark.parametrize("method", ["phase", "ecc"])
def test_a_few_small_spots_on_noise_are_enough(method):
    shape, shift, rng = (300, 320), (9.4, -6.2), np.random.default_rng(0)
    scene = np.zeros(np.add(shape, 2 * MARGIN))
    scene[*(MARGIN + rng.integers(60, 240, (2, 5)))] = 1000
    scene = ndimage.gaussian_filter(scene, 1.5)
    first, later = (moved(scene, shape, one) + rng.normal(0, 3, shape) for one in [(0, 0), shift])
    assert errors(make_registrar(method, first).register(later), shape, shift, 0)[0] < 0.2


def test_ecc_finds_the_mean_place_of_a_crowd_that_jostles():
    rng = np.random.default_rng(0)
    places, steps = rng.uniform(0, 500, (150, 2)), rng.uniform(0, 2 * np.pi, 150)
    frames = np.full((2, 500, 500), 200, np.uint8)
    for frame, motion in zip(frames, [0, 7 + 4 * np.c_[np.cos(steps), np.sin(steps)]], strict=True):
        for place in np.rint(places + motion).astype(int):
            cv2.circle(frame, place, 18, 80, -1)
    transform = make_registrar("ecc", frames[0]).register(frames[1])
    assert errors(transform, (500, 500), (7, 7), 0)[0] < 1


def drifting(method):
    shape, frames = (200, 240), []
    for time in range(10):
        scene = texture(np.add(shape, 2 * MARGIN)) / 2 + 100
        cv2.circle(scene, (MARGIN + 60 + 12 * time, MARGIN + 100), 6, 10, -1)
        degrees = 0 if method == "phase" else 0.4 * time
        frames.append(moved(scene, shape, (2.3 * time, -1.4 * time), degrees))
    return np.clip(frames, 0, 255).astype(np.uint8)


@pytest.mark.parametrize("method", METHODS)
def test_drift_is_taken_out_and_can_be_put_back(method, tmp_path):
    movie = drifting(method)
    ft.track(movie, ft.Parameters(reg=method, thresh=60, lightBack=0)).save(tmp_path)
    result = ft.read_result(tmp_path)
    found = result.table[["xBody", "yBody"]].to_numpy()
    np.testing.assert_allclose(found, [(60 + 12 * time, 100) for time in range(10)], atol=0.5)
    for frame, transform, position in zip(movie, result.transforms, found, strict=True):
        raw = ndimage.center_of_mass(frame < 60)[::-1]
        np.testing.assert_allclose(transform @ [*position, 1], raw, atol=0.5)


@pytest.mark.parametrize("method", METHODS)
def test_a_frame_that_cannot_be_registered_is_reported_and_the_run_goes_on(method):
    movie = drifting(method)
    movie[4] = 255
    with pytest.warns(ft.FastTrackWarning, match="frame 4 could not be registered"):
        result = ft.track(movie, ft.Parameters(reg=method, thresh=60, lightBack=0, skipOdd="no"))
    assert result.table.imageNumber.tolist() == [0, 1, 2, 3, 5, 6, 7, 8, 9]
    assert result.table.id.nunique() == 1
