import subprocess
import sys

import pandas as pd
import pytest
import tifffile
from scenes import (
    assert_follows_discs,
    assert_is_fasttracks_answer,
    discs,
    write_images,
    write_video,
)

import napari_fasttrack as ft
from napari_fasttrack.cli.main import run


def cli(*arguments):
    return run([str(argument) for argument in arguments])


def table_in(folder):
    return pd.read_csv(folder / "tracking.txt", sep="\t")


@pytest.fixture
def images(tmp_path):
    return write_images(tmp_path / "images", discs())


@pytest.mark.parametrize("form", [["track"], ["--cli", "--path"], ["--path"]])
def test_the_zebrafish_get_fasttracks_answer(tmp_path, zebrafish, form):
    cfg, background = zebrafish / "fasttrack-6.7/cfg.toml", zebrafish / "corrected/background.pgm"
    movie = zebrafish / "images/frame_000001.pgm"
    assert cli(*form, movie, "--cfg", cfg, "--backPath", background, "--output", tmp_path) == 0
    assert_is_fasttracks_answer(table_in(tmp_path), zebrafish)


def test_results_go_where_fasttrack_puts_them(tmp_path, images):
    tifffile.imwrite(tmp_path / "stack.ome.tif", discs())
    for movie, folder in {
        images / "frame_003.png": images / "Tracking_Result",
        write_video(tmp_path / "day.2.avi", discs()): tmp_path / "Tracking_Result_day",
        tmp_path / "stack.ome.tif": tmp_path / "Tracking_Result_stack",
    }.items():
        assert cli("track", movie) == 0
        assert_follows_discs(table_in(folder))


@pytest.mark.parametrize(("form", "threshold"), [(["track"], 70), (["--cli", "--path"], 50)])
def test_who_wins_between_file_and_flag(tmp_path, images, form, threshold):
    ft.Parameters(threshold=50, max_distance=12).save(tmp_path / "cfg.toml")
    assert cli(*form, images, "--cfg", tmp_path / "cfg.toml", "--thresh", 70, "--spot", 1) == 0
    used = ft.read_result(images / "Tracking_Result").parameters
    assert (used.threshold, used.part, used.max_distance) == (threshold, "tail", 12)


def test_estimates_are_printed_and_saved(tmp_path, images, capsys):
    assert cli("track", images, "--output", tmp_path / "a") == 0
    assert "--thresh" in capsys.readouterr().err
    assert cli("track", images, "--cfg", tmp_path / "a/cfg.toml", "--output", tmp_path / "b") == 0
    said = capsys.readouterr().err
    assert said == "The tracks look sound: about 3 objects a frame, 8 px wide.\n"
    assert table_in(tmp_path / "a").equals(table_in(tmp_path / "b"))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["track", "gone.mp4"], "gone.mp4 does not exist"),
        (["track", "."], "no images"),
        (["track", "images", "--thresh", "-3"], "thresh"),
        (["track", "images", "--tresh", "3"], "--tresh"),
        (["track", "images", "--cfg", "gone.toml"], "gone.toml"),
        (["track", "images", "--backPath", "gone.png"], "gone.png"),
        (["track", "images", "--output", "images"], "other files"),
        (["track", "images", "--output", "images/frame_000.png/x"], "frame_000.png"),
        (["track", "broken"], "frame_007.png is damaged"),
        (["--cli"], "--path"),
        (["gui"], "no screen"),
    ],
)
@pytest.mark.usefixtures("images")
def test_bad_input_gets_one_line_and_no_result(tmp_path, monkeypatch, capfd, arguments, cause):
    (write_images(tmp_path / "broken", discs()) / "frame_007.png").write_bytes(b"not an image")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    before = set(tmp_path.rglob("*"))
    assert cli(*arguments) != 0
    out, err = capfd.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert cause in err
    assert set(tmp_path.rglob("*")) == before


def test_the_demo_without_a_screen(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    assert cli("demo", "--output", tmp_path) == 0
    assert "no screen" in capsys.readouterr().out
    assert (tmp_path / "tracks.png").read_bytes().startswith(b"\x89PNG")
    assert len(table_in(tmp_path)) == pytest.approx(len(pd.read_csv(tmp_path / "truth.csv")), 0.05)


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [(["--help"], {"numpy"}), (["track", "images"], {"napari", "qtpy", "pandas", "av"})],
)
def test_commands_import_only_what_they_need(images, arguments, unwanted):
    code = (
        f"from napari_fasttrack.cli.main import *; assert not run({arguments}); print(*sys.modules)"
    )
    output = subprocess.check_output([sys.executable, "-c", code], cwd=images.parent, text=True)
    assert not unwanted & set(output.split())
