"""One click finds the objects and not their containers, parts or scenery, or can be told which."""

import re
import shlex

import cv2
import numpy as np
import pytest
import tifffile
from bodies import colonies, light_of, photons, plate, truth_of, wandering
from truth import link_f1

import napari_fasttrack as ft
from napari_fasttrack.cli.main import run


def assert_tracks(result, places, radius=3):
    assert link_f1(truth_of(places), result.table, radius) > 0.97


def trembling(movie, places, sigma):
    shifts = np.random.default_rng(3).normal(0, sigma, (len(movie), 2))
    edge = {"dsize": movie.shape[:0:-1], "borderMode": cv2.BORDER_REPLICATE}
    moved = [
        cv2.warpAffine(frame, np.column_stack([np.eye(2), shift]), **edge)
        for frame, shift in zip(movie, shifts, strict=True)
    ]
    return np.array(moved), places + shifts[:, None]


@pytest.mark.filterwarnings("ignore::napari_fasttrack.FastTrackWarning")
@pytest.mark.parametrize("tremor", [0, 0.6])
@pytest.mark.parametrize("scene", [colonies, plate])
def test_cells_are_preferred_to_their_colonies_and_animals_to_their_wells(scene, tremor):
    movie, places = trembling(*scene(), tremor)
    result = ft.track(movie)
    assert_tracks(result, places)
    assert result.verdict in (("sound", "unsure") if tremor else ("sound",))


@pytest.mark.parametrize("radius", [5, 14, 28])
def test_bodies_as_regular_as_wells_are_objects_and_their_texture_is_not(radius):
    places = wandering(3, 85, frames=8)
    assert_tracks(ft.track(photons(100 + 400 * light_of(places, radius, 275))), places)


@pytest.mark.filterwarnings("ignore:scenery was left out")
def test_a_rim_that_glows_unevenly_is_no_object():
    places, (ys, xs) = wandering(3, 44, frames=20) + 45, np.indices((230, 230)) - 115
    rim = np.exp(-(((np.hypot(xs, ys) - 105) / 3) ** 2)) * (2 + np.sin(9 * np.arctan2(ys, xs)))
    assert_tracks(ft.track(photons(100 + 400 * light_of(places, 9, 230) + 300 * rim)), places)


def among_pillars(radius, gain):
    """Sixteen cells, of which four rest, and nine pillars between them."""
    places = wandering(4, 54, frames=16)
    places[:, ::4] = places[0, ::4]
    pillars = (np.indices((3, 3)).reshape(1, 2, -1).swapaxes(1, 2) + 1.1) * 54
    scenery = light_of(pillars, radius, 230, gain, stretches=1)
    return photons(100 + 400 * (light_of(places, 8, 230) + scenery)), places


@pytest.mark.parametrize(("radius", "gain", "tremor"), [(5, 1, 0.6), (8, 2.2, 0)])
def test_pillars_are_left_out_with_a_notice_and_cells_that_rest_are_not(radius, gain, tremor):
    movie, places = trembling(*among_pillars(radius, gain), tremor)
    with pytest.warns(ft.FastTrackWarning, match="scenery was left out: 9 tracks"):
        result = ft.track(movie)
    assert_tracks(result, places)
    assert sorted(set(result.table.id)) == list(range(16))
    kept = ft.track(movie, result.parameters.replace(drop_scenery="no"))
    assert kept.table.id.nunique() == 25


@pytest.mark.parametrize("tremor", [0, 0.6])
def test_the_seams_of_stitched_tiles_neither_are_objects_nor_bend_outlines(tremor):
    places, (ys, xs) = wandering(4, 48), np.indices((205, 205))
    vignetting = 1 - 0.3 * (((xs % 103 - 51) / 51) ** 2 + ((ys % 103 - 51) / 51) ** 2)
    levels = np.array([[1.2, 0.7], [0.8, 1]])[ys // 103, xs // 103]
    movie = photons((600 + 400 * light_of(places, 9, 205)) * vignetting * levels)
    movie, places = trembling(movie, places, tremor)
    assert_tracks(ft.track(movie), places, radius=2)


@pytest.mark.parametrize("large", [22, 36])
def test_small_cells_are_found_beside_much_larger_ones(large):
    places = wandering(3, 95, frames=8)
    radii = np.where(np.isin(np.arange(9), [2, 4]), large, 4.5)
    assert_tracks(ft.track(photons(100 + 400 * light_of(places, radii, 305))), places)


@pytest.mark.parametrize("sizes", [(12, 70), (70, 12)])
def test_a_second_size_keeps_large_cells_whole_and_clumps_of_small_ones_apart(sizes):
    movie, places = colonies()
    large = wandering(1, 100, frames=8) + np.array([215, 40])
    movie = np.dstack([movie, photons(100 + 400 * light_of(large, 36, 340))[:, :200, 200:]])
    result = ft.track(movie, ft.Parameters(object_size=sizes[0], second_size=sizes[1]))
    assert_tracks(result, np.hstack([places, large]))
    assert result.table.id.nunique() == 29


def test_an_example_says_whether_the_animals_or_the_wells_are_meant():
    movie, places = plate()
    with pytest.warns(ft.FastTrackWarning, match="the objects keep to 9 wells"):
        assert_tracks(ft.track(movie, like=(5, *places[5, 4], 9)), places)
    wells = ft.track(movie, like=[(5, 105, 105, 60), (9, 35, 35, 58)]).table
    assert len(wells) == 9 * 40
    assert wells.area.median() == pytest.approx(np.pi * 30**2, rel=0.15)


def test_an_example_of_nothing_makes_the_verdict_unsure():
    places = wandering(2, 100, frames=8)
    with pytest.warns(ft.FastTrackWarning, match="no detector finds an object of that width"):
        result = ft.track(photons(100 + 400 * light_of(places, 9, 220)), like=(2, 110, 110, 12))
    assert result.verdict == "unsure"
    assert_tracks(result, places)


@pytest.mark.parametrize(
    ("like", "cause"),
    [
        ("1,2,3", "four numbers"),
        ("1,2,3,wide", "four numbers"),
        ("8,20,20,9", "no frame 8"),
        ("1,200,20,9", "outside the 200×200 frame"),
        ("1,20,20,0", "at least 1 px"),
    ],
)
def test_a_bad_example_is_refused(tmp_path, capsys, like, cause):
    tifffile.imwrite(tmp_path / "a.tif", colonies()[0])
    assert run(["track", str(tmp_path / "a.tif"), "--like", like]) != 0
    assert cause in capsys.readouterr().err


def test_the_command_line_says_what_it_tracked_and_its_flags_lead_to_another_reading(
    tmp_path, capsys
):
    tifffile.imwrite(tmp_path / "a.tif", colonies()[0])
    command = ["track", str(tmp_path / "a.tif"), "--output", str(tmp_path / "r")]
    assert run(command) == 0
    said = capsys.readouterr().err
    assert "about 28 objects a frame, 14 px wide" in said
    other = next(one for one in said.splitlines() if re.match("Another reading.* 4. px", one))
    assert run([*command, *shlex.split(other.partition(": ")[2])]) == 0
    assert "about 4 objects a frame" in capsys.readouterr().err
