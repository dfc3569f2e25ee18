"""Plots of the measurements, and filters by them."""

import numpy as np
import pytest
from driving import PATIENCE, drag, hit, press, wait_for_layout
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest

import napari_fasttrack as ft
from napari_fasttrack.gui.hosts import open_panel
from napari_fasttrack.gui.results.showing import results_in


@pytest.fixture
def page(viewer, qtbot, tmp_path):
    """Squares as bright as 100 × (id + 1) + frame. Track 0 divides into 2 and 3 at frame 4."""
    labels = np.zeros((8, 40, 60), int)
    labels[:4, 4:12, 10:26], labels[:, 26:36, 40:50] = 1, 2
    labels[4:, 4:12, 9:17], labels[4:, 4:12, 19:27] = 3, 4
    movie = 100 * labels + np.arange(8)[:, None, None]
    result = ft.link(labels, ft.Parameters(divisions="no", max_distance=2), movie=movie)
    result.table["id"] = result.table.label - 1
    for child in (2, 3):
        result.set_parent(child, 0)
    result.save(tmp_path / "r")
    viewer.add_image(movie, name="a")
    viewer.open(tmp_path / "r", plugin="napari-fasttrack")
    page = open_panel(viewer, "Analyse").plots
    wait(qtbot, page)
    return page


def wait(qtbot, page):
    qtbot.waitUntil(lambda: not open_panel(page.viewer, "Analyse").busy, timeout=PATIENCE)
    wait_for_layout(page.widget.window())


def click(page, x, y):
    page.canvas.draw()
    across, up = page.canvas.figure.axes[0].transData.transform((x, y))
    place = QPoint(round(across), round(page.canvas.height() - up))
    QTest.mouseClick(page.canvas, Qt.MouseButton.LeftButton, pos=place)


def curves(page):
    lines = page.canvas.figure.axes[0].lines
    return {one.get_label(): one.get_ydata().tolist() for one in lines if one.get_label().isdigit()}


def test_a_click_in_the_viewer_plots_the_track_or_its_family(viewer, page, qtbot):
    viewer.dims.set_point(0, 5)
    viewer.reset_view()
    drag(viewer, (7.5, 12.5))
    wait(qtbot, page)
    assert curves(page) == {"2": [304, 305, 306, 307]}
    page.family.value = True
    assert {name: values[0] for name, values in curves(page).items()} == {
        "0": 100,
        "2": 304,
        "3": 404,
    }


@pytest.mark.parametrize(
    ("kind", "place", "frame"),
    [("over time", (6, 406), 6), ("scatter", (64, 420), 7), ("histogram", (406, 1), 4)],
)
def test_a_click_in_a_plot_selects_in_the_viewer(viewer, page, kind, place, frame):
    viewer.dims.set_point(0, 0)
    page.kind.value = kind
    click(page, *place)
    (opened,) = results_in(viewer)
    assert (opened.selection.ids, opened.frame) == ([3], frame)


def test_hiding_is_free_and_deleting_is_one_edit(viewer, page, qtbot, tmp_path):
    (opened,) = results_in(viewer)
    opened.navigator.go_to(5)
    edits, selection = opened.editor.done, open_panel(viewer, "Analyse").selection
    page.y.value = "area"
    press(page.widget, "Filter by this")
    selection.filters[0].slider.setValue((200, 1000))
    wait(qtbot, page)
    assert selection.kept.text() == "Kept 2 of 4 cells (12 of 20 detections)."
    assert np.unique(opened.layers.outlines.data[5]).tolist() == [0, 2]
    assert set(opened.layers.points.features.id[opened.layers.points.shown]) == {0, 1}
    assert opened.editor.done == edits
    press(selection.fold, "Delete hidden")
    wait(qtbot, page)
    assert set(ft.read_result(tmp_path / "r").table.id) == {0, 1}
    hit(viewer, "Ctrl+Z")
    wait(qtbot, page)
    assert selection.kept.text() == "Kept all 4 cells."
    assert ft.read_result(tmp_path / "r").parents == {2: 0, 3: 0}


def test_tracks_are_filtered_whole_by_their_means(viewer, page, qtbot):
    page.of.value = True
    press(page.widget, "Filter by this")
    (selection := open_panel(viewer, "Analyse").selection).filters[0].slider.setValue((0, 1))
    wait(qtbot, page)
    assert selection.kept.text() == "Kept 1 of 4 cells (4 of 20 detections)."


def test_a_histogram_of_a_tracks_measure_counts_each_cell_once(page):
    page.kind.value, page.y.value = "histogram", "duration"
    assert sorted(page.chart.xs) == [3, 3, 3, 7]
    (bars, _), (axes,) = page.canvas.figure.axes[0].patches, page.canvas.figure.axes
    assert bars.get_data().values.tolist() == [3, 1]
    assert axes.get_title("left") == "n = 4 cells"
