"""Nothing that a user has is replaced unasked, and a finished run is not lost."""

import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path, PureWindowsPath

import pytest
import tifffile
from scenes import DISCS, discs, result_of, write_images

import napari_fasttrack as ft
from napari_fasttrack.cli.main import run
from napari_fasttrack.formats import staging
from napari_fasttrack.formats.fasttrack import sql
from napari_fasttrack.workflows.batch import _within

TABLE = "frame,id,x,y\n0,0,0,0\n1,0,1,0\n2,0,2,0\n"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "arguments",
    [
        ["motion", "a_msd.csv", "--save", "./a_msd.csv"],
        ["motion", "a_msd.csv", "--save", "a.csv"],
        ["evaluate", "b.csv", "a_msd.csv", "--radius", "3", "--save", "a_msd.csv"],
        ["export", "a_msd.csv", "--output", "link.csv"],
    ],
)
def test_an_output_is_never_the_input(arguments, capsys):
    for name in ("a_msd.csv", "b.csv"):
        Path(name).write_text(TABLE)
    os.link("a_msd.csv", "link.csv")
    assert run(arguments) == 1
    assert "is also the input" in capsys.readouterr().err
    assert Path("a_msd.csv").read_text() == TABLE


def test_a_folder_with_notes_named_tracking_is_no_result():
    Path("project").mkdir()
    for name in ("tracking.txt", "thesis.docx"):
        Path("project", name).write_text("mine")
    with pytest.raises(ft.FastTrackError, match="holds other files"):
        result_of({0: range(3)}).save("project")


@pytest.mark.parametrize(
    "work",
    [
        lambda: ft.read_result("r"),
        lambda: ft.read_result("r/tracking.txt"),
        lambda: ft.import_tracks("r/tracking.db"),
        lambda: ft.export("r", "tracks.csv"),
        lambda: staging.check_destination(Path("r")),
    ],
)
def test_reading_a_result_keeps_this_processs_locks_on_it(work):
    result_of({0: range(3)}).save("r")
    Path("r/protocol.docx").touch()
    rival = "import sqlite3; sqlite3.connect('r/tracking.db', timeout=0).execute('BEGIN IMMEDIATE')"
    with closing(sqlite3.connect("r/tracking.db", isolation_level=None)) as writer:
        writer.execute("BEGIN IMMEDIATE")
        work()
        said = subprocess.run([sys.executable, "-c", rival], capture_output=True, text=True).stderr
    assert "database is locked" in said


def rows_of(*arguments, **options):
    return [
        (row["status"], row["rows"], Path(row["result"]).name)
        for row in ft.batch(*arguments, DISCS, **options).summary["movies"]
    ]


def test_movies_of_like_names_keep_their_own_results():
    tifffile.imwrite("a_0.5mM.tif", discs())
    tifffile.imwrite("a_0.2mM.tif", discs(8))
    assert rows_of("a_0.5mM.tif") == [("tracked", 36, "Tracking_Result_a_0")]
    assert rows_of("a_0.2mM.tif") == [("tracked", 24, "Tracking_Result_a_0.2mM")]
    assert [row[0] for row in rows_of(["a_0.2mM.tif", "a_0.5mM.tif"])] == ["tracked earlier"] * 2
    for day, movie in (("day1", discs()), ("day2", discs()[::-1])):
        Path(day).mkdir()
        tifffile.imwrite(f"{day}/m.tif", movie)
    assert rows_of("day1/m.tif", output="all") == [("tracked", 36, "m")]
    assert rows_of("day2/m.tif", output="all") == [("tracked", 36, "day2_m")]


def test_two_sequences_in_a_folder_keep_their_own_and_one_that_has_changed_is_tracked_again():
    for name in ("left", "right"):
        write_images(Path("d[1]"), discs(8), name + "{}.png")
    assert rows_of("d[1]/left0.png") == [("tracked", 24, "Tracking_Result")]
    assert rows_of("d[1]/right3.png") == [("tracked", 24, "Tracking_Result_right0")]
    write_images(Path("d[1]"), discs(), "left{}.png")
    assert rows_of("d[1]/left0.png") == [("tracked", 36, "Tracking_Result")]
    assert len(rows_of("d[1]/*t0.png")) == 2


def test_a_run_goes_beside_an_earlier_result_that_is_held_open(monkeypatch):
    result_of({0: range(3)}).save("r")
    rename = Path.rename

    def as_on_windows(path, target):
        if path.name == "r":
            raise PermissionError(13, "Access is denied")
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", as_on_windows)
    with pytest.warns(ft.FastTrackWarning, match="the new one is in .*r_New-"):
        result_of({0: range(5)}).save("r")
    assert [len(ft.read_result(one).table) for one in sorted(Path().iterdir())] == [3, 5]


@pytest.mark.parametrize("is_older", [False, True])
def test_the_databases_rows_stay_in_order_of_frame(is_older):
    if is_older:
        shutil.copytree(Path(__file__).parents[1] / "promises/format_1/result", "r")
    else:
        result_of({0: range(9), 1: range(9)}).save("r")
    with ft.edit_result("r") as result:
        row = result.table.query("imageNumber == 2").iloc[0]
        result.move(row.id, 2, 1, 1)
        result.delete(row.id, 3, 5)
        result.fill_gaps(row.id)
        result.undo()
        result.undo()
    with closing(sqlite3.connect("r/tracking.db")) as db:
        frames = [frame for (frame,) in db.execute("SELECT imageNumber FROM tracking")]
    assert frames == result.table.imageNumber.tolist()
    assert ft.read_result("r").table.equals(result.table)


def test_on_windows_a_folder_that_only_looks_read_only_is_written_in(monkeypatch):
    Path("Downloads").mkdir()
    monkeypatch.setattr(os, "access", lambda *_: False)
    assert not staging.is_writable(Path("Downloads"))
    monkeypatch.setattr(sys, "platform", "win32")
    assert staging.is_writable(Path("Downloads"))
    assert not [*Path("Downloads").iterdir()]


def test_windows_shares_and_drives(monkeypatch):
    class Share(PureWindowsPath):
        def absolute(self):
            return self

    opened = []
    monkeypatch.setattr(sqlite3, "connect", lambda name, **_: opened.append(name))
    sql.connect(Share(r"\\lab\data\a b.db"), "ro")
    assert opened == ["file:////lab/data/a%20b.db?mode=ro"]
    movies = [PureWindowsPath(f"{drive}:/x/a.avi") for drive in "DE"]
    assert [one.name for one in _within(Path("out"), movies)] == ["D_x_a", "E_x_a"]


def test_a_console_without_greek_letters_still_gets_the_help():
    command = [sys.executable, "-m", "napari_fasttrack", "trackability", "--help"]
    assert b"--fit-below-one" in subprocess.check_output(
        command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}
    )
