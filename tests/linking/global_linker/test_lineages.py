"""Divisions, crowds, low frame rates and jumps of the stage."""

import numpy as np
import pandas as pd
import pytest
from colonies import (
    budding_yeast,
    renewing_tissue,
    rods_in_lanes,
    round_cells,
    sheared_sheet,
    stop_and_go,
)
from scenes import disc_at

import napari_fasttrack as ft
from napari_fasttrack.linking.global_linker.alternatives import weigh_alternatives
from napari_fasttrack.linking.global_linker.division_test import log_bayes_factor
from napari_fasttrack.linking.links import NONE
from napari_fasttrack.linking.pipeline import link_detections
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.opening import open_stack
from napari_fasttrack.workflows.precomputed import precomputed_objects


def assert_is_the_lineage(result, truth):
    table = result.table.merge(truth, on=["imageNumber", "label"])
    names = table.groupby("id").true.first()
    assert len(table.groupby(["id", "true"])) == len(names) == table.true.nunique()
    found = {names[child]: names[mother] for child, mother in result.parents.items()}
    assert found == dict(table.query("parent >= 0").groupby("true").parent.first())


def family_f1(result, truth):
    tracks = result.table.merge(truth, on=["imageNumber", "label"]).groupby("id").true
    first, last = tracks.first(), tracks.last()
    found = {(first[child], last[mother]) for child, mother in result.parents.items()}
    true = set(map(tuple, truth.query("parent >= 0")[["true", "parent"]].to_numpy()))
    assert len(true) > 10
    return 2 * len(found & true) / (len(found) + len(true))


def breaks(table):
    return (table.sort_values("imageNumber").groupby("true").id.diff().fillna(0) != 0).sum()


def partition(result, columns=("imageNumber", "xBody", "yBody")):
    """Name the tracks by their rows alone, with their parents."""
    tracks = {
        one: frozenset(map(tuple, rows[[*columns]].to_numpy()))
        for one, rows in result.table.groupby("id")
    }
    return {(rows, tracks.get(result.parents.get(one))) for one, rows in tracks.items()}


@pytest.mark.parametrize(
    "colony",
    [
        rods_in_lanes,
        lambda: round_cells(0.5),
        lambda: round_cells(0.36),
        lambda: round_cells(0.5, flow=9),
        lambda: round_cells(0.5, hidden=True),
        sheared_sheet,
    ],
    ids=["rods", "nuclei", "unequal", "in a flow", "a daughter missed", "a sheared sheet"],
)
def test_the_whole_lineage_is_found_with_no_parameter(colony):
    labels, truth = colony()
    assert_is_the_lineage(ft.link(labels), truth)


@pytest.mark.parametrize("colony", [lambda: round_cells(0.5, flow=9), sheared_sheet])
def test_blocks_that_end_in_mid_frame_leave_the_lineage_whole(colony, monkeypatch):
    for module in ("global_linker.candidates", "models.flow"):
        monkeypatch.setattr(f"napari_fasttrack.linking.{module}.BLOCK", 37)
    labels, truth = colony()
    assert_is_the_lineage(ft.link(labels), truth)


@pytest.mark.parametrize("seed", range(3))
def test_yeast_keep_their_ids_and_their_buds_find_them(seed):
    labels, truth = budding_yeast(seed=seed)
    result = ft.link(labels)
    table = result.table.merge(truth, on=["imageNumber", "label"])
    assert breaks(table) == 0
    assert table.id.nunique() == table.true.nunique()
    # A bud that touches two cells from the start can have either for its mother.
    assert family_f1(result, truth) > 0.85


def test_the_user_can_say_which_kind_of_division_it_is():
    labels, truth = round_cells(0.06)
    assert_is_the_lineage(ft.link(labels, ft.Parameters(divisions="fission")), truth)
    budding = ft.link(round_cells(0.36)[0], ft.Parameters(divisions="budding"))
    assert (budding.table.groupby("imageNumber").id.apply(set).iloc[-1]) >= set(range(16))
    assert sorted(budding.parents.values()) == [*range(16)]


@pytest.mark.parametrize("seed", range(3))
def test_a_tissue_that_loses_cells_as_fast_as_it_gains_them(seed):
    labels, truth = renewing_tissue(seed=seed)
    assert family_f1(ft.link(labels), truth) > 0.95


@pytest.mark.parametrize("shift", [45 + 20j, -70j])
def test_a_colony_that_slips_and_turns_keeps_its_identities(shift):
    labels, truth = budding_yeast(founders=14, frames=20, slip=shift)
    table = ft.link(labels).table.merge(truth, on=["imageNumber", "label"])
    assert breaks(table) == 0


@pytest.mark.parametrize("rate", [0.3, 3, 30, 300])
def test_reversible_splits_are_seldom_taken_for_divisions(rate):
    counts = np.random.default_rng(0).poisson([0.05 * rate, rate], (40, 2, 2)).tolist()
    alarms = sum(log_bayes_factor(*map(tuple, pair)) > np.log(20) for pair in counts)
    assert alarms <= 2
    assert log_bayes_factor((round(3 + rate), round(rate)), (0, round(rate))) > np.log(20)


def test_divisions_outlast_lost_frames():
    labels, truth = round_cells(0.5)
    labels[[9, 14, 19]] = 0
    assert_is_the_lineage(ft.link(labels), truth)


@pytest.mark.filterwarnings("ignore:the tracks do not look sound")
def test_objects_that_touch_and_part_do_not_divide():
    rng, frames = np.random.default_rng(0), np.arange(60)
    labels = np.zeros((60, 40, 360), int)
    for pair in range(6):
        apart = 8 + 4 * np.sin(frames / rng.uniform(3, 6) + rng.uniform(0, 7))
        for image, half in zip(labels, np.rint(apart).astype(int).tolist(), strict=True):
            for side in (-1, 1):
                disc = disc_at(30 + 60 * pair + side * half, 20, 6, image.shape)
                image[disc] = 2 * pair + 1 + (side > 0 and half > 6)
    assert ft.link(labels).parents == {}


@pytest.mark.parametrize("seed", range(3))
def test_animals_that_stop_start_and_turn(seed):
    table = stop_and_go(seed=seed)
    found = ft.link(table).table
    nearest = ft.link(table, ft.Parameters(linker="frame", max_distance=80, memory=0)).table
    assert breaks(found) <= breaks(nearest) / 2
    assert ft.link(table, ft.Parameters(object_count=8)).table.id.nunique() == 8


def test_real_termites(data):
    truth = pd.read_csv(data / "termites/truth.csv").rename(columns={"id": "true"})
    assert breaks(ft.link(truth).table) <= 34
    assert ft.link(truth, ft.Parameters(object_count=8)).table.id.nunique() == 8


def test_labels_in_another_order_give_the_same_tracks():
    labels = rods_in_lanes(frames=15)[0][::2]  # At this rate, much is in doubt.
    others = np.r_[0, 1 + np.random.default_rng(1).permutation(labels.max())][labels]
    assert partition(ft.link(labels)) == partition(ft.link(others))


@pytest.mark.filterwarnings("ignore:the tracks do not look sound")
def test_rows_in_another_order_give_the_same_tracks_even_where_odds_are_tied():
    table = (stop_and_go(count=30, frames=120, side=300)[["frame", "x", "y"]] / [1, 8, 8]).round()
    table = table.drop_duplicates()
    assert partition(ft.link(table)) == partition(ft.link(table.sample(frac=1, random_state=0)))


def jumping(count, side):
    rng = np.random.default_rng(0)
    places = rng.uniform(0, side, (count, 2)) + rng.normal(0, 0.5, (30, count, 2)).cumsum(axis=0)
    places[12:] += (22, 14)
    places[20:] += (-9, -40)
    frame, one = np.indices((30, count)).reshape(2, -1)
    return pd.DataFrame(
        {"frame": frame, "x": places[..., 0].ravel(), "y": places[..., 1].ravel(), "true": one}
    )


@pytest.mark.parametrize(("count", "side"), [(4, 100), (400, 900)])
def test_jumps_of_the_stage_are_followed_and_named(count, side):
    with pytest.warns(
        ft.FastTrackWarning, match=r"\(22, 14\) px at frame 12, \(-[89], -40\) px at frame 20:"
    ):
        table = ft.link(jumping(count, side)).table
    assert table.id.nunique() == count
    assert breaks(table) <= count / 50


@pytest.mark.filterwarnings("ignore:.*could not be registered")
def test_with_registration_a_jump_is_taken_out_though_there_are_no_landmarks():
    rng, (y, x) = np.random.default_rng(0), np.indices((180, 180))
    turns = rng.uniform(0, 7, 9) + np.arange(30)[:, None] * rng.choice([-0.2, 0.2], 9)
    places = np.indices((3, 3)).reshape(2, -1).T @ (40, 40j) + 40 + 40j + 10 * np.exp(1j * turns)
    places[15:] += 22 + 14j
    movie = [
        (5 - abs(x + 1j * y - frame[:, None, None])).clip(0, 1).sum(axis=0) for frame in places
    ]
    movie = np.uint16(rng.normal(500, 15, np.shape(movie)) + 1000 * np.array(movie))
    result = ft.track(movie, ft.Parameters(registration="phase"))
    assert result.table.id.value_counts().tolist() == [30] * 9
    steps = result.table.groupby("id")[["xBody", "yBody"]].diff()
    assert np.hypot(steps.xBody, steps.yBody).max() < 3  # The true ones are 2 px.
    last = result.table.query("imageNumber == 19")[["xBody", "yBody"]].assign(one=1)
    raw = last.to_numpy() @ result.transforms[19].T @ (1, 1j)
    assert abs(raw[:, None] - places[19]).min(axis=1).max() < 0.5


def test_the_alternatives_hold_each_division_and_the_plain_move_that_it_beat():
    labels, _ = round_cells(0.5)
    detections = precomputed_objects(Movie(open_stack(labels)), ft.Parameters()).detections
    linked = link_detections(detections, ft.Parameters(), any_order=True)
    nowhere = np.zeros(len(linked.table["id"]), bool)
    odds, found = weigh_alternatives(
        linked.table, linked.parents, detections.outlines, dividing=True, is_hidden_after=nowhere
    )
    earlier, later, sister, log_odds, is_present = found.renumbered(odds.rows)
    ids, divisions = linked.table["id"], np.flatnonzero(is_present & (sister != NONE))
    found = {ids[row]: ids[earlier[i]] for i in divisions for row in (later[i], sister[i])}
    assert found == linked.parents != {}
    for i in divisions:
        rivals = log_odds[(earlier == earlier[i]) & ~is_present]
        assert len(rivals) >= 2
        assert rivals.max() < log_odds[i]
