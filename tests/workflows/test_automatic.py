"""Tracking with no parameter given."""

import cv2
import numpy as np
import pandas as pd
import pytest
import tifffile
from scenes import assert_follows_discs, disc_positions, discs

import napari_fasttrack as ft
from napari_fasttrack.cli.main import run
from napari_fasttrack.samples.cells import simulate_cells
from napari_fasttrack.samples.fish import simulate_fish


def scores(scorer, folder, table, radius):
    found = table.rename(columns=scorer.FASTTRACK_NAMES)
    return scorer.score(pd.read_csv(folder / "truth.csv"), found, radius)


def test_zebrafish(scorer, zebrafish):
    found = scores(scorer, zebrafish, ft.track(zebrafish / "images").table, 8)
    assert found["switches"] <= 4
    assert found["id_recall"] >= 0.93
    assert found["recall"] >= 0.99


@pytest.mark.slow
@pytest.mark.parametrize("name", ["three-flies", "fly-pair"])
def test_flies(scorer, data, name):
    found = scores(scorer, data / name, ft.track(data / name / "movie.mp4").table, 30)
    assert (found["switches"], found["idf1"] >= 0.99) == (0, True)


def test_the_shoal_through_link(scorer, data, tmp_path):
    assert run(["link", str(data / "shoal/positions.csv"), "--output", str(tmp_path)]) == 0
    table = pd.read_csv(tmp_path / "tracking.txt", sep="\t")
    assert scores(scorer, data / "shoal", table, 0.1)["switches"] <= 17


@pytest.mark.slow
def test_beads(data):
    assert ft.track(data / "beads/images").table.id.value_counts().tolist() == [50] * 5


def test_simulated_fish_keep_their_ids_and_face_forward():
    sample = simulate_fish(frames=120, residents=12, seed=21)
    table = ft.track(sample.movie).table
    pairs = pd.DataFrame(sample.truth).merge(table, left_on="frame", right_on="imageNumber")
    pairs = pairs[np.hypot(pairs.x - pairs.xBody, pairs.y - pairs.yBody) < 3]
    assert (pairs.id_y == pairs.groupby("id_x").id_y.transform("median")).mean() > 0.995
    assert (np.cos(pairs.tBody - pairs.heading) > 0.7).mean() > 0.98


@pytest.mark.parametrize("inverted", [False, True])
@pytest.mark.slow
def test_simulated_nuclei_and_their_divisions(inverted):
    sample = simulate_cells(seed=5, dividing=0.01)
    result, truth = (
        ft.track(~sample.movie if inverted else sample.movie),
        pd.DataFrame(sample.truth),
    )
    pairs = truth.merge(result.table, left_on="frame", right_on="imageNumber")
    pairs = pairs[np.hypot(pairs.x - pairs.xBody, pairs.y - pairs.yBody) < 3]
    assert len(pairs) > 0.98 * max(len(truth), len(result.table))
    ours = pairs.groupby("id_x").id_y.agg(lambda ids: ids.mode()[0])
    daughters = truth[truth.parent >= 0].groupby("id").parent.first()
    assert len(daughters) >= 8
    assert result.parents == {ours[child]: ours[parent] for child, parent in daughters.items()}


def test_the_saved_parameters_repeat_an_estimated_run(tmp_path):
    movie = simulate_cells(frames=12, side=160, count=9).movie
    first = ft.track(movie, ft.Parameters(min_area=20), threads=1)
    first.save(tmp_path)
    again = ft.track(movie, ft.Parameters.load(tmp_path / "cfg.toml"), threads=3)
    assert again.parameters.min_area == 20
    pd.testing.assert_frame_equal(again.table, first.table, check_exact=True)


def test_an_object_that_never_moves_is_found_or_reported():
    movie = discs()
    movie[:, 38:46, 80:88] = 60
    assert ft.track(movie).table.id.nunique() == 4
    cluttered = np.pad(movie, ((0, 0), (0, 40), (0, 0)), constant_values=200)
    cluttered[:, 70:76], cluttered[:, 86:92] = 20, 20
    with pytest.warns(ft.FastTrackWarning, match="never move.*methBack"):
        ft.track(cluttered)


@pytest.mark.parametrize("noise", [0, 5])
def test_a_movie_of_nothing_says_what_to_try(noise):
    movie = np.random.default_rng(0).normal(100, noise, (12, 64, 64))
    with pytest.warns(ft.FastTrackWarning) as told:
        assert len(ft.track(movie).table) < 5
    assert any("(thresh)" in str(one.message) or "(smooth)" in str(one.message) for one in told)


def test_a_drawn_exclusion_holds_a_distractor_out_of_the_estimates():
    movie = np.pad(discs(), ((0, 0), (0, 0), (0, 40)), constant_values=200)
    movie[::2, 10:50, 100:130] = 255
    assert_follows_discs(ft.track(movie, ft.Parameters(xBottom=96, yBottom=64)).table)


def test_labels_are_linked_from_an_array_and_from_a_file(tmp_path):
    labels = np.array([cv2.connectedComponents(np.uint8(one < 100))[1] for one in discs()], "u2")
    tifffile.imwrite(tmp_path / "labels.tif", labels)
    assert run(["link", str(tmp_path / "labels.tif"), "--output", str(tmp_path / "r")]) == 0
    for result in (ft.link(labels), ft.read_result(tmp_path / "r")):
        assert_follows_discs(table := result.table)
        at = table[["imageNumber", "yBody", "xBody"]].to_numpy(int)
        assert labels[tuple(at.T)].tolist() == table.label.tolist()


def test_a_table_keeps_its_own_columns_and_ids(tmp_path):
    rows = [f"{t};{x},0;{y};cell {y};{y}" for t, one in enumerate(disc_positions()) for x, y in one]
    (tmp_path / "a.csv").write_text("\n".join(["Frame;POSITION_X;Position Y;Name;ID", *rows]))
    assert_follows_discs(table := ft.link(tmp_path / "a.csv").table)
    assert (table.Name == "cell " + table.source_id.astype(int).astype(str)).all()


@pytest.mark.parametrize(
    ("objects", "cause"),
    [
        ({"frame": [0], "x": [1]}, "no column named y"),
        ({"frame": [0.5], "x": [1], "y": [1]}, "not a whole number"),
        ({"frame": [0], "x": [np.nan], "y": [1]}, "not a number"),
        (np.zeros((4, 2)), "frame, y and x"),
        (np.full((3, 9, 9), 0.5), "whole numbers"),
    ],
)
def test_bad_objects_are_refused(objects, cause):
    with pytest.raises(ft.FastTrackError, match=cause):
        ft.link(objects)
