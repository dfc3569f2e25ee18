"""Keys that are typed into fields, and tools that were left in hand, must not edit tracks."""

import pytest
import tifffile
from driving import (
    canvas,
    click_row,
    click_step,
    close_panel,
    drag,
    focus,
    hit,
    press,
    settle,
    type_into,
    wait_for_layout,
    wait_until,
)
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import (
    QApplication,
    QComboBox,
    QLineEdit,
    QPlainTextEdit,
    QSlider,
    QTableView,
    QVBoxLayout,
    QWidget,
)
from scenes import disc_positions, discs

import napari_fasttrack as ft
from napari_fasttrack.gui.hosts import open_panel

PLAIN = ft.Parameters(threshold=50, background_tone="light", max_distance=12, smoothing=0)
EDITING_KEYS = ("Return", "Enter", "Delete", "Backspace", "1", "Y", "F", "X", "H", "Ctrl+Z")

pytestmark = pytest.mark.filterwarnings("ignore:the tracks do not look sound")


@pytest.fixture
def correct(viewer, tmp_path):
    """Three discs, numbered from the top. The gap in track 1 is the doubt on show."""
    tifffile.imwrite(tmp_path / "a.tif", discs())
    result = ft.track(tmp_path / "a.tif", PLAIN)
    result.table["id"] = (result.table.yBody // 20).astype(int)
    result.delete(1, 5, 7)
    result.save(tmp_path / "r")
    widget = open_panel(viewer, "Correct")
    viewer.open(tmp_path / "r", plugin="napari-fasttrack")
    review, doubts = widget.result.review, widget.result.doubts
    wait_until(lambda: not doubts.busy)
    hit(viewer, "N")
    assert review.proposal is not None
    yield widget
    wait_until(lambda: not doubts.busy)


def edits(widget):
    editor = widget.result.editor
    return editor.done, len(editor.edits)


def click(widget):
    """Click through the window, which then moves the focus as it does for a user."""
    window = widget.window()
    place = widget.mapTo(window, widget.rect().center())
    QTest.mouseClick(window.windowHandle(), Qt.MouseButton.LeftButton, pos=place)


@pytest.mark.parametrize("kind", [QLineEdit, QPlainTextEdit, QComboBox, QSlider, QTableView])
def test_no_key_in_any_plugins_field_edits(viewer, correct, kind):
    holder, before = QWidget(), edits(correct)
    QVBoxLayout(holder).addWidget(field := kind())
    viewer.window.add_dock_widget(holder, name="other", area="left")
    focus(field)
    for key in EDITING_KEYS:
        type_into(field, key)
        assert edits(correct) == before, key
    hit(viewer, "Return")
    assert edits(correct)[0] == before[0] + 1


def test_enter_gives_a_field_its_value_and_accepts_no_fix(viewer, correct, qtbot):
    track, before = open_panel(viewer, "Track"), edits(correct)
    settle(qtbot, track)
    correct.result.layers.activate()
    threshold = track.controls.widgets["threshold"]
    focus(box := threshold.native)
    type_into(box, "Ctrl+A", "4", "2", "Return")
    settle(qtbot, track)
    assert (threshold.value, edits(correct)) == (42, before)


def test_naparis_frame_number_edits_nothing_though_it_gives_up_the_focus(viewer, correct):
    before = edits(correct)
    focus(number := viewer.window._qt_viewer.dims.slider_widgets[0].curslice_label)
    type_into(number, "Ctrl+A", "3", "Return")
    assert (viewer.dims.point[0], edits(correct)) == (3, before)


@pytest.mark.parametrize("is_floating", [False, True])
@pytest.mark.parametrize("target", ["button", "filmstrip"])
def test_the_keys_work_again_after_a_click_in_the_widget(viewer, correct, target, is_floating):
    before = edits(correct)
    correct.layout().addWidget(field := QLineEdit())
    viewer.window.dock_widgets["FastTrack"].parent().setFloating(is_floating)
    correct.folds["All doubts"].expand()
    wait_for_layout(correct.window())
    focus(field)
    click(correct.buttons["replay"].native if target == "button" else correct.doubts.filmstrip)
    click_row(correct.doubts.table, 0)
    type_into(QApplication.focusWidget(), "Return")
    assert edits(correct)[0] == before[0] + 1


def leave(viewer, correct, way):
    if way == "Escape":
        hit(viewer, "Escape")
    elif way == "step":
        click_step(viewer, "Analyse")
    elif way == "menu":
        viewer.window.add_plugin_dock_widget("napari-fasttrack", "Analyse")
    elif way == "hide":
        viewer.window.dock_widgets["FastTrack"].parent().hide()
    else:
        close_panel(viewer)
    wait_for_layout(canvas(viewer).window())


@pytest.mark.parametrize(
    ("keys", "way"),
    [
        *((["Shift+P"], way) for way in ("Escape", "step", "menu", "hide", "close")),
        *((["Shift+P", key], "Escape") for key in ("E", "F", "3", "T")),
        (["2"], "Escape"),
        (["3"], "step"),
    ],
)
def test_clicks_only_select_once_the_tools_are_put_away(viewer, correct, keys, way):
    opened, before = correct.result, edits(correct)
    opened.navigator.go_to(4)
    hit(viewer, *keys)
    assert viewer.layers.selection.active.mode != "pan_zoom"
    leave(viewer, correct, way)
    viewer.reset_view()
    for one in (0, 2):
        drag(viewer, disc_positions()[4, one, ::-1])
        assert opened.selection.ids == [one]
    opened.read_layers()
    assert opened.editor.done == before[0]
    assert {layer.mode for layer in viewer.layers} == {"pan_zoom"}
    assert opened.layers.outlines.brush_size == 5


def test_another_step_puts_away_our_tools_alone(viewer, correct, qtbot):
    track = open_panel(viewer, "Track")
    settle(qtbot, track)
    theirs = viewer.add_shapes()
    theirs.mode = "add_line"
    press(track, "Mark a part…")
    ours = viewer.layers["examples"]
    wait_for_layout(track.window())
    assert ours.mode == "add_rectangle"
    click_step(viewer, "Correct")
    assert (ours.mode, theirs.mode) == ("pan_zoom", "add_line")


def test_a_tool_that_is_taken_up_as_a_widget_opens_stays_in_hand(viewer, correct):
    open_panel(viewer, "Export")
    hit(viewer, "Shift+P")
    wait_for_layout(correct.window())
    assert correct.result.layers.outlines.mode == "paint"
