"""No work is lost when other programs, other editors or a full disk get at a result's files."""

import random
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager

import numpy as np
import pytest
from scenes import DISCS, discs, result_of, tracks_of

import napari_fasttrack as ft
from napari_fasttrack.workflows.storage import kept_results

NOTING = """
import sys, napari_fasttrack as ft
result = ft.edit_result(sys.argv[1])
print(flush=True), input()
for frame in range(int(sys.argv[2]), 90, 3):
    result.set_note(frame, f"seen by {sys.argv[2]}")
"""
REINSERTED = """
CREATE TABLE deleted AS SELECT * FROM tracking WHERE id > 1 ORDER BY id DESC;
DELETE FROM tracking WHERE id > 1;
INSERT INTO tracking SELECT * FROM deleted
"""


@pytest.fixture
def folder(tmp_path):
    """Four tracks, whose column `shine` follows from a row's place."""
    result = result_of(dict.fromkeys(range(4), range(6)))
    result.table["shine"] = result.table.xBody + result.table.yBody / 7
    result.save(tmp_path / "r")
    return tmp_path / "r"


def elsewhere(folder, script):
    with closing(sqlite3.connect(folder / "tracking.db")) as db:
        db.executescript(script)


@pytest.mark.parametrize(
    "script",
    [
        "DELETE FROM tracking WHERE id = 0; VACUUM",
        "CREATE INDEX i ON tracking (id); DELETE FROM tracking WHERE id = 0; VACUUM",
        "CREATE TABLE t AS SELECT * FROM tracking ORDER BY id; DROP TABLE tracking;"
        "ALTER TABLE t RENAME TO tracking",
        REINSERTED,
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_measurements_stay_with_their_rows_after_another_program_renumbers_them(
    folder, script, order
):
    elsewhere(folder, script)
    edits = [
        lambda: result.delete(2),
        lambda: [result.add(frame, 1, 1, track=9) for frame in range(6)],
    ]
    with ft.edit_result(folder) as result:
        for edit in edits[::order]:
            edit()
    table = ft.read_result(folder).table
    assert table.equals(result.table)
    kept = table.query("id != 9")
    np.testing.assert_array_equal(kept.shine, kept.xBody + kept.yBody / 7)


def test_a_vacuum_while_the_result_is_open_cannot_turn_an_edit_on_other_rows(tmp_path):
    result_of({0: range(6)}).save(folder := tmp_path / "r")
    elsewhere(folder, "VACUUM")
    result = ft.edit_result(folder)
    elsewhere(folder, "DELETE FROM tracking WHERE imageNumber = 0; VACUUM")
    with pytest.raises(ft.FastTrackError, match="changed elsewhere"):
        result.delete(0, 2, 3)
    with result:
        result.delete(0, 2, 3)
    assert tracks_of(ft.read_result(folder).table) == {0: [1, 3, 4, 5]}


def test_three_editors_lose_none_of_each_others_notes(folder):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    editors = [subprocess.Popen([sys.executable, "-c", NOTING, folder, n], **pipes) for n in "012"]
    for editor in editors:
        editor.stdout.readline()
    for editor in editors:
        print(file=editor.stdin, flush=True)
    for editor in editors:
        editor.communicate()
    assert ft.read_result(folder).notes == {frame: f"seen by {frame % 3}" for frame in range(90)}


def test_any_note_reads_back_as_the_editor_shows_it(folder):
    rng = random.Random(0)
    pieces = ["\0", "\t", "\n", "\r", "7", "é", " ", "\x1a", "\ud83d", "\n\t\n3\t\n\t", "\ufeff"]
    with ft.edit_result(folder) as result:
        result.set_note(0, "GFP\0")
        for _ in range(150):
            result.set_note(rng.randint(1, 3), "".join(rng.choices(pieces, k=rng.randint(0, 6))))
            assert ft.read_result(folder).notes == result.notes
    assert result.notes[0] == "GFP"


def test_a_damaged_note_hides_no_other(folder):
    damaged = "Monday\n0\t\n\tdrug\n\t\n1\t\n\tGFP\0\n\t\n2\t\n\twash\n"
    (folder / "annotation.txt").write_text(damaged)
    with pytest.warns(ft.FastTrackWarning, match="no frame's note: “Monday”"):
        result = ft.edit_result(folder)
    result.set_note(3, "end")
    assert ft.read_result(folder).notes == {0: "drug", 1: "GFP", 2: "wash\n", 3: "end"}
    assert [file.read_text() for file in folder.glob("annotation_Archive-*")] == [damaged]


@contextmanager
def full_disk():
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.warns(ft.FastTrackWarning, match="NOT SAVED"):  # noqa: PT031
        resource.setrlimit(resource.RLIMIT_FSIZE, (1, limits[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("then", ["edit", "note", "close"])
def test_edits_return_to_their_folder_once_the_disk_has_room(folder, then):
    elsewhere(folder, "VACUUM")  # So that the failed edits have also tried to renumber the rows.
    result = ft.edit_result(folder)
    with full_disk():
        result.move(1, 1, 5, 5)
        result.set_note(2, "drug")
        result.delete(0)
    with pytest.warns(ft.FastTrackWarning, match="now saved in"), result:
        {"edit": result.undo, "note": lambda: result.set_note(3, "x"), "close": dict}[then]()
    again = ft.read_result(folder)
    assert again.table.equals(result.table)
    assert (again.notes, again.notes[2], kept_results()) == (result.notes, "drug", [])


def test_unsaved_edits_go_to_the_data_folder_if_another_editor_has_been_at_work(folder):
    result = ft.edit_result(folder)
    with full_disk():
        result.delete(0)
    with ft.edit_result(folder) as other:
        other.delete(1)
    with pytest.warns(ft.FastTrackWarning, match="kept in .* changed elsewhere"), result:
        result.delete(2)
    ids = [set(ft.read_result(one).table.id) for one in (folder, *kept_results())]
    assert ids == [{0, 2, 3}, {1, 3}]


def test_no_edit_puts_a_row_after_the_movies_last_frame():
    result = ft.track(discs(), DISCS)
    with pytest.raises(ft.FastTrackError, match="no frame 12: the last is 11"):
        result.add(12, 5, 5)
    result.table.loc[0, "imageNumber"] = 12
    with pytest.raises(ft.FastTrackError, match="no frame 12: the last is 11"):
        result.flip(1)
