"""Tracking all movies of an experiment alike."""

import shutil

import distributed
import numpy as np
import pandas as pd
import pytest
import tifffile
from scenes import DISCS, discs

import napari_fasttrack as ft
from napari_fasttrack.cli.main import run
from napari_fasttrack.workflows.experiment.making import sheet_for


@pytest.fixture
def sheet(tmp_path):
    """The drug's discs are twice as fast, and paler."""
    (folder := tmp_path / "screen").mkdir()
    for day in (1, 2):
        tifffile.imwrite(folder / f"day{day}_control.tif", discs(12 + day))
        tifffile.imwrite(folder / f"day{day}_drug.tif", discs(16)[::2].clip(100 + day))
    return sheet_for(folder).path


def parameters_in(report):
    return [ft.read_result(one).parameters for one in report.tables["movies"].result]


@pytest.mark.filterwarnings("ignore::napari_fasttrack.FastTrackWarning")
def test_parameters_are_estimated_once_and_reach_a_movie_that_is_added_later(sheet):
    alone = [ft.track(sheet.with_name(f"day1_{name}.tif")) for name in ("control", "drug")]
    assert alone[0].parameters != alone[1].parameters
    first, *others = parameters_in(ft.batch(sheet, settings={"pixel_size": 2}))
    assert others == [first] * 3
    summary = ft.compare(sheet).summary
    assert (summary["unit"], summary["warnings"]) == ("µm/frame", [])
    assert summary["comparisons"][0]["difference"] == pytest.approx(8, rel=0.02)
    tifffile.imwrite(sheet.with_name("late.tif"), discs().clip(150))
    sheet.write_text(sheet.read_text() + "late.tif,drug,day3\n")
    again = ft.batch(sheet)
    assert again.tables["movies"].status.tolist() == ["tracked earlier"] * 4 + ["tracked"]
    assert parameters_in(again)[-1] == first
    assert ft.read_result(again.tables["movies"].result[4]).settings["pixel_size"] == 2


def test_results_in_another_folder_are_found_after_the_experiment_has_moved(sheet, tmp_path):
    sheet.write_text(sheet.read_text() + "gone.tif,drug,day2\n")
    assert ft.batch(sheet, DISCS, output=sheet.with_name("out")).summary["failed"] == 1
    with pytest.warns(ft.FastTrackWarning, match="gone.tif is left out"):
        by_summary = ft.compare(sheet.with_name("out") / "summary.csv").summary["comparisons"]
    moved = shutil.move(sheet.parent, tmp_path / "moved")
    with pytest.warns(ft.FastTrackWarning, match="gone.tif is left out"):
        assert ft.compare(moved / sheet.name).summary["comparisons"] == by_summary
    assert by_summary[0]["difference"] == pytest.approx(4)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
def test_a_cluster_estimates_what_one_computer_does(sheet, tmp_path):
    copy = shutil.copytree(sheet.parent, tmp_path / "copy") / sheet.name
    with distributed.LocalCluster(
        n_workers=2, host="127.0.0.1", dashboard_address=None, threads_per_worker=1
    ) as cluster:
        far = ft.batch(copy, scheduler=cluster.scheduler_address)
    assert parameters_in(far) == parameters_in(ft.batch(sheet))


@pytest.mark.slow
def test_the_sample_gives_its_true_difference_with_no_parameter(tmp_path):
    assert run(["demo", "--experiment", "--output", str(tmp_path / "sample")]) == 0
    sheet = tmp_path / "sample/experiment.csv"
    assert run(["batch", str(sheet)]) == 0
    (found,) = ft.compare(sheet).summary["comparisons"]
    truth = pd.read_csv(sheet).groupby("condition").true_speed_um_per_h.mean()
    assert 3600 * found["difference"] == pytest.approx(np.diff(truth)[0], rel=0.1)
    assert found["p"] < 0.05
