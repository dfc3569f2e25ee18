"""Tracking in wells and tubes, against the truth of simulated plates."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import tifffile
from plates import plate, wrong_rows
from scenes import DISCS, discs

import napari_fasttrack as ft
from napari_fasttrack.cli.main import run
from napari_fasttrack.parameters.arenas import plate_of

pytestmark = pytest.mark.filterwarnings("ignore:(no object was|nothing ever moves|the animal was)")
ONE_EACH = ft.Parameters(arenas="auto", per_arena=1)
TWO_DISHES = "left = rectangle(0, 0, 49.5, 60); right = rectangle(49.5, 0, 99, 60)"


@cache
def small_plate():
    return plate(24, frames=40)


def centres_of(result):
    return np.array([one.centre for one in plate_of(result.parameters.arenas).shapes])


@pytest.mark.parametrize(
    ("layout", "look"),
    [
        (6, "dark"),
        (24, "clear"),
        (96, "lit"),
        ("square", "lit"),
        ("tubes", "faint"),
        ("tubes", "ribbed"),
        ("lanes", "clear"),
    ],
)
def test_every_true_track_is_found_through_rests_reflections_and_shadows(layout, look):
    truth = plate(layout, look, frames=60)
    result = ft.track(truth.movie, ONE_EACH)
    table = result.table
    assert [*plate_of(result.parameters.arenas).names] == truth.names
    assert table.groupby("arena").size().to_dict() == {
        name: 60 for name in truth.names if name != truth.empty
    }
    assert (table.id == table.arena.map(truth.names.index)).all()
    assert wrong_rows(table, truth).mean() < 0.002
    assert [one.partition(",")[0] for one in result.problems] == [
        f"no object was found in the arena {truth.empty}",
        f"nothing ever moves in the arena {truth.still}",
    ]


def test_wells_that_the_frame_cuts_keep_their_places_and_names():
    truth = plate(24, frames=30, tilt=-4, shift=95)
    assert truth.centres.real.max() > truth.movie.shape[2]
    np.testing.assert_allclose(centres_of(ft.track(truth.movie, ONE_EACH)), truth.centres, atol=2)


def test_saved_arenas_repeat_their_run_and_follow_another_plate_with_their_names(tmp_path):
    lines = ft.track(small_plate().movie, ONE_EACH).parameters.arenas
    renamed = ft.Parameters(arenas=[lines[0].replace("A1", "=blank; 1"), *lines[1:]], per_arena=1)
    (first := ft.track(small_plate().movie, renamed)).save(tmp_path / "first")
    again = ft.track(small_plate().movie, ft.Parameters.load(tmp_path / "first/cfg.toml"))
    pd.testing.assert_frame_equal(again.table, ft.read_result(tmp_path / "first").table)
    other = plate(24, frames=20, tilt=-3, shift=30 - 20j, seed=2)
    moved = ft.track(other.movie, ft.Parameters(arenas=tmp_path / "first", per_arena=1))
    np.testing.assert_allclose(centres_of(moved), other.centres, atol=2)
    assert first.table.arena[0] == moved.table.arena[0] == "=blank; 1"
    with pytest.warns(ft.FastTrackWarning, match="a plate that cannot be found"):
        ft.track(plate(6, frames=12).movie, first.parameters)


def test_frames_without_the_animal_are_told_apart_and_edits_keep_their_arena():
    truth, hidden = small_plate(), [0, 1, 20, 21, 22, 39]
    number = next(i for i, name in enumerate(truth.names) if name not in (truth.empty, truth.still))
    movie, centre = truth.movie.copy(), truth.centres[number]
    well = np.s_[
        round(centre.imag) - 44 : round(centre.imag) + 44,
        round(centre.real) - 44 : round(centre.real) + 44,
    ]
    for frame in hidden:
        movie[frame][well] = np.percentile(truth.movie[:, *well], 90, axis=0)
    result = ft.track(movie, ONE_EACH)
    rows = result.table.query("id == @number")
    assert rows.imageNumber[~rows.seen].tolist() == hidden
    assert rows.xBody.iloc[0] == rows.xBody.iloc[2]
    result.add(5, *(getattr(truth.centres[-1], part) for part in ("real", "imag")))
    assert result.table.query("edited == 'added'")[["arena", "seen"]].to_numpy().tolist() == [
        ["D6", True]
    ]


@pytest.mark.parametrize("linker", ["frame", "global"])
def test_no_link_crosses_a_wall_and_nothing_outside_is_kept(linker):
    crossing = [(t, 30, 30 + 3 * t) for t in range(14)]
    outside = [(t, 80, 50) for t in range(14)]
    result = ft.link(crossing + outside, ft.Parameters(arenas=TWO_DISHES, linker=linker))
    result.relink()
    assert result.table.groupby(["id", "arena"]).size().to_dict() == {
        (0, "left"): 7,
        (1, "right"): 7,
    }
    assert not any("Join" in fix for fix in result.doubts().fix)


def test_an_arena_keeps_no_more_than_its_number():
    movie = discs().copy()
    movie[::2, 42:45, 40:43] = 60
    parameters = DISCS.replace(arenas="rectangle(0, 0, 95, 63)", per_arena=3, min_area=0)
    assert len(ft.track(movie, parameters.replace(per_arena=0)).table) == 42
    table = ft.track(movie, parameters).table
    assert table.groupby("id").yBody.mean().round().sort_values().tolist() == [12, 32, 52]


def test_one_click_suggests_arenas_only_where_there_are_some():
    movie = plate(24, frames=40, shadows=False).movie
    with pytest.warns(ft.FastTrackWarning, match="keep to 24 wells"):
        ft.track(movie)
    assert ft.track(discs()).problems == ()
    with pytest.raises(ft.FastTrackError, match="no repeated wells"):
        ft.track(discs(), ONE_EACH)


def test_plates_are_compared_by_their_maps_or_by_the_wells_in_the_sheet(tmp_path):
    for day in (0, 2):
        tifffile.imwrite(
            tmp_path / f"{day}.tif", plate(24, frames=24, seed=day, shift=4 * day).movie
        )
    (by_map := tmp_path / "a.csv").write_text(
        "movie,condition,replicate\n0.tif,plate map,1\n2.tif,plate map,2"
    )
    (tmp_path / "map.csv").write_text(
        ";1;2;3;4;5;6\n" + "\n".join(f"{r};wt;wt;wt;ko;ko;ko" for r in "ABCD")
    )
    flags = (
        "--arenas",
        "auto",
        "--perArena",
        "1",
        "--zone",
        "centre",
        "--plate-map",
        tmp_path / "map.csv",
    )
    assert run(["batch", *map(str, (by_map, *flags))]) == 0
    rows = [
        f"{day}.tif,{name},{day},{wells}"
        for day in (0, 2)
        for name, wells in (("wt", "1-3"), ("ko", "A4:D6"))
    ]
    (by_wells := tmp_path / "b.csv").write_text(
        "\n".join(["movie,condition,replicate,arena", *rows])
    )
    differences = []
    for day in (0, 2):
        (found,) = ft.plate(tmp_path / f"Tracking_Result_{day}", "time_in_centre").summary[
            "comparisons"
        ]
        differences.append(found["difference"])
    for sheet in (by_map, by_wells):
        (found,) = ft.compare(sheet, "time_in_centre").summary["comparisons"]
        assert found["difference"] == pytest.approx(np.mean(differences))
    ft.write_report(tmp_path / "Tracking_Result_0", tmp_path / "one.html")
    ft.write_report(by_map, tmp_path / "all.html")
    assert all(
        "Time in centre" in (tmp_path / name).read_text("utf-8")
        for name in ("one.html", "all.html")
    )


@pytest.mark.slow
def test_the_real_plate_has_a_track_in_each_well(data):
    result = ft.track(data / "fly-wells/movie.mp4", ONE_EACH)
    centres = centres_of(result).reshape(6, 8)
    assert (np.diff(centres.real, axis=1) > 100).all()
    assert (np.diff(centres.imag, axis=0) > 100).all()
    assert result.table.id.nunique() == 48
    assert (result.table.groupby("arena").seen.mean() > 0.95).sum() >= 46
