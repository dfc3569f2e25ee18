"""Directions and persistence, against closed forms, simulations, pycircstat2 and trackpy."""

from dataclasses import replace

import numpy as np
import pytest
import trackpy
from populations import noise, persistent_walks, rows_of
from pycircstat2.hypothesis import rayleigh_test

import napari_fasttrack as ft
from napari_fasttrack.api.result import tracking_of
from napari_fasttrack.units import Units


@pytest.mark.parametrize("steady_speed", [False, True])
@pytest.mark.parametrize(
    ("persistence", "error", "seen"), [(3, 0, 1), (8, 0.4, 1), (8, 0.2, 0.9), (25, 0, 1)]
)
def test_the_persistence_time_is_found(persistence, error, seen, steady_speed):
    rng = np.random.default_rng(0)
    places = persistent_walks(rng, 300, 150, persistence, steady_speed=steady_speed)
    places = places + error * noise(rng, places.shape) + 0.3 * np.arange(150)[:, None]
    table = rows_of(places).sample(frac=seen, random_state=0)
    found = ft.migration(table, frame_interval=60).summary["persistence_time"]
    assert found == pytest.approx(60 * persistence, rel=0.1)


def test_the_persistence_time_is_found_in_uneven_and_in_sparse_frames():
    rng = np.random.default_rng(1)
    places, ticks = persistent_walks(rng, 300, 500, 30), rng.integers(4, 7, 80).cumsum()
    units = Units(None, 5).timed(ticks)
    uneven = replace(tracking_of(ft.import_tracks(rows_of(places[ticks]))), recorded_units=units)
    for source in (ft.Result(uneven), rows_of(places).query("frame % 5 == 0")):
        assert ft.migration(source, max_lag=60).summary["persistence_time"] == pytest.approx(
            30, 0.1
        )


def test_diffusion_and_straight_motion_have_their_exponents_and_no_persistence_time():
    rng = np.random.default_rng(2)
    walks = {1: noise(rng, (100, 200)).cumsum(axis=0), 2: np.arange(100)[:, None] * noise(rng, 200)}
    for exponent, places in walks.items():
        found = ft.migration(rows_of(places)).summary
        assert found["msd_exponent"] == pytest.approx(exponent, abs=0.03)
        assert found["persistence_time"] is None


def test_the_directional_autocorrelation_of_a_circle_is_a_cosine():
    circle = 50 * np.exp(1j * np.radians(np.arange(0, 600, 10)))
    table = ft.migration(rows_of(circle[:, None]), frame_interval=2).tables["autocorrelation"]
    np.testing.assert_allclose(table.direction, np.cos(np.radians(5 * table.lag_s)), atol=1e-9)


def test_the_forward_migration_index_is_along_the_direction_with_90_degrees_up():
    corner = rows_of(np.array([[0], [3], [3 - 4j]]))  # Right, and then up the screen.
    found = ft.migration(corner, direction=90).summary
    assert (found["fmi"], found["fmi_perpendicular"]) == pytest.approx((4 / 7, -3 / 7))
    assert found["mean_direction"] == pytest.approx(np.degrees(np.arctan2(4, 3)))


@pytest.mark.parametrize(("count", "bias"), [(5, 0), (12, 1), (40, 0.4), (300, 0), (300, 0.3)])
def test_the_rayleigh_test_equals_that_of_pycircstat2(count, bias):
    ends = noise(np.random.default_rng(count), count) + bias
    found = ft.migration(rows_of(np.array([0 * ends, ends]))).summary["rayleigh_p"]
    assert found == pytest.approx(rayleigh_test(np.angle(ends)).pval, rel=1e-6)


@pytest.mark.filterwarnings("ignore::pandas.errors.Pandas4Warning")
def test_drift_is_taken_out_as_by_trackpy():
    rng = np.random.default_rng(3)
    table = rows_of((noise(rng, (60, 80)) + 2 + noise(rng, (60, 1))).cumsum(axis=0))
    theirs = table.rename(columns={"id": "particle"})
    theirs = trackpy.subtract_drift(theirs, trackpy.compute_drift(theirs)).reset_index(drop=True)
    ours = ft.motion(table, remove_drift=True)
    np.testing.assert_allclose(ours.tables["msd"].msd, trackpy.emsd(theirs, 1, 1, 20))
    assert ours.summary["diffusion"] == pytest.approx(0.5, rel=0.1)
    assert ft.migration(table).summary["rayleigh_p"] < 1e-9
