import errno
import re
import shutil
import sqlite3
from contextlib import closing

import fastanalysis
import numpy as np
import pandas as pd
import pytest
from scenes import DISCS, discs, write_images

import napari_fasttrack as ft
from napari_fasttrack.formats.fasttrack import result_folder


@pytest.fixture
def result():
    return ft.track(discs(), DISCS)


def contents(folder):
    return {
        path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def test_a_result_comes_back_whole(tmp_path, result):
    result.table['my "note"; DROP TABLE tracking'] = "=1+1"
    result.table["speed"] = np.linspace(0, 1, len(result.table))
    result.save(tmp_path / "a #?é")
    again = ft.read_result(tmp_path / "a #?é")
    pd.testing.assert_frame_equal(again.table, result.table, check_exact=True)
    assert again.parameters == result.parameters
    np.testing.assert_array_equal(again.background, result.background)


def test_the_database_is_preferred_and_the_text_has_six_digits(tmp_path, result):
    result.table["xBody"] = 1 / 3
    result.table["imageNumber"] += 1_234_567
    result.save(tmp_path)
    assert ft.read_result(tmp_path).table.xBody[0] == 1 / 3
    (tmp_path / "tracking.db").unlink()
    text = ft.read_result(tmp_path / "tracking.txt").table
    assert (text.xBody[0], text.imageNumber[0]) == (0.333333, 1_234_567)


@pytest.mark.parametrize("name", ["tracking.db", "tracking.txt"])
def test_fastanalysis_opens_it(tmp_path, result, name):
    result.save(tmp_path)
    loaded = fastanalysis.Load(str(tmp_path / name))
    assert loaded.getObjectNumber() == 3
    pd.testing.assert_frame_equal(loaded.getDataframe(), result.table, check_dtype=False)


@pytest.mark.parametrize("name", ["corrected", "fasttrack-6.7"])
@pytest.mark.parametrize("removed", [(), ("tracking.db",)])
def test_fasttracks_own_folders(tmp_path, zebrafish, name, removed):
    shutil.copytree(zebrafish, tmp_path / "z", ignore=shutil.ignore_patterns("images", *removed))
    result = ft.read_result(tmp_path / "z" / name)
    expected = pd.read_csv(zebrafish / name / "tracking.txt", sep="\t")
    expected = expected.sort_values(["imageNumber", "id"], ignore_index=True)
    pd.testing.assert_frame_equal(result.table, expected, rtol=1e-5)
    assert result.parameters.threshold == 60


def test_notes_survive_saving_again(tmp_path, result):
    result.save(tmp_path / "a")
    notes = "3\t\n\tfirst\n12\nlast é\n\t\n7\t\n\t<b>\n\t\n"
    (tmp_path / "a/annotation.txt").write_text(notes, encoding="utf-8")
    assert result_folder.read_result(tmp_path / "a")[0].notes == {3: "first\n12\nlast é", 7: "<b>"}
    ft.read_result(tmp_path / "a").save(tmp_path / "b")
    assert (tmp_path / "b/annotation.txt").read_text(encoding="utf-8") == notes


@pytest.mark.parametrize("movie", [discs(), discs() * np.uint16(200), discs() * np.float32(1.5)])
def test_the_saved_parameters_repeat_a_run_with_a_given_background(tmp_path, movie):
    first = ft.track(movie, background=movie[0])
    first.save(tmp_path)
    assert (tmp_path / "background.pgm").read_bytes().split()[:4] == [b"P5", b"96", b"64", b"255"]
    again = ft.track(movie, ft.Parameters.load(tmp_path / "cfg.toml"))
    pd.testing.assert_frame_equal(again.table, first.table, check_exact=True)


def test_older_results_are_archived(tmp_path, result):
    result.save(tmp_path / "r")
    (tmp_path / "r/mine.txt").write_text("keep")
    before = contents(tmp_path / "r")
    with pytest.warns(
        ft.FastTrackWarning, match="your mine.txt went with the earlier result to .*Archive"
    ):
        result.save(tmp_path / "r")
    result.save(tmp_path / "r")
    _, oldest, _ = sorted(tmp_path.iterdir())
    assert re.fullmatch(r"r_Archive-\d\d-[A-Z][a-z]{2}-\d{4}(-\d\d){3}", oldest.name)
    assert contents(oldest) == before


@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_failure_leaves_the_earlier_result_and_nothing_else(tmp_path, result, monkeypatch, error):
    def fail(*_):
        raise error

    result.save(tmp_path / "r")
    before = contents(tmp_path)
    monkeypatch.setattr(result_folder, "write_tracking_db", fail)
    with pytest.raises((ft.FastTrackError, KeyboardInterrupt)):
        result.save(tmp_path / "r")
    assert contents(tmp_path) == before
    assert len(list(tmp_path.iterdir())) == 1


def test_a_folder_of_other_files_is_left_alone(tmp_path, result):
    (tmp_path / "thesis.doc").write_text("x")
    with pytest.raises(ft.FastTrackError, match="holds other files"):
        result.save(tmp_path)


def test_the_current_folder_is_filled_and_not_replaced(tmp_path, result, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result.save(".")
    assert len(ft.read_result(".").table) == 36


def test_a_newer_format_is_refused(tmp_path, result):
    result.save(tmp_path)
    with closing(sqlite3.connect(tmp_path / "tracking.db")) as db, db:
        db.execute("UPDATE napari_fasttrack SET value = '99' WHERE key = 'formatVersion'")
    with pytest.raises(ft.FastTrackError, match=r"version 99.*upgrade"):
        ft.read_result(tmp_path)


def test_a_damaged_database_is_named(tmp_path, result):
    result.save(tmp_path)
    (tmp_path / "tracking.db").write_bytes(b"x" * 500)
    with pytest.raises(ft.FastTrackError, match=r"tracking.db cannot be read"):
        ft.read_result(tmp_path)


def test_the_movie_is_found_after_both_moved(tmp_path):
    ft.track(write_images(tmp_path / "a/images", discs()), DISCS).save(tmp_path / "a/result")
    moved = (tmp_path / "a").rename(tmp_path / "b")
    assert result_folder.read_result(moved / "result")[0].movie_path == moved / "images"
