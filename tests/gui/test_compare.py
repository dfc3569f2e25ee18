"""The step Compare, with the mouse and the keys."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from driving import click_row, click_step, enter, focus, press, type_into, wait_until
from qtpy.QtCore import QItemSelectionModel, QPoint, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QFileDialog
from scenes import DISCS, discs

import napari_fasttrack as ft
from napari_fasttrack.formats.experiment.sheet import read_sheet
from napari_fasttrack.gui.hosts import open_panel
from napari_fasttrack.gui.results.showing import results_in
from napari_fasttrack.workflows.experiment.making import sheet_for


@pytest.fixture
def movies(tmp_path):
    for day in (1, 2):
        tifffile.imwrite(tmp_path / f"day{day}_wt.tif", discs(12 + day))
        tifffile.imwrite(tmp_path / f"day{day}_ko.tif", discs(16)[:: 1 + day])
    return tmp_path


@pytest.fixture
def step(viewer, movies):
    ft.batch(sheet_for(movies).path, DISCS.replace(max_distance=18))
    step = open_panel(viewer, "Compare")
    step.open(sheet_for(movies))
    return settled(step)


def settled(step):
    wait_until(lambda: not step.busy)
    return step


def difference(step):
    return settled(step).page.report.summary["comparisons"][0]["difference"]


def open_folders(viewer):
    return [one.document.folder for one in results_in(viewer)]


def test_a_folder_gives_a_sheet_whose_guesses_can_be_corrected(viewer, movies, monkeypatch):
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(movies))
    press(step := open_panel(viewer, "Compare"), "Folder…")
    table = settled(step).table
    rows = [row for row in range(4) if table.item(row, 1).text() == "ko"]
    focus(table)
    for row in rows:
        table.setCurrentCell(row, 1, QItemSelectionModel.SelectionFlag.Select)
    QTest.keyClick(table, "p")
    QTest.keyClicks(QApplication.focusWidget(), "53")
    type_into(QApplication.focusWidget(), "Return")
    wait_until(lambda: "p53" in step.sheet.conditions)
    assert [one.condition for one in read_sheet(movies / "experiment.csv").entries] == [
        "p53",
        "wt",
    ] * 2
    assert not settled(step).report_button.enabled


def test_a_click_opens_a_movie_and_page_down_puts_the_next_in_its_place(viewer, step):
    folders = [one.folder for one in step.table.members]
    focus(step.table)
    click_row(step.table, 0)
    assert open_folders(viewer) == folders[:1]
    count = len(viewer.layers)
    type_into(QApplication.focusWidget(), "PgDown")
    assert open_folders(viewer) == folders[1:2]
    click_step(viewer, "Correct")
    type_into(viewer.window._qt_viewer.canvas.native, "PgDown")
    assert (open_folders(viewer), len(viewer.layers)) == (folders[2:3], count)


def test_the_worst_come_first(viewer, step):
    shutil.rmtree(lost := step.table.members[-1].folder)
    step.refresh()
    assert settled(step).table.members[0].folder == lost
    assert "is left out" in step.page.warnings.text()
    assert not step.table.item(1, 0).icon().isNull()


def test_a_click_on_a_point_opens_that_cell(viewer, step):
    canvas = step.page.canvas
    wait_until(canvas.isVisible)
    canvas.draw()
    axes = canvas.figure.axes[-1]
    fastest = max(axes.collections[0].get_offsets(), key=lambda point: point[1])
    x, y = axes.transData.transform(fastest) / canvas.devicePixelRatioF()
    QTest.mouseClick(
        canvas, Qt.MouseButton.LeftButton, pos=QPoint(round(x), round(canvas.height() - y))
    )
    (result,) = results_in(viewer)
    rows = pd.DataFrame(result.store.table()).query("id in @result.selection.ids")
    assert result.document.folder.name.endswith("day2_ko")
    np.testing.assert_allclose(np.diff(rows.xBody), 15, atol=0.01)


def test_corrections_and_a_movie_that_is_left_out_reach_the_comparison(viewer, step, movies):
    assert difference(step) == pytest.approx(10 - 4, abs=0.01)
    (row,) = (n for n, one in enumerate(step.table.members) if one.name == "day2_ko.tif")
    click_row(step.table, row)
    click_step(viewer, "Correct")
    (result,) = results_in(viewer)
    table = pd.DataFrame(result.store.table())
    result.selection.select([int(table.id[table.yBody.idxmin()])])
    result.navigator.go_to(0)
    type_into(viewer.window._qt_viewer.canvas.native, "Shift+O")
    click_step(viewer, "Compare")
    assert difference(step) == pytest.approx((8 + 10.5) / 2 - 4, abs=0.01)
    enter(step.reason, "out of focus")
    assert difference(step) == pytest.approx(8 - 4, abs=0.01)
    assert "out of focus" in (movies / "experiment.csv").read_text("utf-8")


@pytest.mark.slow
def test_the_second_tutorial_leads_from_the_sample_to_its_report(viewer, tmp_path, monkeypatch):
    page = " ".join(
        (Path(__file__).parents[2] / "docs/tutorial-experiment.md").read_text("utf-8").split()
    )
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "out"), ""))
    step = open_panel(viewer, "Compare")
    for button in ("Sample", "Track all", "Write the report…"):
        press(step, button)
        settled(step)
    assert f"about {3600 * difference(step):.1f} µm/h" in page
    assert (tmp_path / "out.html").read_text("utf-8").count("data:image/jpeg") == 12


def test_a_calibration_is_typed_once_for_all_movies(viewer, step):
    click_row(step.table, 0)
    step.shared.fold.expand()
    enter(step.shared.boxes["pixel_size"], "500 nm")
    assert difference(step) == pytest.approx(3, abs=0.01)
    assert step.page.report.summary["warnings"] == []
    assert results_in(viewer)[0].content.about.units.pixel == (0.5, 0.5)


def test_the_reason_is_for_the_movie_that_is_highlighted(step):
    click_row(step.table, 0)
    focus(step.table)
    type_into(step.table, "Down")
    name = step.table.members[1].name
    enter(step.reason, "blurred")
    assert [one.name for one in step.sheet.entries if one.left_out] == [name]
