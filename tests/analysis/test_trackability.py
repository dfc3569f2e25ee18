import json

import numpy as np
import pandas as pd
import pytest

import napari_fasttrack as ft
from napari_fasttrack.cli.main import run

COUNT, SIDE = 2000, 1000
DENSITY = COUNT / SIDE**2


def brownian(sigma, frames=200, count=COUNT):
    """(T, N, 2) walks that bounce off the walls."""
    rng = np.random.default_rng(0)
    walks = rng.uniform(0, SIDE, (count, 2)) + rng.normal(0, sigma, (frames, count, 2)).cumsum(0)
    return SIDE - abs(walks % (2 * SIDE) - SIDE)


def table(walks):
    frames, ids = np.indices(walks.shape[:2]).reshape(2, -1)
    return pd.DataFrame(
        {"frame": frames, "id": ids, "x": walks[..., 0].ravel(), "y": walks[..., 1].ravel()}
    )


def test_uniform_points_have_the_closed_form():
    curve = ft.trackability(table(brownian(3, 20, 20_000))).tables["geometry"]
    np.testing.assert_allclose(curve.p_inc, 1 - np.exp(-np.pi * curve.rho**2), atol=0.02)


@pytest.mark.parametrize("sigma", [0.7, 2, 5])
def test_brownian_points_have_the_logistic_of_theory(sigma):
    found = ft.trackability(table(brownian(sigma))).summary
    expected = {"L": 1, "k": 1, "tau0": 1 / (2 * np.pi * sigma**2 * DENSITY)}
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=0.1)
    assert found["tau1"] == pytest.approx(
        found["tau0"] * (found["L"] * 200 * COUNT - 1) ** (-1 / found["k"])
    )
    assert found["verdict"] == "undersampled"


def test_a_few_swaps_barely_move_the_fit():
    walks, rng = brownian(2), np.random.default_rng(1)
    clean = ft.trackability(table(walks)).summary
    for frame, one in rng.integers(1, (200, COUNT), (200 * COUNT // 1000, 2)):
        other = np.argsort(np.hypot(*(walks[frame] - walks[frame, one]).T))[1]
        walks[frame:, [one, other]] = walks[frame:, [other, one]]
    swapped = ft.trackability(table(walks)).summary
    for name in ("L", "k", "tau0"):
        assert swapped[name] == pytest.approx(clean[name], rel=0.06)


def test_slow_objects_on_a_lattice_are_oversampled(tmp_path, capsys):
    grid = 40.0 * np.indices((12, 12)).reshape(2, -1).T
    courses = np.random.default_rng(0).uniform(0, 2 * np.pi, 144)
    walks = grid + 0.3 * np.arange(300)[:, None, None] * np.c_[np.cos(courses), np.sin(courses)] / 2
    table(walks).to_csv(tmp_path / "a.csv")
    files = [tmp_path / name for name in ("b.csv", "b.png", "b.json")]
    saves = [word for file in files for word in ("--save", str(file))]
    assert (
        run(["trackability", str(tmp_path / "a.csv"), "--json", "--frame-interval", "2", *saves])
        == 0
    )
    found = json.loads(capsys.readouterr().out)
    assert found == json.loads(files[2].read_text())
    assert (found["verdict"], found["frame_rate"]) == (
        "oversampled",
        pytest.approx(0.5 / found["tau1"]),
    )
    assert pd.read_csv(files[0]).tau.min() < 1
    assert files[1].read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("walks", "cause"),
    [
        (brownian(2, 5), "too little"),
        (brownian(2, 400, 1), "one object"),
        (brownian(0, 30, 30), "never move"),
    ],
)
def test_too_little_gets_a_message(walks, cause):
    with pytest.raises(ft.FastTrackError, match=cause):
        ft.trackability(table(walks))
