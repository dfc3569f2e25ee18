import os
import random
import shutil
import signal
import sqlite3
import threading
import time
from contextlib import closing, suppress

import fastanalysis
import numpy as np
import pandas as pd
import pytest
import tifffile
from patience import PATIENCE_SECONDS
from scenes import all_labels, disc_at, reporter_discs, result_of, tracks_of

import napari_fasttrack as ft
from napari_fasttrack.workflows import copying
from napari_fasttrack.workflows import document as document
from napari_fasttrack.workflows.storage import kept_results

TRACKS = dict.fromkeys(range(6), range(12))


@pytest.fixture
def folder(tmp_path):
    result_of(TRACKS, shine=np.arange(72) / 7).save(tmp_path / "r")
    return tmp_path / "r"


@pytest.fixture(params=["points", "outlines"])
def either(request, tmp_path):
    """A result of bare points, and one with outlines and a movie."""
    if request.param == "points":
        return request.getfixturevalue("folder")
    tifffile.imwrite(tmp_path / "m.tif", reporter_discs(), imagej=True, metadata={"axes": "TCYX"})
    ft.track(tmp_path / "m.tif", ft.Parameters(axes="t,0")).save(tmp_path / "r")
    return tmp_path / "r"


def random_edit(result, rng):
    ids = result.table.id.unique().tolist() or [0]
    one, other, frame = rng.choice(ids), rng.choice(ids), rng.randrange(12)
    x, y, stop = rng.uniform(0, 99), rng.uniform(0, 99), frame + rng.randint(1, 4)
    mask = disc_at(round(x), round(y / 2), rng.randint(2, 25))
    painting = [
        ("paint", frame, mask, rng.choice([one, None])),
        ("erase", frame, mask),
        ("cut", frame, [(0, rng.choice([12, 32, 52])), (95, rng.choice([12, 32, 52]))]),
        ("merge", frame, one, other),
    ]
    name, *arguments = rng.choice(
        2 * painting * ("area" in result.table)
        + [
            ("swap", one, other, frame),
            ("swap", one, other, frame, stop),
            ("split", one, frame),
            ("join", one, other),
            ("reassign", one, other, frame, stop),
            ("delete", one, frame, stop),
            ("fill_gaps", one),
            ("flip", one, frame),
            ("set_parent", one, other),
            ("add", frame, x, y, rng.choice([one, None])),
            ("move", one, frame, x, y),
        ]
    )
    getattr(result, name)(*arguments)


def state(result):
    outlines = all_labels(result, 12).tobytes() if "area" in result.table else None
    return result.table.to_csv(), result.parents, outlines


def text_of(folder):
    return pd.read_csv(folder / "tracking.txt", sep="\t")


def test_many_edits_all_undone_and_redone_across_reopenings(either):
    rng, result = random.Random(0), ft.edit_result(folder := either)
    files = {path.name for path in folder.iterdir()}
    states = [state(result)]
    while len(states) <= 24:
        with suppress(ft.FastTrackError):
            random_edit(result, rng)
        if state(result) != states[-1]:
            states.append(state(result))
    for step, expected in [
        *(("undo", s) for s in states[-2::-1]),
        *(("redo", s) for s in states[1:]),
    ]:
        if rng.random() < 0.2:
            with result:
                pass
            result = ft.edit_result(folder)
        getattr(result, step)()
        assert state(result) == expected
    with result:
        assert state(ft.read_result(folder)) == states[-1]
    assert {path.name for path in folder.iterdir()} == files


def test_marks_and_parents_are_in_both_files(folder):
    with ft.edit_result(folder) as result:
        result.move(1, 0, 5, 5)
        result.set_parent(result.split(0, 6), 0)
    text = text_of(folder)
    assert text.edited.tolist()[:3] == ["no", "moved", "no"]
    assert set(zip(text.id, text.parent, strict=True)) == {(6, 0), *((i, -1) for i in range(6))}
    assert fastanalysis.Load(str(folder / "tracking.db")).getObjectNumber() == 7
    for removed in ((), ("tracking.db",)):
        for name in removed:
            (folder / name).unlink()
        again = ft.read_result(folder)
        assert (again.parents, again.table.edited[1]) == ({6: 0}, "moved")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and SIGKILL")
@pytest.mark.filterwarnings("ignore:.*multi-threaded")
def test_killed_twenty_times_while_editing(either):
    """A process reports each finished edit; its files must hold those, and at most one more."""

    def edit(result, number):
        if "area" in result.table:
            result.paint(
                number % 12, disc_at(5 + number % 83, 30, 3 + number % 5), number % 5, replace=True
            )
        else:
            result.move(number % 6, number % 12, number, 0.5)

    expected, finished, rng = ft.read_result(folder := either), 0, random.Random(0)
    for _ in range(20):
        read, write = os.pipe()
        if not (child := os.fork()):
            try:
                result = ft.edit_result(folder)
                for number in range(finished, 10**6):
                    edit(result, number)
                    os.write(write, b".")
            finally:
                os._exit(1)
        os.close(write)
        with os.fdopen(read, "rb", buffering=0) as reports:
            assert reports.read(1)
            time.sleep(rng.uniform(0, 0.02))
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
            count = 1 + len(reports.read())
        for number in range(finished, finished := finished + count):
            edit(expected, number)
        found = state(ft.read_result(folder))
        if found != state(expected):
            edit(expected, finished)
            finished += 1
        assert found == state(expected)
    with ft.edit_result(folder):
        pass
    np.testing.assert_allclose(text_of(folder).xBody, expected.table.xBody, rtol=1e-5)


def test_a_second_editor_cannot_overwrite_the_first(folder):
    with ft.edit_result(folder) as first, ft.edit_result(folder) as second:
        first.delete(0)
        first.set_note(1, "one")
        second.set_note(2, "two")
        with pytest.raises(ft.FastTrackError, match="changed elsewhere"):
            second.swap(0, 1, 5)
        second.delete(1)
    assert set(text_of(folder).id) == set(ft.read_result(folder).table.id) == {2, 3, 4, 5}
    assert ft.read_result(folder).notes == {1: "one", 2: "two"}


def test_a_new_run_is_not_edited_as_if_it_were_the_old(folder):
    result = ft.edit_result(folder)
    result_of({0: range(3)}).save(folder)
    with pytest.raises(ft.FastTrackError, match="changed elsewhere"):
        result.delete(0, 0, 1)
    assert tracks_of(ft.read_result(folder).table) == {0: [0, 1, 2]}


def test_edits_by_fasttrack_itself_keep_features_true_and_are_noticed(folder):
    with ft.edit_result(folder) as result:
        result.swap(0, 1, 11)
    with closing(sqlite3.connect(folder / "tracking.db")) as db, db:
        db.execute("UPDATE tracking SET id = 9 WHERE id = 0")
        db.execute("INSERT INTO tracking SELECT * FROM tracking WHERE rowid = 3")
        db.execute("DELETE FROM tracking WHERE rowid = 3")
    with pytest.raises(ft.FastTrackError, match="changed elsewhere"):
        result.delete(0)
    with result, pytest.raises(ft.FastTrackError, match="another program"):
        result.undo()
    table = result.table
    np.testing.assert_array_equal(table.shine, (table.imageNumber * 6 + table.yBody / 20) / 7)


@pytest.mark.parametrize("removed", [(), ("tracking.db",)])
def test_fasttracks_result_is_edited_in_place_and_its_text_is_kept(tmp_path, zebrafish, removed):
    source, folder = zebrafish / "corrected", tmp_path / "r"
    folder.mkdir()
    for file in source.iterdir():
        if file.name not in removed:
            shutil.copyfile(file, folder / file.name)
    before = state(ft.read_result(folder))
    with ft.edit_result(folder / "tracking.txt") as result:
        result.delete(3)
    assert 3 not in set(text_of(folder).id)
    (archive,) = folder.glob("tracking_Archive-*.txt")
    assert archive.read_bytes() == (source / "tracking.txt").read_bytes()
    with ft.edit_result(folder) as result:
        result.undo()
    assert state(ft.read_result(folder)) == before


def test_a_text_changed_by_hand_is_read_as_it_is_and_never_overwritten(folder):
    text_of(folder).query("id < 2").to_csv(folder / "tracking.txt", sep="\t", index=False)
    mine = (folder / "tracking.txt").read_bytes()
    assert set(ft.read_result(folder / "tracking.txt").table.id) == {0, 1}
    with ft.edit_result(folder) as result:
        result.delete(5)
    assert [file.read_bytes() for file in folder.glob("tracking_Archive-*")] == [mine]


@pytest.mark.parametrize("mishap", ["read-only", "gone"])
def test_work_that_cannot_be_saved_in_place_goes_to_the_data_folder(folder, mishap):
    with ft.edit_result(folder) as result:
        if mishap == "gone":
            shutil.rmtree(folder)
        else:
            folder.chmod(0o555)
        with pytest.warns(ft.FastTrackWarning, match=f"kept in .* because .* is {mishap}"):
            result.delete(0)
        result.delete(1)
    (kept,) = kept_results(folder)
    assert set(ft.read_result(kept).table.id) == {2, 3, 4, 5}
    if mishap == "read-only":
        assert len(ft.read_result(folder).table) == 72


@pytest.mark.parametrize("has_room", [True, False])
def test_edits_go_on_while_a_large_result_moves_and_all_arrive(either, monkeypatch, has_room):
    gate, write = threading.Event(), copying.write_result

    def slowly(*arguments):
        assert gate.wait(PATIENCE_SECONDS)
        if not has_room:
            raise OSError(28, "No space left on device")
        return write(*arguments)

    monkeypatch.setattr(copying, "write_result", slowly)
    monkeypatch.setattr(document, "_BACKGROUND_MOVE_ROWS", 0)
    result, rng = ft.edit_result(either), random.Random(0)
    own = result._document()
    own.in_background = True
    either.chmod(0o555)
    for turn in range(25):
        with suppress(ft.FastTrackError):
            result.undo() if turn % 4 == 3 else random_edit(result, rng)
    assert own.is_moving
    assert own.editor.done > 4
    gate.set()
    with pytest.warns(ft.FastTrackWarning, match="are kept in" if has_room else "NOT SAVED"):
        own.flush()
    assert own.is_saved == has_room
    if has_room:
        result.delete(result.table.id.iloc[0])
        own.flush()
        (kept,) = kept_results(either)
        assert len(text_of(kept)) == len(result.table)
        with ft.edit_result(kept) as again:
            assert state(again) == state(result)
            for _ in range(own.editor.done):
                again.undo()
            assert state(again)[1:] == state(ft.read_result(either))[1:]


def test_a_large_result_is_edited_and_read_by_fastanalysis(tmp_path):
    result = result_of(dict.fromkeys(range(30), range(800)), shine=np.arange(24_000) / 7)
    result.save(tmp_path / "r")
    assert ft.read_result(tmp_path / "r").table.equals(result.table)
    with ft.edit_result(tmp_path / "r") as result:
        result.swap(0, 1, 100)
        result.delete(2, 50, 700)
        result.fill_gaps(2)
    assert ft.read_result(tmp_path / "r").table.equals(result.table)
    theirs = fastanalysis.Load(str(tmp_path / "r/tracking.db")).getDataframe()
    assert tracks_of(theirs) == tracks_of(result.table)


def test_repeated_ids_get_new_ones_and_the_original_is_left_alone(tmp_path):
    result_of({0: [0, 0, 1]}).save(tmp_path / "r")
    with pytest.warns(ft.FastTrackWarning) as told, ft.edit_result(tmp_path / "r") as result:
        result.delete(0, 1)
    assert tracks_of(result.table) == {0: [0], 1: [0]}
    assert "new ids" in str(told[1].message)
    assert len(text_of(tmp_path / "r")) == 3
