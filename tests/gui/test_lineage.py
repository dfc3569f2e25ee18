from xml.etree import ElementTree as ET

import numpy as np
import pytest
from driving import PATIENCE, wait_for_layout
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from scenes import result_of, tracks_of

import napari_fasttrack as ft


@pytest.fixture
def widget(viewer, qtbot, tmp_path):
    """Track 0 divides into 1 and 2. Track 3 has a gap, and 100 more follow."""
    tracks = {0: range(10), 1: range(10, 30), 2: range(10, 30), 3: [*range(12), *range(20, 30)]}
    result = result_of(tracks | dict.fromkeys(range(4, 104), range(30)))
    result.table["areaBody"] = result.table.imageNumber + 10.0
    for daughter in (1, 2):
        result.set_parent(daughter, 0)
    result.save(tmp_path / "r")
    viewer.open(tmp_path / "r", plugin="napari-fasttrack")
    _, host = viewer.window.add_plugin_dock_widget("napari-fasttrack", "Lineage")
    widget = host.panel.steps["Correct"].lineage
    wait_for_layout(widget.window())
    wait(qtbot, widget)
    yield widget
    wait(qtbot, widget)


def wait(qtbot, widget):
    qtbot.waitUntil(lambda: not (widget.lane.busy or widget.result.doubts.busy), timeout=PATIENCE)


def place(widget, track, frame):
    return widget.canvas.position(frame, widget.canvas.scene.tree.lanes_of([track])[0]).toPoint()


def color(widget, track, frame):
    return np.array(
        widget.canvas.grab().toImage().pixelColor(place(widget, track, frame)).getRgbF()
    )


def test_a_mother_lies_between_her_daughters_in_the_colours_of_the_viewer(widget):
    assert widget.canvas.scene.tree.lanes_of([1, 0, 2, 3]).tolist() == [0, 1, 2, 4]
    colors = widget.result.colors.map(np.arange(4))
    for track, frame in ((0, 4), (1, 25), (3, 25)):
        np.testing.assert_allclose(color(widget, track, frame), colors[track], atol=0.01)
    for track, frame in ((0, 25), (1, 4), (3, 15)):
        assert abs(color(widget, track, frame) - colors[track]).max() > 0.1
    assert [20, 4] in widget.canvas.scene.doubts[:, :2].tolist()
    widget.color.value = "areaBody"
    assert color(widget, 4, 2)[1] < 0.3 < 0.8 < color(widget, 4, 28)[1]  # From purple to yellow.


def test_the_selection_is_shared_and_the_keys_edit(viewer, widget, qtbot, tmp_path):
    QTest.mouseClick(widget.canvas, Qt.MouseButton.LeftButton, pos=place(widget, 2, 22))
    assert (widget.result.selection.ids, viewer.dims.point[0]) == ([2], 22)
    QTest.keyClick(widget.canvas, Qt.Key.Key_X)
    assert tracks_of(ft.read_result(tmp_path / "r").table)[104] == [*range(22, 30)]
    wait(qtbot, widget)
    assert not widget.canvas.rect().contains(place(widget, 104, 25))
    widget.result.selection.select([104])
    assert widget.canvas.rect().contains(place(widget, 104, 25))
    QTest.keyClick(widget.canvas, Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    wait(qtbot, widget)
    assert 104 not in widget.canvas.scene.tree.ids


def test_the_saved_figure_has_the_selected_cells_family_alone(widget, tmp_path):
    parents = widget.result.editor.parents
    widget.result.selection.select([daughter := min(parents)])
    widget.save(tmp_path / "tree.svg")
    words = {one.text for one in ET.parse(tmp_path / "tree.svg").iterfind(".//{*}text")}
    assert {str(daughter), str(parents[daughter])} <= words
    assert any(word.startswith("1 family") for word in words)
    with pytest.raises(ft.FastTrackError, match="cannot write"):
        widget.save(tmp_path / "nowhere/tree.png")
