import cv2
import numpy as np
import pandas as pd
import pytest
import tifffile
from scenes import assert_follows_discs, disc_positions, discs
from truth import link_f1

import napari_fasttrack as ft
from napari_fasttrack.cli.main import run
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.opening import open_stack
from napari_fasttrack.parameters import pinned
from napari_fasttrack.parameters.merging import possible_detectors
from napari_fasttrack.samples.cells import simulate_cells
from napari_fasttrack.samples.fish import simulate_fish
from napari_fasttrack.samples.phase import simulate_phase_contrast
from napari_fasttrack.workflows.preview import Previewer
from napari_fasttrack.workflows.setup import set_up


@pytest.mark.parametrize(
    ("values", "detectors"),
    [
        ({"max_distance": 9, "min_area": 5}, ("threshold", "learned")),
        ({"threshold": 9}, ("threshold",)),
        ({"background_method": "mean"}, ("threshold",)),
        ({"morphology": "open"}, ("threshold",)),
        ({"object_size": 30}, ("learned",)),
        ({"second_size": 60}, ("learned",)),
        ({"self_teach": "no", "second_size": 0}, ("threshold", "learned")),
        ({"threshold": 9, "detector": "learned"}, ("learned",)),
    ],
)
def test_to_set_a_detectors_parameter_is_to_choose_it(values, detectors):
    assert possible_detectors(ft.Parameters(**values), has_background=False) == detectors


def test_a_threshold_flag_wins_over_a_file_of_the_learned_detector(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", discs())
    pinned(ft.Parameters(detector="learned", methBack="none", maxTime=7)).save(tmp_path / "a.toml")
    words = [tmp_path / "a.tif", "--cfg", tmp_path / "a.toml", "--output", tmp_path / "r"]
    assert run(["track", *map(str, words), "--thresh", "44"]) == 0
    used = ft.read_result(tmp_path / "r").parameters
    assert (used.detector, used.threshold, used.memory) == ("threshold", 44, 7)
    assert used.background_method == "median"


def test_animals_get_the_threshold():
    assert ft.track(simulate_fish(frames=60).movie).parameters.detector == "threshold"


def test_spots_keep_the_threshold():
    sample = simulate_cells(frames=8, side=200, radius=2.5, count=60, dividing=0, unevenness=2)
    assert ft.track(sample.movie).parameters.detector == "threshold"


@pytest.mark.parametrize("radius", [8, 34])
def test_the_size_is_found_and_the_choice_is_said(radius, tmp_path, capsys):
    sample = simulate_phase_contrast(frames=6, radius=radius, side=12 * radius, count=7, seed=1)
    tifffile.imwrite(tmp_path / "a.tif", sample.movie)
    assert run(["track", str(tmp_path / "a.tif"), "--output", str(tmp_path / "r")]) == 0
    assert "Chose the learned detector" in (said := capsys.readouterr().err)
    assert "The tracks look sound" in said
    result = ft.read_result(tmp_path / "r")
    assert 0.5 < result.parameters.object_size / (2 * radius) < 1.6
    assert link_f1(sample.truth, result.table, radius / 3) > 0.95


def test_the_colour_with_the_objects_is_chosen():
    noise = np.random.default_rng(0).integers(0, 256, discs().shape, np.uint8)
    result = ft.track(np.stack([noise, noise[::-1], discs()], axis=-1))
    assert result.parameters.color == "blue"
    assert_follows_discs(result.table)


def test_the_channel_with_the_objects_is_chosen_unless_a_threshold_is_meant_for_one(tmp_path):
    noise = np.random.default_rng(0).integers(90, 110, discs().shape, np.uint8)
    stack = np.stack([noise, discs()], axis=1)
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, metadata={"axes": "TCYX"})
    result = ft.track(tmp_path / "a.tif")
    assert result.parameters.axes == "t,1"
    assert_follows_discs(result.table)
    with pytest.raises(ft.FastTrackError, match="--axes"):
        ft.track(tmp_path / "a.tif", ft.Parameters(threshold=50))


@pytest.mark.parametrize(
    "region",
    [
        {},
        pytest.param(
            {"xTop": 900, "yTop": 150, "xBottom": 1700, "yBottom": 900}, marks=pytest.mark.slow
        ),
    ],
)
def test_a_few_small_objects_are_not_outvoted_by_their_tank(region):
    tank = np.full((1700, 1700), 120, np.uint8)
    cv2.circle(tank, (850, 850), 800, 200, cv2.FILLED)
    movie = np.array([tank] * 12)
    movie[:, 500:564, 1200:1296] = discs()
    table = ft.track(movie, ft.Parameters(**region)).table
    np.testing.assert_allclose(
        table.sort_values(["imageNumber", "yBody"])[["xBody", "yBody"]] - [1200, 500],
        disc_positions().reshape(-1, 2),
        atol=0.25,
    )


@pytest.mark.parametrize(
    ("name", "radius", "inside", "least"),
    [
        ("phase-large-cells", 18, (25, 25, 323, 235), 0.9),
        ("dic-cells", 22, (25, 25, 231, 231), 0.85),
        ("spots", 5, None, 0.99),
        ("yeast-sparse", 12, None, 0.93),
        ("glioma-phase", 29, None, 0.8),
    ],
)
@pytest.mark.filterwarnings("ignore::napari_fasttrack.FastTrackWarning")
@pytest.mark.slow
def test_real_movies(scorer, data, name, radius, inside, least):
    found = ft.track(data / name / "movie.tif").table.rename(columns=scorer.FASTTRACK_NAMES)
    truth = pd.read_csv(data / name / "truth.csv")
    assert scorer.score(truth, found, radius, inside)["link_f1"] >= least


@pytest.mark.slow
def test_fish_in_a_shrunken_wide_tank_are_preferred_to_its_scenery(scorer, data):
    video = Movie(open_stack(data / "wide-tank/movie.mp4"))
    shrink = {"fx": 0.6, "fy": 0.6, "interpolation": cv2.INTER_AREA}
    result = ft.track(np.array([cv2.resize(video.frame(i), None, **shrink) for i in range(32)]))
    found = result.table.rename(columns=scorer.FASTTRACK_NAMES)
    found[["x", "y"]] /= 0.6
    assert scorer.score(pd.read_csv(data / "wide-tank/truth.csv"), found, 25)["link_f1"] > 0.95
    assert not result.problems


@pytest.mark.slow
def test_a_frame_far_larger_than_the_usual_window_still_shows_enough_fish(data, monkeypatch):
    """The usual window is to this frame as it would be to one of 7424²."""
    monkeypatch.setattr("napari_fasttrack.detection.threshold.estimation._WINDOW_PIXELS", 250_000)
    video = Movie(open_stack(data / "wide-tank/movie.mp4"))
    setup = set_up(video, ft.Parameters(detector="threshold"))
    assert 9 <= Previewer(video).frame(setup, 0).objects.kept.sum() <= 10  # The tank has ten.


@pytest.mark.filterwarnings("ignore::napari_fasttrack.FastTrackWarning")
@pytest.mark.slow
def test_flies_are_preferred_to_their_wells_and_to_the_noise_of_a_codec(data):
    video = Movie(open_stack(data / "fly-wells/movie.mp4"))
    table = ft.track(np.array([video.frame(i) for i in range(60)])).table
    assert 40 <= table.groupby("imageNumber").size().median() <= 50  # There are 48 wells.
    assert table.id.nunique() <= 60


@pytest.mark.slow
def test_dim_branched_cells_are_not_called_sound(data):
    with pytest.warns(ft.FastTrackWarning, match="hard to make out|do not look sound"):
        assert ft.track(data / "spread-cells/movie.tif").verdict != "sound"
