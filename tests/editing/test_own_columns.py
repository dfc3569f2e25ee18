"""What a user changes in `Result.table` is kept as it was written, and so is the lineage."""

import numpy as np
import pandas as pd
import pytest
from scenes import DISCS, disc_at, discs, result_of

import napari_fasttrack as ft

COLUMNS = {
    "counts": [0, 1, 0, 2, 0, 3],
    "zeros": [0] * 6,
    "flags": [False, True] * 3,
    "sparse": [np.nan, 0.0, 1.5, np.nan, np.nan, 0.0],
    "unmeasured": [np.nan] * 6,
    "wells": ["007", "", "1e3", "B2", "", "0"],
    "nanoseconds": [1_700_000_000_000_000_001 + step for step in range(6)],
}
FAMILY = {0: range(3), 1: range(6), 2: range(3, 6), 3: range(3, 6)}


@pytest.fixture
def folder(tmp_path):
    result_of({0: range(3), 1: range(3)}, dose=np.arange(6) / 2).save(tmp_path / "r")
    return tmp_path / "r"


@pytest.mark.parametrize("name", ["new", "dose"])
@pytest.mark.parametrize("values", COLUMNS.values(), ids=COLUMNS)
def test_a_column_reads_back_as_written_and_is_undone_whole(folder, name, values):
    before = ft.read_result(folder).table
    with ft.edit_result(folder) as result:
        result.table[name] = values
    for action, expected in (("undo", before.assign(**{name: values})), ("redo", before)):
        pd.testing.assert_frame_equal(ft.read_result(folder).table, expected, check_exact=True)
        with ft.edit_result(folder) as result:
            getattr(result, action)()
        pd.testing.assert_frame_equal(result.table, ft.read_result(folder).table)


def test_a_column_is_renamed_and_deleted(folder):
    with ft.edit_result(folder) as result:
        result.table["amount"] = result.table.pop("dose")
    assert [*ft.read_result(folder).table.columns[23:]] == ["amount"]
    with result:
        del result.table["amount"]
    assert [*ft.read_result(folder).table.columns[23:]] == []


def test_dates_are_kept_as_text(folder):
    with ft.edit_result(folder) as result:
        result.table["fed"] = pd.to_datetime(["2026-03-01 12:30", None] * 3).as_unit("s")
    assert ft.read_result(folder).table.fed.tolist() == ["2026-03-01T12:30:00", ""] * 3


def test_a_new_point_has_no_value_in_a_column_of_counts(folder):
    with ft.edit_result(folder) as result:
        result.table["counts"] = COLUMNS["counts"]
        result.add(2, 50, 50)
    for table in (result.table, ft.read_result(folder).table):
        np.testing.assert_array_equal(table.counts, [*COLUMNS["counts"], np.nan])


@pytest.mark.filterwarnings("ignore:The inplace keyword")
@pytest.mark.parametrize("opened", [ft.read_result, ft.edit_result])
@pytest.mark.parametrize("also", ["nothing", "moved", "sorted", "column", "dropped"])
@pytest.mark.parametrize("names", [[1, 0, 2, 3], [1, 2, 3, 4], [3, 2, 1, 0]])
def test_parents_follow_the_rows_whose_ids_are_changed(tmp_path, opened, also, names):
    family = result_of(FAMILY)
    for daughter in (2, 3):
        family.set_parent(daughter, 0)
    ft.export(family, tmp_path / "family.csv")
    ft.import_tracks(tmp_path / "family.csv").save(tmp_path / "r")  # It has no history.
    table = (result := opened(tmp_path / "r")).table
    if also == "dropped":
        table.drop(table.query("id == 1").index, inplace=True)
    table["id"] = np.take(names, table.id)
    if also == "moved":
        table["xBody"] += 0.5
    if also == "sorted":
        table.sort_values("id", inplace=True, ignore_index=True)
    if also == "column":
        table["seen"] = True
    expected = {names[2]: names[0], names[3]: names[0]}
    result.save(tmp_path / "copy")
    assert result.parents == ft.read_result(tmp_path / "copy").parents == expected
    assert len(ft.read_result(tmp_path / "copy").table) == len(table)


def test_an_id_given_twice_in_a_frame_changes_nothing(folder):
    result = ft.edit_result(folder)
    result.table["id"] = 7
    with pytest.raises(ft.FastTrackError, match="id 7 would be twice in frame 0"):
        result.flip(7)
    assert ft.read_result(folder).table.id.tolist() == [0, 1] * 3


@pytest.mark.filterwarnings("ignore:the tracks do not look sound")
def test_tracking_again_keeps_the_users_columns_and_calibration():
    movie = discs()
    movie[5][disc_at(85, 8, 4)] = 60
    dimmed = np.where(np.arange(12)[:, None, None] == 7, np.uint8(200), movie)
    dimmed[3][disc_at(85, 50, 4)] = 60
    first = ft.import_tracks(ft.track(dimmed, DISCS), pixel_size=0.5)
    table = first.table
    table["genotype"] = np.where(table.yBody < 20, "wt", "mutant")
    table["stage"] = table.imageNumber * 10
    table["flag"] = table.imageNumber > 3
    with pytest.warns(ft.FastTrackWarning, match=r"1 of the earlier rows .* \(genotype, stage, "):
        again = ft.track(movie, DISCS.replace(morphology="dilate"), corrections=first)
    table = again.table
    is_new = table.imageNumber == 7
    assert is_new.sum() == 3
    assert table.genotype.tolist() == np.where(table.yBody < 20, "wt", "mutant").tolist()
    np.testing.assert_array_equal(table.stage, np.where(is_new, np.nan, table.imageNumber * 10))
    np.testing.assert_array_equal(table.flag, np.where(is_new, np.nan, table.imageNumber > 3))
    assert ft.motion(again).summary["length_unit"] == "µm"
