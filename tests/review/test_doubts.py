import json
import re

import numpy as np
import pandas as pd
import pytest
from scenes import FISH, result_of
from truth import switches

import napari_fasttrack as ft
from napari_fasttrack.cli.main import run
from napari_fasttrack.review.probabilities import fit_offsets
from napari_fasttrack.samples.fish import simulate_fish
from napari_fasttrack.tracks.edit import Answer


def found_among(doubts, errors):
    """Count the errors within 3 frames and 40 px of a doubt."""
    d, e = (table[["frame", "x", "y"]].to_numpy() for table in (doubts, errors))
    apart = abs(e[:, None] - d)
    return ((apart[..., 0] <= 3) & (np.hypot(apart[..., 1], apart[..., 2]) <= 40)).any(1).sum()


def test_fasttracks_switches_on_the_zebrafish_come_first(zebrafish, capsys):
    folder = zebrafish / "fasttrack-6.7"
    errors = switches(pd.read_csv(zebrafish / "truth.csv"), ft.read_result(folder).table, 8)
    assert run(["review", str(folder), "--json"]) == 0
    doubts = pd.DataFrame(json.loads(capsys.readouterr().out))
    assert list(doubts)[:7] == ["frame", "x", "y", "ids", "reason", "probability", "fix"]
    assert len(errors) == 10
    assert found_among(doubts[:15], errors) == 10


def test_review_takes_another_tools_table(tmp_path, capsys):
    rows = [(t, k, 3 * t + 60 * (k == 1 and t >= 20), 90 * k) for t in range(40) for k in range(3)]
    pd.DataFrame(rows, columns=["frame", "particle", "x", "y"]).to_csv(tmp_path / "a.csv")
    assert run(["review", str(tmp_path / "a.csv"), "--json"]) == 0
    first = json.loads(capsys.readouterr().out)[0]
    assert (first["ids"], first["frame"]) == ([1], 20)


def test_switches_of_simulated_fish_come_first():
    sample = simulate_fish(residents=14, seed=7)
    result = ft.track(sample.movie, FISH)
    errors = switches(sample.truth, result.table, 8)
    assert len(errors) > 5
    assert found_among(result.doubts()[: 2 * len(errors)], errors) >= 0.8 * len(errors)


def test_switches_of_bare_positions_come_first():
    rng = np.random.default_rng(1)
    places = rng.uniform(0, 500, (60, 2)) + rng.normal(0, 2, (80, 60, 2)).cumsum(0)
    tracker = ft.LiveTracker(ft.Parameters(max_distance=15))
    ids = np.concatenate([tracker.push_detections(frame) for frame in places])
    x, y = places.reshape(-1, 2).T
    result = result_of(dict.fromkeys(range(60), range(80)), xBody=x, yBody=y, tBody=x * np.nan)
    truth = {"frame": result.table.imageNumber, "id": result.table.id.copy(), "x": x, "y": y}
    result.table["id"] = ids
    errors = switches(truth, result.table, 0.01)
    assert len(errors) > 5
    assert found_among(result.doubts()[: 2 * len(errors)], errors) >= 0.9 * len(errors)


@pytest.fixture
def lanes():
    """Five long objects that swim side by side, with nothing wrong."""
    shape = {"bodyMajorAxisLength": 4, "bodyMinorAxisLength": 1, "areaBody": 12}
    columns = {name: np.full(200, value) for name, value in shape.items()}
    return result_of(dict.fromkeys(range(5), range(40)), **columns)


def merge(result):
    result.delete(2, 20, 23)
    table = result.table
    blob = (table.id == 3) & table.imageNumber.between(20, 22)
    table.loc[blob, ["areaBody", "yBody"]] = 24, 46


@pytest.mark.parametrize(
    ("in_place", "frame", "words"),
    [
        (lambda r: r.swap(1, 2, 20), 20, "may be swapped"),
        (lambda r: r.delete(2, 20, 23), 23, "track 2 is missing for 3 frames"),
        (lambda r: r.move(2, 20, 70, 49), 20, "2 jumps"),
        (lambda r: r.flip(2, 20), 20, "head and tail of track 2 may be reversed"),
        (lambda r: r.delete(2, 21), 20, "2 ends away from the border"),
        (lambda r: r.delete(2, 0, 20), 20, "2 starts away from the border"),
        (lambda r: r.split(2, 20), 20, "track 5 may be the continuation of track 2"),
        (merge, 23, "are detected as one object"),
    ],
)
def test_one_event_is_one_entry_with_its_reason(lanes, in_place, frame, words):
    assert lanes.doubts().empty
    in_place(lanes)
    (doubt,) = lanes.doubts().itertuples()
    assert abs(doubt.frame - frame) <= 1
    assert words in doubt.reason
    assert 2 in doubt.ids


def test_a_division_explains_an_end_and_a_start(lanes):
    lanes.set_parent(lanes.split(2, 20), 2)
    assert lanes.doubts().empty


def test_a_place_marked_fine_stays_so_when_ids_change_and_after_saving(lanes, tmp_path):
    lanes.delete(2, 20, 23)
    lanes.mark_fine(*lanes.doubts().iloc[0][["frame", "x", "y"]])
    lanes.reassign(2, 9)
    lanes.save(tmp_path)
    again = ft.read_result(tmp_path)
    assert again.doubts().empty
    again.undo()
    again.undo()
    assert len(again.doubts()) == 1


@pytest.mark.parametrize("tracks", [{}, {0: [3]}, {0: [0], 1: [0]}, {0: [0, 1]}, {0: [0, 500]}])
def test_next_to_nothing(tracks):
    assert len(result_of(tracks).doubts()) == (tracks == {0: [0, 500]})


@pytest.mark.parametrize("seed", range(3))
def test_the_probabilities_add_up_to_about_the_errors_of_a_crowd(seed):
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 300, (80, 2)) + rng.normal(0, 2.5, (40, 80, 2)).cumsum(0)
    frame, one = np.indices((40, 80)).reshape(2, -1)
    x, y = places.reshape(-1, 2).T
    result = ft.link(pd.DataFrame({"frame": frame, "x": x, "y": y}))
    # A swap is one error, and two switches.
    errors = len(switches({"frame": frame, "id": one, "x": x, "y": y}, result.table, 0.01)) / 2
    probabilities = result.doubts().probability
    assert probabilities.is_monotonic_decreasing
    assert 10 < errors / 2 < probabilities.sum() < 2 * errors


def test_the_command_line_says_how_many_errors_are_left(lanes, tmp_path, capsys):
    lanes.swap(1, 2, 20)
    lanes.save(tmp_path)
    assert run(["review", str(tmp_path)]) == 0
    _, entry, total = capsys.readouterr().out.splitlines()
    assert re.search(r"\. Fix \(\d+%\): Swap tracks 1 and 2 from frame 20$", entry)
    assert total == "In all, about 1 error left."


def test_the_offsets_approach_what_the_answers_show_but_accepting_unseen_raises_no_fix():
    rng = np.random.default_rng(0)
    stated = rng.normal(0, 1.5, 4000)
    happened = rng.random(4000) < 1 / (1 + np.exp(-(stated - 1.2)))
    answers = [Answer("link", *pair, *pair) for pair in zip(stated, happened, strict=True)]
    offsets = fit_offsets(answers)
    assert offsets.error["link"] == pytest.approx(-1.2, abs=0.15)
    assert offsets.fix["link"] == pytest.approx(-1.2, abs=0.15)
    assert offsets.error["link"] < offsets.error["gap"] < 0
    unseen = fit_offsets([Answer("link", 1, True, 1.5, True)] * 50)
    assert unseen.fix == fit_offsets([]).fix
    assert unseen.error["link"] > 1


def test_answers_adjust_the_other_doubts_also_after_saving_and_until_undone(tmp_path):
    result = result_of(dict.fromkeys(range(8), range(40)))
    for track in range(8):
        result.split(track, 5 + 4 * track)
    before = result.doubts().set_index("frame").probability
    for _ in range(4):
        result.mark_fine(*result.doubts().iloc[0][["frame", "x", "y"]])
    result.save(tmp_path)
    again = ft.read_result(tmp_path)
    after = again.doubts().set_index("frame").probability
    assert len(after) == 4
    assert (after < before[after.index] - 0.05).all()
    for _ in range(4):
        again.undo()
    pd.testing.assert_series_equal(again.doubts().set_index("frame").probability, before)
