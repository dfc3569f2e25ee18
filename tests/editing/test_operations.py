import numpy as np
import pandas as pd
import pytest
from scenes import DISCS, discs, result_of, tracks_of

import napari_fasttrack as ft

TRACKS = {0: [0, 1, 2, 3], 1: [0, 1, 4, 5], 2: [4, 5], 3: [5]}


@pytest.fixture
def result():
    return result_of(TRACKS)


@pytest.mark.parametrize(
    ("name", "arguments", "changes"),
    [
        ("swap", (0, 1, 2), {0: [0, 1, 4, 5], 1: [0, 1, 2, 3]}),
        ("swap", (0, 1, 2, 3), {0: [0, 1, 3], 1: [0, 1, 2, 4, 5]}),
        ("split", (0, 3), {0: [0, 1, 2], 4: [3]}),
        ("join", (2, 0), {0: [0, 1, 2, 3, 4, 5], 2: None}),
        ("reassign", (0, 9, 1, 3), {0: [0, 3], 9: [1, 2]}),
        ("delete", (1, 1, 5), {1: [0, 5]}),
        ("delete", (1.0,), {1: None}),
        ("drop_short", (3,), {2: None, 3: None}),
        ("fill_gaps", (1,), {1: [0, 1, 2, 3, 4, 5]}),
        ("add", (2, 5, 5), {4: [2]}),
        ("add", (2, 5, 5, 3), {3: [2, 5]}),
    ],
)
def test_an_operation_and_its_undo(result, name, arguments, changes):
    before = result.table.copy()
    getattr(result, name)(*arguments)
    after = result.table.copy()
    assert tracks_of(after) == {one: at for one, at in (TRACKS | changes).items() if at}
    result.undo()
    pd.testing.assert_frame_equal(result.table, before, check_exact=True)
    result.redo()
    pd.testing.assert_frame_equal(result.table, after, check_exact=True)


@pytest.mark.parametrize(
    ("name", "arguments", "reason"),
    [
        ("join", (0, 1), "overlap in time: both are in frame 0 and 1 more"),
        ("reassign", (0, 1), "id 1 would be twice in frame 0"),
        ("add", (5, 1, 1, 3), "id 3 would be twice in frame 5"),
        ("swap", (0, 7), "no track 7"),
        ("swap", (0, 0), "two different"),
        ("split", (2, 4), "nothing before frame 4"),
        ("delete", (1, 2, 4), "nothing of 1 in frames 2 to 3"),
        ("delete", (-1,), "whole numbers"),
        ("delete", ("1",), "whole numbers"),
        ("move", (0, 0, np.nan, 1), "not a position"),
        ("set_parent", (0, 2), "does not start before"),
        ("undo", (), "nothing to undo"),
        ("redo", (), "nothing to redo"),
    ],
)
def test_the_impossible_is_refused_with_the_reason(result, name, arguments, reason):
    with pytest.raises(ft.FastTrackError, match=reason):
        getattr(result, name)(*arguments)
    assert tracks_of(result.table) == TRACKS


def test_a_gap_is_filled_along_a_line_and_the_shorter_turn():
    result = result_of({0: [0, 4]}, tBody=np.radians([350, 30]), areaBody=[10, 50])
    result.fill_gaps(0)
    table = result.table
    assert table.xHead.tolist() == [12, 15, 18, 21, 24]
    assert table.areaBody.tolist() == [10, 20, 30, 40, 50]
    np.testing.assert_allclose(
        np.exp(1j * table.tBody), np.exp(1j * np.radians(range(-10, 31, 10)))
    )
    assert table.edited.tolist() == ["no", *["interpolated"] * 3, "no"]


def test_head_and_tail_move_along_and_flip(result):
    result.move(0, 0, 50, 7)
    result.flip(0, 0, 1)
    row = result.table.iloc[0]
    assert (row.xHead, row.xBody, row.xTail, row.yHead, row.edited) == (48, 50, 52, 7, "moved")
    assert row.tBody == pytest.approx(np.pi)


def test_an_added_point_is_measured_from_its_blob_unless_that_is_taken():
    result = ft.track(discs(), DISCS)
    original = result.table.iloc[0]
    result.delete(original.id, 0, 1)
    result.add(0, original.xBody + 2, original.yBody - 1, original.id)
    assert result.table.iloc[0].drop("edited").tolist() == original.tolist()
    second = result.add(0, original.xBody + 2, original.yBody)
    row = result.table.set_index("id").loc[second]
    assert (row.xBody, row.edited, np.isnan(row.areaBody)) == (original.xBody + 2, "added", True)


@pytest.mark.parametrize(
    ("name", "arguments", "parents"),
    [
        ("split", (0, 2), {2: 4, 3: 4}),
        ("swap", (0, 1, 1), {2: 1, 3: 1}),
        ("reassign", (2, 8), {8: 0, 3: 0}),
        ("delete", (0, 3), {2: 0, 3: 0}),
        ("delete", (0,), {}),
        ("delete", (2, 4, 5), {2: 0, 3: 0}),
        ("join", (0, 2), {3: 0}),
        ("set_parent", (2, None), {3: 0}),
    ],
)
def test_parents_follow_the_detections_that_they_link(result, name, arguments, parents):
    for child in (2, 3):
        result.set_parent(child, 0)
    getattr(result, name)(*arguments)
    assert result.parents == parents
    result.undo()
    assert result.parents == {2: 0, 3: 0}


def test_changes_to_the_table_itself_are_kept_and_can_be_undone(result, tmp_path):
    result.delete(3)
    result.table["kind"] = "cell"
    result.table.loc[0, "xBody"] = 99
    result.delete(2)
    result.save(tmp_path)
    again = ft.read_result(tmp_path)
    assert (again.table.xBody[0], set(again.table.kind)) == (99, {"cell"})
    for _ in range(3):
        again.undo()
    assert (again.table.xBody[0], tracks_of(again.table)) == (10, TRACKS)


def test_an_id_is_not_used_again_while_undo_can_bring_it_back(result, tmp_path):
    result.delete(3)
    result.save(tmp_path)
    assert ft.read_result(tmp_path).split(0, 1) == 4
