import threading

import cv2
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import tifffile
from driving import PATIENCE, close_panel, names, pixel, press, settle, track
from patience import PATIENCE_SECONDS
from qtpy.QtWidgets import QMessageBox
from scenes import (
    DISCS,
    FISH,
    assert_is_fasttracks_answer,
    disc_positions,
    discs,
    texture,
    write_images,
)

import napari_fasttrack as ft
from napari_fasttrack.cli.main import run
from napari_fasttrack.gui.hosts import open_panel
from napari_fasttrack.movies.opening import open_stack
from napari_fasttrack.samples.cells import simulate_cells
from napari_fasttrack.samples.phase import simulate_phase_contrast
from napari_fasttrack.workflows import glimpses, tracking


@pytest.fixture
def widget(viewer, qtbot):
    widget = open_panel(viewer, "Track")
    widget.load(DISCS.replace(keep_outlines="yes"))
    yield widget
    settle(qtbot, widget)


class Gated:
    """A movie whose frames, off the GUI thread, can be held back or made to fail."""

    shape, dtype, ndim, size = (400, 64, 96), np.dtype(np.uint8), 3, 400 * 64 * 96

    def __init__(self):
        self.gate, self.error, self.reads = threading.Event(), None, 0
        self.gate.set()

    def __getitem__(self, key):
        if threading.current_thread() is not threading.main_thread():
            self.reads += 1
            assert self.gate.wait(PATIENCE_SECONDS)
            if self.error:
                raise self.error
        return np.resize(discs(), self.shape)[key]


def assert_points_on_discs(points):
    found = {(int(t), round(x), round(y)) for t, y, x in points.data[:, [0, -2, -1]]}
    assert found == {(t, x, y) for t, frame in enumerate(disc_positions()) for x, y in frame}


def test_with_no_movie_the_sample_is_offered(viewer, widget, qtbot):
    assert "Start with a movie" in widget.message.text()
    widget.load(FISH.replace(keep_outlines="yes"))
    press(widget, "Open the sample movie")
    track(qtbot, widget)
    assert names(viewer) == ["fish", "fish outlines", "fish tracks", "fish points"]


def test_a_single_image_gets_a_message(viewer, widget):
    viewer.add_image(discs()[0], name="<b>still")
    assert "“<b>still” is a single image" in widget.message.text()
    assert not widget.run.button.enabled


def test_the_zebrafish_get_fasttracks_answer(viewer, widget, qtbot, zebrafish, data_folder):
    images = open_stack(zebrafish / "images")
    viewer.add_image(np.asarray(images), name="fish")
    widget.load(ft.Parameters.load(zebrafish / "fasttrack-6.7/cfg.toml"))
    track(qtbot, widget)
    (folder,) = data_folder.iterdir()
    table = ft.read_result(folder).table
    assert_is_fasttracks_answer(table, zebrafish)
    points = viewer.layers["fish points"]
    np.testing.assert_array_equal(points.data, table[["imageNumber", "yBody", "xBody"]])
    np.testing.assert_array_equal(points.features[["id", "tHead"]], table[["id", "tHead"]])


def test_a_run_is_repeated_from_its_saved_file(viewer, widget, qtbot, tmp_path):
    images = write_images(tmp_path / "images", discs())
    viewer.open(images, plugin="napari")
    widget.load(ft.Parameters())
    widget.background.source.value = viewer.add_image(discs()[5], name="scene")
    widget.controls.widgets["part"].value = "tail"
    track(qtbot, widget)
    widget.save(tmp_path / "mine.toml")
    expected = ft.read_result(images / "Tracking_Result").table
    assert len(expected) == 33
    for number, cfg in enumerate([tmp_path / "mine.toml", images / "Tracking_Result/cfg.toml"]):
        output = tmp_path / str(number)
        assert run(["track", str(images), "--cfg", str(cfg), "--output", str(output)]) == 0
        pd.testing.assert_frame_equal(ft.read_result(output).table, expected)


@pytest.mark.parametrize(
    "make",
    [
        da.from_array,
        lambda movie: [movie, movie[:, ::2, ::2]],
        lambda movie: np.repeat(movie[..., None], 3, axis=3),
    ],
    ids=["dask", "multiscale", "rgb"],
)
def test_kinds_of_layer(viewer, widget, qtbot, make):
    viewer.add_image(make(discs()), name="a")
    track(qtbot, widget)
    assert_points_on_discs(viewer.layers["a points"])


@pytest.mark.parametrize(
    ("order", "roles", "second"),
    [
        ("ctyx", ["1", "t"], "tracks"),
        ("tcyx", ["t", "min"], "tracks"),
        ("tzcyx", ["t", "0", "1"], "marks"),
    ],
)
def test_further_axes(viewer, widget, qtbot, order, roles, second):
    data = np.stack([np.full_like(discs(), 200), discs()], axis=min(order.index("c"), 1))
    viewer.add_image(np.stack([data] * 3, axis=1) if "z" in order else data, name="a")
    for box, role in reversed(list(zip(widget.axes.boxes, roles, strict=True))):
        box.value = role
    track(qtbot, widget)
    assert names(viewer) == ["a", "a outlines", f"a {second}", "a points"]
    assert_points_on_discs(points := viewer.layers["a points"])
    for channel in (0, 1):
        viewer.dims.set_point([order.index("t"), order.index("c")], [7, channel])
        assert points.data[points._view_indices, 0].tolist() == [7] * 3


def test_scale_offset_and_units_carry_over_on_screen(viewer, widget, qtbot):
    place = {"scale": (2, 0.5, 0.5), "translate": (10, -7, 30), "units": ("s", "um", "um")}
    movie = viewer.add_image(discs(), name="a", **place)
    track(qtbot, widget)
    for box in open_panel(viewer, "Correct").display.boxes.values():
        box.value = True
    assert names(viewer) == ["a", "a outlines", "a tracks", "a marks", "a points"]
    for layer in viewer.layers:
        assert layer.units == movie.units[-layer.ndim :]
    viewer.dims.set_point(0, 10 + 2 * 6)
    points, screen = viewer.layers["a points"], viewer.screenshot(flash=False)
    for x, y in disc_positions()[6]:
        at = pixel(viewer, (y / 2 - 7, x / 2 + 30))
        (index,) = np.flatnonzero((points.data == (6, y, x)).all(axis=1))
        np.testing.assert_allclose(screen[at.y(), at.x()], 255 * points.face_color[index], atol=8)
    starts = viewer.layers["a marks"].data[:, None, 0, ::-1]
    assert np.linalg.norm(starts - disc_positions()[6], axis=2).min(axis=1).max() < 9


def test_a_registered_result_is_drawn_on_the_raw_movie(viewer, widget, qtbot):
    scene = np.where(discs() < 100, 0, texture((64, 96), grain=1) / 2 + 100).astype(np.uint8)
    movie = np.array([np.roll(frame, time // 2, axis=1) for time, frame in enumerate(scene)])
    viewer.add_image(movie, name="a")
    widget.load(DISCS.replace(registration="phase", regBack="phase", threshold=90))
    track(qtbot, widget)
    t, y, x = viewer.layers["a points"].data.T
    np.testing.assert_allclose(
        x[abs(y - 12) < 1], 10 + 5 * np.arange(12) + np.arange(12) // 2, atol=0.3
    )
    assert len(t) == 36


def test_running_again_updates_the_same_layers_with_the_same_colours(viewer, widget, qtbot):
    def colours():
        *_, tracks, points = viewer.layers
        by_id = dict(zip(points.features.id, map(tuple, points.face_color), strict=True))
        np.testing.assert_allclose(
            [by_id[one] for one in tracks.features.id], tracks.track_colors, atol=1e-6
        )
        np.testing.assert_array_equal(tracks.features.id, tracks.data[:, 0])
        return by_id

    viewer.add_image(discs(), name="a")
    track(qtbot, widget)
    layers, before = list(viewer.layers), colours()
    widget.controls.widgets["max_distance"].value = 4.5
    track(qtbot, widget)
    assert list(viewer.layers) == layers
    assert before.items() < colours().items()


def test_corrections_are_not_discarded_unasked(viewer, widget, qtbot, monkeypatch):
    viewer.add_image(discs(), name="a")
    track(qtbot, widget)
    points = viewer.layers["a points"]
    points.remove([0])
    track(qtbot, widget)
    assert len(points.data) == 35
    widget.run.keep.value = False
    for answer, count in (
        (QMessageBox.StandardButton.No, 35),
        (QMessageBox.StandardButton.Yes, 36),
    ):
        monkeypatch.setattr(QMessageBox, "question", lambda *_, answer=answer: answer)
        track(qtbot, widget)
        assert len(points.data) == count


def test_notes_and_the_users_columns_count_as_corrections(viewer, widget, qtbot, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", discs())
    result = ft.track(tmp_path / "a.tif", DISCS)
    result.table["dose"] = result.table.imageNumber
    result.save(folder := tmp_path / "Tracking_Result_a")
    (folder / "annotation.txt").write_text("2\t\n\tdrug\n\t\n")
    viewer.open(folder, plugin="napari-fasttrack")
    track(qtbot, widget)
    assert len([*tmp_path.glob("*_Archive-*")]) == 1
    again = ft.read_result(folder)
    assert (again.notes, again.table.dose.tolist()) == ({2: "drug"}, result.table.dose.tolist())


def test_nothing_detected_and_then_something(viewer, widget, qtbot, messages):
    viewer.add_image(discs(), name="a")
    for threshold, count in ((250, 0), (50, 36), (250, 0)):
        widget.controls.widgets["threshold"].value = threshold
        track(qtbot, widget)
        assert len(viewer.layers["a points"].data) == count
        assert ("a tracks" in names(viewer)) == bool(count)
    assert "No objects were found" in messages[0]


def test_two_movies_keep_their_own_parameters_and_results(viewer, widget, qtbot):
    first = viewer.add_image(discs(), name="a")
    track(qtbot, widget)
    widget.movie.value = viewer.add_image((255 - discs(8)) * np.uint16(9), name="b")
    assert "threshold" not in widget.controls.chosen
    widget.controls.widgets["threshold"].value = 700
    track(qtbot, widget)
    widget.movie.value = first
    assert widget.controls.widgets["threshold"].value == 50
    track(qtbot, widget)
    assert [len(viewer.layers[f"{name} points"].data) for name in "ab"] == [36, 24]
    assert len(viewer.layers) == 8


@pytest.mark.parametrize("how", ["cancel", "delete the layer", "close the widget"])
def test_stopping_in_mid_run(viewer, widget, qtbot, data_folder, how):
    layer = viewer.add_image(movie := Gated(), name="a", contrast_limits=(0, 255))
    settle(qtbot, widget)
    movie.gate.clear()
    movie.reads = 0
    press(widget, "Track")
    qtbot.waitUntil(lambda: movie.reads > 0, timeout=PATIENCE)
    viewer.dims.set_point(0, 3)
    if how == "cancel":
        press(widget, "Cancel")
    elif how == "delete the layer":
        viewer.layers.remove(layer)
    else:
        close_panel(viewer)
    movie.gate.set()
    settle(qtbot, widget)
    assert movie.reads < 200
    assert names(viewer) == {"cancel": ["a", "preview"], "close the widget": ["a"]}.get(how, [])
    assert not data_folder.exists()


def test_tracks_show_during_a_run_and_go_with_it(viewer, widget, qtbot, monkeypatch):
    monkeypatch.setattr(glimpses, "_FIRST_WAIT", 0)
    viewer.add_image(discs(), name="a")
    settle(qtbot, widget)
    added = {}
    viewer.layers.events.inserted.connect(note := lambda e: added.update({e.value.name: e.value}))
    track(qtbot, widget)
    viewer.layers.events.inserted.disconnect(note)
    assert next(iter(added)) == "tracks so far"
    assert len(added["tracks so far"].data) == len(viewer.layers["a points"].data)
    assert names(viewer) == ["a", "a outlines", "a tracks", "a points"]


@pytest.mark.parametrize("how", ["cancel", "delete the layer", "clear", "close the widget"])
def test_stopping_takes_the_early_tracks_away(viewer, widget, qtbot, monkeypatch, how):
    monkeypatch.setattr(glimpses, "_FIRST_WAIT", 0)
    gate, link = threading.Event(), tracking.link_detections
    monkeypatch.setattr(
        tracking, "link_detections", lambda *a, **k: gate.wait(PATIENCE_SECONDS) and link(*a, **k)
    )
    layer = viewer.add_image(discs(), name="a")
    press(widget, "Track")
    qtbot.waitUntil(lambda: "tracks so far" in viewer.layers, timeout=PATIENCE)
    {
        "cancel": lambda: press(widget, "Cancel"),
        "delete the layer": lambda: viewer.layers.remove(layer),
        "clear": viewer.layers.clear,
        "close the widget": lambda: close_panel(viewer),
    }[how]()
    gate.set()
    settle(qtbot, widget)
    assert names(viewer) == {"cancel": ["a", "preview"], "close the widget": ["a"]}.get(how, [])


def test_tracking_again_detects_only_if_detection_has_changed(viewer, widget, qtbot):
    viewer.add_image(movie := Gated(), name="a", contrast_limits=(0, 255))
    track(qtbot, widget)
    reads = []
    for name, value in (("memory", 7), ("threshold", 60)):
        widget.controls.widgets[name].value = value
        settle(qtbot, widget)
        movie.reads = 0
        track(qtbot, widget)
        reads.append(movie.reads)
    assert reads[0] < 10 < 400 <= reads[1]


def test_an_error_becomes_a_notification(viewer, widget, qtbot, messages):
    viewer.add_image(movie := Gated(), contrast_limits=(0, 255))
    settle(qtbot, widget)
    movie.error = OSError(5, "Input/output error", "nas/a.tif")
    track(qtbot, widget)
    assert messages == ["Tracking failed: nas/a.tif: Input/output error"]
    assert widget.run.button.native.isVisible()


@pytest.mark.slow
def test_estimates_fill_the_controls_and_a_set_value_is_kept(viewer, widget, qtbot, data_folder):
    widget.load(ft.Parameters())
    viewer.add_image(simulate_cells(frames=12, side=160, count=8).movie, name="a")
    settle(qtbot, widget)
    shown = {name: box.value for name, box in widget.controls.widgets.items()}
    assert (shown["detector"], shown["linker"]) == ("learned", "global")
    assert shown["distance_scale"] == pytest.approx(1, rel=0.25)
    widget.controls.widgets["memory"].value = 7
    track(qtbot, widget)
    used = ft.read_result(next(data_folder.iterdir())).parameters
    assert (used.memory, used.object_size) == (7, shown["object_size"])
    shown = widget.controls.widgets["distance_scale"].value  # It has three significant digits.
    assert shown == pytest.approx(used.distance_scale, rel=5e-3)


def test_one_click_on_phase_contrast_shows_the_learned_controls_and_a_verdict(
    viewer, widget, qtbot
):
    def in_sight():
        names = ("threshold", "object_size", "sensitivity")
        return [name for name in names if widget.controls.widgets[name].native.isVisible()]

    widget.load(ft.Parameters())
    viewer.add_image(simulate_phase_contrast(frames=8).movie, name="a")
    settle(qtbot, widget)
    assert in_sight() == ["object_size", "sensitivity"]
    assert "14 kept" in widget.detection.count.text()
    background = widget.tuning.last.preview.setup.background
    widget.controls.widgets["sensitivity"].value = 0.55
    track(qtbot, widget)
    assert widget.tuning.last.preview.setup.background is background  # Nothing was chosen anew.
    assert (len(viewer.layers["a points"].data), widget.run.verdict.text()) == (
        8 * 14,
        "The tracks look sound: about 14 objects a frame, 35 px wide.",
    )
    widget.controls.widgets["detector"].value = "threshold"
    settle(qtbot, widget)
    track(qtbot, widget)
    assert in_sight() == ["threshold"]
    assert "do not look sound" in widget.run.verdict.text()


def test_divisions_are_the_tracks_layers_graph(viewer, widget, qtbot):
    sample = simulate_cells(frames=25, side=200, count=10, dividing=0.02)
    widget.load(ft.Parameters(detector="threshold"))
    viewer.add_image(sample.movie, name="a")
    track(qtbot, widget)
    assert len(viewer.layers["a tracks"].graph) == 2 * (len(set(sample.truth["parent"])) - 1) > 0


@pytest.mark.parametrize("kind", ["labels", "points"])
def test_labels_or_points_are_linked_as_they_are(viewer, widget, qtbot, kind):
    viewer.add_image(discs(), name="movie", scale=(1, 2, 2))
    if kind == "labels":
        data = np.array([cv2.connectedComponents(np.uint8(frame < 100))[1] for frame in discs()])
    else:
        data = [(t, y, x) for t, frame in enumerate(disc_positions()) for x, y in frame]
    layer = getattr(viewer, f"add_{kind}")(data, name="a", scale=(1, 2, 2))
    assert widget.movie.value.name == "movie"
    settle(qtbot, widget)
    widget.movie.value = layer
    widget.linking.preview.value = True
    settle(qtbot, widget)
    assert widget.linking.summary.text().startswith("3 tracks")
    track(qtbot, widget)
    points = viewer.layers["a points"]
    assert_points_on_discs(points)
    assert (points.features.id.nunique(), tuple(points.scale)) == (3, (1, 2, 2))
    points.add([3, 40, 40])
    assert len(points.data) == 37


def test_relinking_from_the_widget_keeps_a_correction(viewer, widget, qtbot):
    viewer.add_image(discs(), name="a")
    widget.controls.widgets["max_distance"].value = 4.5
    track(qtbot, widget)
    points = viewer.layers["a points"]
    points.remove([0])
    widget.controls.widgets["max_distance"].value = 12
    press(widget, "Relink")
    qtbot.waitUntil(lambda: points.features.id.nunique() == 3, timeout=PATIENCE)
    assert len(points.data) == 35
