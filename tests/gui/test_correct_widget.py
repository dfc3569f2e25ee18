import html
import shutil

import numpy as np
import pandas as pd
import pytest
from app_model.types import KeyBinding
from app_model.types._constants import OperatingSystem
from driving import (
    PATIENCE,
    answering,
    click_row,
    hit,
    names,
    press,
    settle,
    track,
)
from napari.layers import Points
from napari.utils.notifications import notification_manager
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QInputDialog, QLabel, QSpinBox
from scenes import DISCS, discs, result_of, tracks_of, write_images

import napari_fasttrack as ft
from napari_fasttrack.gui.commands.key_list import KeyList
from napari_fasttrack.gui.commands.keys import bind_keys
from napari_fasttrack.gui.commands.table import COMMANDS, KEYS
from napari_fasttrack.gui.correct.by_hand import OFFERED
from napari_fasttrack.gui.hosts import open_panel


@pytest.fixture
def folder(tmp_path):
    """Six lanes, with a swap in frame 20 and a gap that ends in frame 32."""
    result = result_of(dict.fromkeys(range(6), range(40)))
    result.swap(1, 2, 20)
    result.delete(4, 30, 32)
    result.save(tmp_path / "r")
    return tmp_path / "r"


@pytest.fixture
def widget(viewer, qtbot):
    widget = open_panel(viewer, "Correct")
    yield widget
    qtbot.waitUntil(lambda: not (widget.result and widget.result.doubts.busy), timeout=PATIENCE)


def test_only_the_edits_that_apply_to_the_selection_are_offered(viewer, widget, folder):
    def offered(*ids):
        widget.result.selection.select(ids)
        return {name for name in OFFERED if widget.buttons[name].native.isVisible()}

    assert widget.welcome.isVisible()
    viewer.open(folder, plugin="napari-fasttrack")
    widget.result.navigator.go_to(10)
    widget.result.selection.select([5])
    hit(viewer, "X")
    assert offered() == {"paint", "cut", "relink", "drop_short", "ask_n"}
    assert "split" in offered(0) - offered(0, 1)
    assert offered(4) - offered(0) == {"fill_gap", "follow"}
    assert offered(0, 1) - offered(5, 6) == {"swap_onward", "swap_here", "merge"}
    assert offered(5, 6) - offered(0, 1) == {"join"}
    assert "clear_parent" not in offered(5, 6)
    press(widget, "Set parent")
    assert "clear_parent" in offered(6)


def test_one_key_lists_all_keys_and_none_of_the_last_release_is_gone(viewer, widget):
    hit(viewer, "F1")
    (window,) = (one for one in QApplication.topLevelWidgets() if isinstance(one, KeyList))
    text = html.unescape("".join(one.text() for one in window.findChildren(QLabel)))
    window.close()
    assert all(command.help in text for command in COMMANDS.values())
    released = (
        "A B C D E F G H I J K L M N O Q R T U V W X Y Enter Escape Ctrl+C Ctrl+V Ctrl+Y Ctrl+Z "
        "Ctrl+Shift+Z Shift+F Shift+G Shift+H Shift+M Shift+N Shift+P Shift+W"
    )
    assert KEYS.keys() >= set(released.split())


def test_the_list_leads_to_each_place_and_follows_the_edits(viewer, widget, folder, qtbot):
    def listed(frames):
        qtbot.waitUntil(
            lambda: list(widget.doubts.table.columns["Frame"]) == frames, timeout=PATIENCE
        )

    viewer.open(folder, plugin="napari-fasttrack")
    listed([20, 32])
    press(widget, "Next doubt")
    assert (viewer.dims.point[0], widget.result.selection.ids) == (20, [1, 2])
    assert viewer.scene.camera.center[1:] == pytest.approx((30, 70))
    press(widget, "Swap from here")
    listed([32])
    hit(viewer, "N")
    assert (viewer.dims.point[0], widget.result.selection.ids) == (32, [4])
    hit(viewer, "Y")
    listed([])
    assert widget.message.text() == "Done: Mark frame 32 as fine. No doubts are left."
    press(widget, "Undo")
    listed([32])
    viewer.dims.set_point(0, 0)
    click_row(widget.doubts.table, 0)
    assert viewer.dims.point[0] == 32


def test_the_table_of_tracks_sorts_and_jumps(viewer, widget, folder, qtbot):
    viewer.open(folder, plugin="napari-fasttrack")
    widget.result.navigator.go_to(30)
    widget.folds["Tracks"].expand()
    table = widget.tracks.table
    qtbot.waitUntil(lambda: table.model().rowCount() == 6, timeout=PATIENCE)
    table.sortByColumn(3, Qt.SortOrder.DescendingOrder)
    click_row(table, 0)
    assert (widget.result.selection.ids, viewer.dims.point[0]) == ([4], 29)


def test_n_and_a_new_id_are_asked_for(viewer, widget, folder, monkeypatch):
    def answer(dialog):
        QTest.keyClicks(dialog.findChild(QSpinBox), "17")
        dialog.accept()

    viewer.open(folder, plugin="napari-fasttrack")
    widget.result.navigator.go_to(3)
    widget.result.selection.select([0])
    monkeypatch.setattr(QInputDialog, "getInt", lambda *_: (2, True))
    hit(viewer, "C", "G", "A")
    with answering(answer):
        press(widget, "Change id…")
    found = tracks_of(ft.read_result(folder).table)
    assert (found[0][:3], found[17]) == ([0, 1, 5], [2])
    press(widget, "Delete tracks under 2 frames")
    assert 17 not in tracks_of(ft.read_result(folder).table)


def test_notes_are_kept_searched_and_not_lost_on_closing(viewer, widget, folder):
    viewer.open(folder, plugin="napari-fasttrack")
    notes = widget.notes
    widget.folds["Notes"].expand()
    for frame, text in {3: "<b>Bubble", 9: "feeding", 12: "another bubble"}.items():
        widget.result.navigator.go_to(frame)
        QTest.keyClicks(notes.text, text)
    QTest.keyClicks(notes.search, "bubb")
    assert notes.table.columns["Frame"] == [3, 12]
    click_row(notes.table, 0)
    assert (viewer.dims.point[0], notes.text.toPlainText()) == (3, "<b>Bubble")
    notes.text.setPlainText("é")
    viewer.layers.clear()
    assert ft.read_result(folder).notes == {3: "é", 9: "feeding", 12: "another bubble"}


@pytest.mark.filterwarnings("ignore:Your corrections are kept")
def test_work_on_a_read_only_result_is_offered_back(viewer, widget, folder):
    folder.chmod(0o555)
    viewer.open(folder, plugin="napari-fasttrack")[-1].remove([0])
    viewer.layers.clear()
    assert widget.kept.table.columns["Name"] == ["r"]
    assert len(viewer.open(folder, plugin="napari-fasttrack")[-1].data) == 238
    ((_, reopen),) = notification_manager.records[-1].actions
    reopen(None)
    assert names(viewer) == ["r tracks", "r points"]
    assert len(viewer.layers[-1].data) == 237


def test_work_on_a_layer_without_a_file_is_offered_back(viewer, qtbot):
    widget = open_panel(viewer, "Track")
    viewer.add_image(discs(), name="a")
    widget.load(DISCS)
    track(qtbot, widget)
    viewer.layers["a points"].remove([0])
    viewer.layers.clear()
    viewer.add_image(discs(), name="b")
    press(widget, widget.run.reopen.text)
    assert len(viewer.layers["b points"].data) == 35
    press(widget, "Go to Correct")
    correct = open_panel(viewer, "Correct")
    assert correct.result.movie.layer is viewer.layers["b"]
    qtbot.waitUntil(lambda: not correct.result.doubts.busy, timeout=PATIENCE)
    settle(qtbot, widget)


@pytest.mark.parametrize("way", ["button", "menu"])
def test_going_to_correct_hands_the_keys_to_the_result(viewer, qtbot, way):
    widget = open_panel(viewer, "Track")
    viewer.add_image(discs(), name="a")
    widget.load(DISCS)
    track(qtbot, widget)
    viewer.add_shapes(name="drawing")
    if way == "button":
        press(widget, "Go to Correct")
    correct = open_panel(viewer, "Correct")
    assert viewer.layers.selection.active.name == "a points"
    qtbot.waitUntil(lambda: not correct.result.doubts.busy, timeout=PATIENCE)
    settle(qtbot, widget)


@pytest.mark.filterwarnings("ignore:Your corrections are kept")
def test_another_tools_tracks_are_edited_saved_and_reopened(viewer, widget, tmp_path):
    data = [[one, t, 9 * one, t] for one in (4, 2) for t in range(one, one + 3)]
    viewer.add_tracks(data, name="other", graph={4: [2]}, features={"kind": list("aaabbb")})
    press(widget, "Correct a copy of the selected Tracks layer")
    widget.result.navigator.go_to(5)
    widget.result.selection.select([4])
    press(widget, "Delete here")
    viewer.layers["other tracks"].save(tmp_path / "out.csv")
    viewer.layers.clear()
    click_row(widget.kept.table, 0)
    press(widget, "Undo")
    assert viewer.layers["other tracks"].graph == {4: [2]}
    assert "".join(viewer.layers["other tracks"].features.kind) == "bbbaaa"
    assert pd.read_csv(tmp_path / "out.csv").parent.tolist() == [-1, -1, -1, 2, 2]


def test_other_points_are_saved_as_napari_saves_them(viewer, tmp_path):
    layer = viewer.add_points([[1, 2], [3, 4]])
    for plugin in ("napari-fasttrack", "napari"):
        layer.save(tmp_path / f"{plugin}.csv", plugin=plugin)
    (again,) = viewer.open(tmp_path / "napari-fasttrack.csv", plugin="napari")
    np.testing.assert_array_equal(again.data, layer.data)


def test_a_second_viewer_is_told_and_brought_up_to_date(viewer, folder, messages):
    points = viewer.open(folder, plugin="napari-fasttrack")[-1]
    with ft.edit_result(folder) as other:
        other.delete(5)
    points.remove([0])
    assert "changed elsewhere" in messages[0]
    assert len(points.data) == len(ft.read_result(folder).table) == 198


def test_a_corrected_result_brings_back_its_movie_after_both_moved(viewer, tmp_path):
    ft.track(write_images(tmp_path / "a/dish", discs()), DISCS).save(tmp_path / "a/r")
    viewer.open(tmp_path / "a/r", plugin="napari-fasttrack")[-1].remove([0])
    viewer.layers.clear()
    shutil.move(tmp_path / "a", tmp_path / "b")
    viewer.open(tmp_path / "b/r", plugin="napari-fasttrack")
    hit(viewer, "Ctrl+Z")
    assert (names(viewer)[0], len(viewer.layers[-1].data)) == ("dish", 36)


def test_replay_plays_round_a_place_and_returns_to_it(viewer, widget, folder, qtbot):
    viewer.open(folder, plugin="napari-fasttrack")
    hit(viewer, "N")
    frames = []
    viewer.dims.events.point.connect(lambda: frames.append(viewer.dims.point[0]))
    hit(viewer, "R")
    qtbot.waitUntil(lambda: frames == [*range(16, 24), 20], timeout=PATIENCE)


def test_on_macos_the_command_key_stands_for_control(monkeypatch):
    monkeypatch.setattr("app_model.types._constants._CURRENT", OperatingSystem.MACOS)
    layer = Points()
    bind_keys(None, layer)
    assert KeyBinding.from_str("Meta+Z") in layer.keymap
