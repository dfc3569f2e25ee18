"""Calibration, columns and the selection are set once, are saved, and hold for every output."""

import inspect
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from colonies import round_cells
from populations import rows_of
from scenes import DISCS, discs

import napari_fasttrack as ft
from napari_fasttrack.api.result import tracking_of
from napari_fasttrack.cli.main import run
from napari_fasttrack.formats.exchange.registry import FORMATS
from napari_fasttrack.parameters.settings import Settings
from napari_fasttrack.workflows.analyses.registry import ANALYSES

OUTLINED = DISCS.replace(keep_outlines="yes")
pytestmark = pytest.mark.filterwarnings("ignore:Kept ")


def cli(*arguments):
    return run([*map(str, arguments)])


@pytest.fixture
def folder(tmp_path):
    """Three discs that move at 5, 4 and 3 pixels a frame."""
    tifffile.imwrite(tmp_path / "a.tif", discs())
    ft.track(tmp_path / "a.tif", OUTLINED).save(tmp_path / "r")
    return tmp_path / "r"


def test_a_calibration_is_saved_and_reaches_every_output(folder, tmp_path):
    assert (
        cli(
            "configure",
            folder,
            "--pixel-size",
            "500nm",
            "--frame-interval",
            "0,5 h",
            "--channel-names",
            "GFP",
        )
        == 0
    )
    result = ft.read_result(folder)
    np.testing.assert_allclose(result.table.area_um2, result.table.area / 4)
    assert ft.motion(folder).summary["speed"] == pytest.approx(2 / 1800)
    assert "4 µm/h" in ft.motion(folder).text
    for name in ("csv", "cells"):
        ft.export(folder, tmp_path / f"{name}.csv", name)
    assert pd.read_csv(tmp_path / "csv.csv").t_s.max() == 11 * 1800
    cells = pd.read_csv(tmp_path / "cells.csv")
    assert sorted(cells.speed_um_per_h.round(6)) == [3, 4, 5]
    assert cells.mean_c0_GFP.tolist() == [60] * 3
    result.configure(length_unit="mm", time_unit="min")
    assert ft.migration(result).tables["tracks"].speed_mm_per_min.mean() == pytest.approx(4e-3 / 60)
    result.configure(pixel_size=0, frame_interval=0)
    assert "area_um2" not in result.table
    assert "4 px/frame" in ft.motion(result).text


def test_what_is_typed_wins_over_the_file_until_it_is_taken_back(tmp_path):
    about = {"axes": "TYX", "unit": "um", "finterval": 2}
    tifffile.imwrite(tmp_path / "a.tif", discs(), imagej=True, resolution=(2, 2), metadata=about)
    assert cli("track", tmp_path / "a.tif", "--output", tmp_path / "r", "--pixel-size", 3) == 0
    again = ft.track(tmp_path / "a.tif", corrections=ft.read_result(tmp_path / "r"))
    assert tracking_of(again).units.pixel == (3, 3)
    assert ft.motion(tmp_path / "r", pixel_size=1).summary["speed"] == pytest.approx(2, 0.02)
    assert cli("configure", tmp_path / "r", "--pixel-size", 0) == 0
    assert ft.motion(tmp_path / "r").summary["speed"] == pytest.approx(1, 0.02)


def test_a_column_follows_edits_and_undo_and_leaves_no_trace_when_removed(folder):
    with ft.edit_result(folder) as result:
        result.configure(columns=["twice = 2 * x", "more = twice + 1"])
        result.move(0, 3, 50.5, 12)
        result.table["own"] = 1.0
        result.delete(1, 0, 2)
        result.undo()
        with pytest.raises(ft.FastTrackError, match="no column of numbers twice"):
            result.configure(columns="twice =")
    with ft.edit_result(folder) as result:
        np.testing.assert_allclose(result.table.more, 2 * result.table.xBody + 1)
        result.configure(columns=["more =", "twice ="])
        for _ in range(2):
            result.undo()
            assert not {"twice", "more"} & {*result.table}
    assert ft.read_result(folder).settings == {}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"pixel_size": -1}, "above 0"),
        ({"frame_interval": "1,800"}, "above 0"),
        ({"frame_interval": "3 µm"}, "any of the units ms"),
        ({"time_unit": "h"}, "need the frame interval"),
        ({"time_unit": "weeks"}, "choose among ms"),
        ({"channel_names": ["a", "b"]}, "the result has 1"),
        ({"columns": "a = maen_c0"}, "did you mean mean_c0"),
        ({"columns": "a = a + 1"}, "no column of numbers a"),
        ({"columns": "ring_ratio_c0"}, "--ring"),
        ({"columns": "Area = 1"}, "column Area already"),
        ({"columns": "ring_c0 = 1"}, "name of a measurement"),
        ({"keep": "area"}, "is no filter"),
        ({"keep": "area > 1,5"}, "is no filter"),
        ({"keep": "area > 3 and area < 9"}, "is no filter"),
        ({"keep": "speed > 1 µm/s"}, "is in px/frame"),
        ({"fates": ["flies"]}, "'divides'"),
        ({"min_frames": -1}, "min_frames cannot be -1"),
    ],
)
def test_an_impossible_setting_names_its_cause_and_changes_nothing(folder, changes, cause):
    with ft.edit_result(folder) as result, pytest.raises(ft.FastTrackError, match=cause):
        result.configure(**changes)
    assert (result.settings, (folder / "analysis.toml").exists()) == ({}, False)


def test_one_selection_holds_for_every_analysis_and_export_and_deletes_nothing(
    folder, tmp_path, capsys
):
    assert cli("configure", folder, "--keep", "mean(speed) > 3.5", "--keep", "time < 10") == 0
    for name in ANALYSES.keys() - {"plate"}:  # That one needs arenas.
        report = getattr(ft, name)(folder)
        assert (report.summary["cells"], report.summary["cells_before_selection"]) == (2, 3)
        assert "Kept 2 of 3 tracks (20 of 36 detections)" in report.text
        assert "Selected: 2 of 3" in report.plot().get_suptitle()
    for name in (name for name, kind in FORMATS.items() if kind.reads and name != "labels"):
        assert (
            cli(
                "export",
                folder,
                "--format",
                name,
                "-o",
                path := tmp_path / f"out{FORMATS[name].suffix}",
            )
            == 0
        )
        assert "Kept 2 of 3" in capsys.readouterr().err
        assert len(ft.import_tracks(path).table) == 20
    with pytest.warns(ft.FastTrackWarning, match="Kept 2 of 3"):
        ft.export(folder, tmp_path / "a.csv")
    ft.export(folder, tmp_path / "copy", "fasttrack")
    assert len(ft.read_result(tmp_path / "copy").table) == len(ft.read_result(folder).table) == 36
    assert cli("motion", folder, "--keep", "", "--json") == 0
    assert json.loads(capsys.readouterr().out)["cells"] == 3
    assert len(ft.read_result(tmp_path / "copy").settings["keep"]) == 2


def test_a_filter_keeps_its_meaning_when_the_units_change(folder):
    result = ft.read_result(folder)
    result.configure(keep="speed >= 4")
    result.configure(pixel_size=0.37, frame_interval=7)
    assert result.settings["keep"] == ("speed >= 4 px/frame",)
    result.configure(min_frames=2)
    assert ft.motion(result).summary["cells"] == 2
    result.configure(keep=f"mean(speed) > {4.5 * 0.37 / 7 * 60} um/min")
    assert ft.motion(result).summary["cells"] == 1
    result.configure(min_frames=13)
    with pytest.raises(ft.FastTrackError, match="keeps none of the 3 tracks"):
        ft.growth(result)


def test_cells_are_selected_by_fate_though_their_daughters_are_not_kept():
    result = ft.link(round_cells(0.5)[0])
    result.configure(fates=["divides"])
    kept = ft.motion(result).tables["tracks"]
    assert {*kept.id} == {*result.parents.values()}
    assert {*kept.fate} == {"divides"}


def test_tracks_end_at_open_doubts_until_those_are_answered(tmp_path):
    lanes = rows_of(3.0 * np.arange(40)[:, None] + 30j * np.arange(5))
    result = ft.import_tracks(lanes)
    result.swap(1, 2, 20)
    result.configure(end_at_doubts=True)
    ft.export(result, tmp_path / "a.csv", "cells")
    cells = pd.read_csv(tmp_path / "a.csv")
    np.testing.assert_allclose(cells.speed_px_per_frame, 3)
    assert cells.query("fate == 'in doubt'")[["id", "last_frame"]].to_numpy().tolist() == [
        [1, 19],
        [2, 19],
    ]
    assert (len(cells), cells.points.sum(), result.table.id.nunique()) == (7, 200, 5)
    worst = result.doubts().iloc[0]
    result.apply_fix(worst.frame, worst.x, worst.y)
    assert ft.motion(result).summary["cells"] == 5


def test_a_doubtful_division_loses_its_daughters(tmp_path):
    result = ft.link(round_cells(0.5)[0])
    right, births = result.parents, result.table.groupby("id").imageNumber.min()
    one, other = next(
        (a, b) for a in right for b in right if right[a] != right[b] and births[a] == births[b]
    )
    result.set_parent(one, right[other])
    result.set_parent(other, right[one])
    result.configure(end_at_doubts=True)
    ft.export(result, tmp_path / "a.csv", "cells")
    cells = pd.read_csv(tmp_path / "a.csv").set_index("id")
    kept = cells.parent[cells.parent >= 0].to_dict()
    assert kept.items() < right.items()
    assert len(kept) > 0.8 * len(right)
    assert (cells.fate[right[one]], cells.points.sum()) == ("in doubt", len(result.table))


def test_a_batch_takes_its_settings_from_flags_jobs_and_the_result_of_its_cfg(folder, tmp_path):
    assert cli("configure", folder, "--pixel-size", 2, "--column", "net_c0") == 0
    for name in "bc":
        shutil.copy(tmp_path / "a.tif", tmp_path / f"{name}.tif")
    (jobs := tmp_path / "jobs.toml").write_text(
        "[[job]]\nmovie = 'b.tif'\n[[job]]\nmovie = 'c.tif'\nanalysis = {frame_interval = '1 min'}"
    )
    flags = "--cfg", folder / "cfg.toml", "--output", tmp_path / "out"
    assert cli("batch", jobs, *flags, "--frame-interval", 10) == 0
    b, c = (ft.read_result(tmp_path / "out" / name) for name in "bc")
    assert (
        b.settings["pixel_size"],
        b.settings["frame_interval"],
        c.settings["frame_interval"],
    ) == (2, 10, 60)
    assert (c.table.net_c0 < -100).all()
    assert cli("batch", jobs, *flags, "--min-frames", 5) == 0
    assert {*pd.read_csv(tmp_path / "out/summary.csv").status} == {"tracked earlier"}
    assert ft.read_result(tmp_path / "out/b").settings == b.settings | {"min_frames": 5}


def test_a_wrong_column_is_refused_before_the_run_but_an_inherited_one_loses_no_run(
    folder, tmp_path, capsys
):
    assert cli("track", tmp_path / "a.tif", "--output", tmp_path / "s", "--column", "net_c1") == 1
    assert capsys.readouterr().err.startswith("Error: there is no column of numbers mean_c1")
    assert cli("configure", folder, "--pixel-size", 2, "--column", "net_c0") == 0
    assert cli("track", tmp_path / "a.tif", "--output", folder, "--outlines", "no") == 0
    assert "only the pixel size" in capsys.readouterr().err
    assert ft.read_result(folder).settings == {"pixel_size": 2}


def test_a_damaged_file_of_settings_is_reported_and_kept(folder):
    (folder / "analysis.toml").write_text("columns = ['a = open(x)']")
    with pytest.warns(ft.FastTrackWarning, match="analysis.toml: .* is not arithmetic"):
        result = ft.edit_result(folder)
    result.configure(channel_names=['"a"\\\n\x7f😀'])
    assert ft.read_result(folder).settings == {"channel_names": ('"a"\\\n😀',)}
    assert "open(x)" in next(folder.glob("analysis_Archive*")).read_text()


@pytest.mark.parametrize("version", [1, 2])
def test_an_earlier_releases_result_takes_settings_and_keeps_its_history(tmp_path, version):
    stored = Path(__file__).parents[1] / f"promises/format_{version}"
    folder = shutil.copytree(stored, tmp_path / "old") / "result"
    before = ft.read_result(folder)
    assert cli("configure", folder, "--frame-interval", 60, "--column", "twice = 2 * x") == 0
    after = ft.read_result(folder)
    for result in (before, after):
        result.undo()
    pd.testing.assert_frame_equal(after.table.drop(columns="twice"), before.table)


def test_python_has_every_option_and_setting_with_the_same_default():
    for name, analysis in ANALYSES.items():
        arguments = inspect.signature(getattr(ft, name)).parameters
        assert {one.name: one.default for one in analysis.options} == {
            key: arguments[key].default
            for key in arguments.keys() - {"tracks", "pixel_size", "frame_interval"}
        }
    assert [*inspect.signature(ft.Result.configure).parameters][1:] == [*Settings.model_fields]
