import re

import cv2
import numpy as np
import pytest
import tifffile
from driving import close_panel, drag, names, press, settle, track, wait_for_layout
from qtpy.QtWidgets import QFileDialog, QScrollArea
from scenes import DISCS, disc_positions, discs, texture

import napari_fasttrack as ft
from napari_fasttrack.gui.hosts import open_panel
from napari_fasttrack.gui.track.drawing import CIRCLE, KEPT_FILL, OUTSIDE, REJECTED_FILL
from napari_fasttrack.parameters import SPECS, Parameters
from napari_fasttrack.workflows import preview


@pytest.fixture
def widget(viewer, qtbot):
    viewer.add_image(discs(), name="a")
    viewer.dims.set_point(0, 0)
    widget = open_panel(viewer, "Track")
    widget.load(DISCS)
    settle(qtbot, widget)
    yield widget
    settle(qtbot, widget)


def labels_on_discs(viewer, frame=0):
    xs, ys = disc_positions()[frame].T
    return viewer.layers["preview"].data[ys, xs].tolist()


def count_calls(monkeypatch, name):
    calls, original = [], getattr(preview, name)
    monkeypatch.setattr(preview, name, lambda *a, **k: calls.append(a) or original(*a, **k))
    return calls


def test_every_parameter_has_a_control(widget):
    drawn_or_browsed = {"arenas", "axes", "background_file", "region_shapes", "taught"}
    drawn_or_browsed |= {"detector_settings", "detector_package"}
    assert widget.controls.widgets.keys() == SPECS.keys() - drawn_or_browsed


def test_the_first_screen_fits_a_laptop(viewer, widget):
    viewer.window.resize(1366, 730)
    wait_for_layout(widget.window())
    assert widget.width() <= 400
    assert widget.findChild(QScrollArea).verticalScrollBar().maximum() == 0


def test_a_number_is_either_the_users_and_stays_or_says_that_it_is_automatic(widget, qtbot):
    def texts():
        return [widget.controls.widgets[n].native.text() for n in ("threshold", "max_distance")]

    widget.load(Parameters(detector="threshold"))
    assert texts() == ["auto", "auto"]
    settle(qtbot, widget)
    assert all(re.fullmatch(r"auto \d+(\.\d)?( px)?", text) for text in texts()), texts()
    widget.controls.widgets["max_distance"].value = 12.5
    widget.controls.widgets["threshold"].value = 47
    track(qtbot, widget)
    assert texts() == ["47", "12.5 px"]


def test_the_preview_follows_the_time_slider_and_the_limits(viewer, widget, qtbot):
    viewer.dims.set_point(0, 9)
    settle(qtbot, widget)
    assert labels_on_discs(viewer, 9) == [KEPT_FILL] * 3
    widget.controls.widgets["max_area"].value = 30
    settle(qtbot, widget)
    assert labels_on_discs(viewer, 9) == [REJECTED_FILL] * 3
    assert "3 rejected" in widget.detection.count.text()
    assert (widget.detection.areas.counts.sum(), widget.detection.areas.limits) == (3, (3, 30))

    viewer.mouse_over_canvas = True
    viewer.cursor.position = (9, *disc_positions()[9, 0, ::-1])
    viewer.update_status_from_cursor()
    assert viewer.status["coordinates"].lstrip().startswith("Rejected: area 38 > 30")


def test_a_fast_drag_skips_to_its_last_value(viewer, widget, qtbot, monkeypatch):
    measured = count_calls(monkeypatch, "ObjectFinder")
    for value in range(51, 151):
        widget.controls.slider("threshold").value = value
    settle(qtbot, widget)
    assert len(measured) == 2
    assert widget.controls.widgets["threshold"].value == 150
    assert not viewer.layers["preview"].data.any()


@pytest.mark.parametrize(("gain", "top"), [(np.uint16(16), 4095), (np.float32(1 / 256), 0.6)])
def test_the_slider_follows_the_depth(viewer, widget, qtbot, gain, top):
    widget.movie.value = viewer.add_image(discs() * gain)
    settle(qtbot, widget)
    assert labels_on_discs(viewer) == [KEPT_FILL] * 3
    slider = widget.controls.slider("threshold")
    slider.value = slider.max
    assert widget.controls.widgets["threshold"].value == pytest.approx(top)


def test_views_of_each_step(viewer, widget, qtbot):
    disc = discs()[0] < 100
    for view, expected in {"background": 200, "difference": 140 * disc, "mask": 255 * disc}.items():
        widget.detection.view.value = view
        settle(qtbot, widget)
        assert names(viewer) == ["a", f"preview: {view}", "preview"]
        np.testing.assert_array_equal(viewer.layers[1].data, expected)
    widget.detection.view.value = "movie"
    widget.detection.preview.value = False
    settle(qtbot, widget)
    assert names(viewer) == ["a"]


def test_registration_turns_the_overlay_grey(viewer, widget, qtbot):
    scene = texture((64, 96)).astype(np.uint8)
    widget.movie.value = viewer.add_image(np.array([np.roll(scene, t, 1) for t in range(6)]))
    for name in ("registration", "background_registration"):
        widget.controls.widgets[name].value = "phase"
    viewer.dims.set_point(0, 5)
    tint = {}
    for when in ("before", "after"):
        widget.detection.view.value = f"{when} registration"
        settle(qtbot, widget)
        picture = viewer.layers[f"preview: {when} registration"].data.astype(int)
        tint[when] = np.abs(picture[..., 0] - picture[..., 1]).mean()
    assert tint["after"] < 2 < 20 < tint["before"]


def test_drawn_regions_and_exclusions_are_used_saved_and_loaded(viewer, widget, qtbot, tmp_path):
    viewer.reset_view()
    press(widget, "Search in…")
    drag(viewer, (2, 2), (62, 40))
    widget.region.shape_kind.value = "ellipse"
    press(widget, "Leave out…")
    drag(viewer, (44, 4), (60, 22))
    settle(qtbot, widget)
    assert labels_on_discs(viewer) == [KEPT_FILL, OUTSIDE, OUTSIDE]

    widget.save(tmp_path / "cfg.toml")
    saved = ft.Parameters.load(tmp_path / "cfg.toml")
    assert len(ft.track(discs(), saved).table.query("imageNumber == 0")) == 1
    viewer.layers.remove("region")
    settle(qtbot, widget)
    assert labels_on_discs(viewer) == [KEPT_FILL] * 3
    widget.load(saved)
    assert viewer.layers["region"].shape_type == ["rectangle", "ellipse"]
    viewer.layers["region"].remove([1])
    settle(qtbot, widget)
    assert labels_on_discs(viewer) == [KEPT_FILL, OUTSIDE, KEPT_FILL]


def test_the_background_from_a_layer_and_a_file(viewer, widget, qtbot, tmp_path, monkeypatch):
    name = str(tmp_path / "scene.tif")
    for dialog in ("getOpenFileName", "getSaveFileName"):
        monkeypatch.setattr(QFileDialog, dialog, lambda *_: (name, ""))
    widget.background.source.value = viewer.add_image(discs()[0], name="scene")
    settle(qtbot, widget)
    assert labels_on_discs(viewer) == [0] * 3
    press(widget, "Save image…")
    np.testing.assert_array_equal(tifffile.imread(name), discs()[0])
    viewer.layers.remove("scene")
    settle(qtbot, widget)
    assert labels_on_discs(viewer) == [KEPT_FILL] * 3
    press(widget, "Open image…")
    settle(qtbot, widget)
    assert labels_on_discs(viewer) == [0] * 3


def test_a_background_of_the_wrong_size_is_explained(viewer, widget, qtbot):
    widget.background.source.value = viewer.add_image(np.zeros((8, 9), np.uint8))
    settle(qtbot, widget)
    assert "9×8" in widget.detection.status.text()
    assert "preview" not in names(viewer)


def test_costs_relink_without_detecting_again(viewer, widget, qtbot, monkeypatch):
    detected = count_calls(monkeypatch, "detect_movie")
    widget.linking.first.value, widget.linking.last.value = 2, 9
    widget.linking.preview.value = True
    settle(qtbot, widget)
    assert widget.linking.summary.text() == "3 tracks, median 8 frames, 0 under 5"
    assert set(viewer.layers["preview: tracks"].data[:, 1]) == set(range(2, 10))
    _, radius = cv2.minEnclosingCircle(
        np.argwhere(viewer.layers["preview"].data[18:46, 60:] == CIRCLE)
    )
    assert radius == pytest.approx(12, abs=0.6)

    widget.controls.widgets["max_distance"].value = 4.5
    settle(qtbot, widget)
    assert widget.linking.summary.text().startswith("10 tracks")
    assert len(set(viewer.layers["preview: tracks"].data[:, 0])) == 10
    assert len(detected) == 1


def test_a_closed_widget_takes_up_no_further_movie(viewer, widget):
    close_panel(viewer)
    viewer.add_image(discs(), name="b")
    assert widget.tuning is None
