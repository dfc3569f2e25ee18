import numpy as np
import pytest
from driving import PATIENCE, names, press
from qtpy.QtWidgets import QFileDialog
from scenes import DISCS, assert_follows_discs, discs

import napari_fasttrack as ft
from napari_fasttrack.api.result import tracking_of
from napari_fasttrack.editing import operations
from napari_fasttrack.gui.hosts import open_panel
from napari_fasttrack.gui.results.showing import results_in
from napari_fasttrack.units import Units


@pytest.fixture
def movie(viewer):
    return viewer.add_image(discs(), name="a", scale=(2, 0.5, 0.5), units=("s", "um", "um"))


@pytest.mark.parametrize(
    ("name", "file"),
    [("csv", "t.csv"), ("trackmate", "t.xml"), ("geff", "t.geff"), ("ctc", "t"), ("mot", "t.txt")],
)
@pytest.mark.slow
def test_tracks_are_imported_onto_the_movie_corrected_and_exported(
    viewer, movie, qtbot, tmp_path, monkeypatch, name, file
):
    ft.export(ft.track(discs(), DISCS), source := tmp_path / "in" / file, name)
    viewer.open(source, plugin="napari-fasttrack")
    assert names(viewer) == ["a", *["a outlines"] * (name == "ctc"), "a tracks", "a points"]
    np.testing.assert_array_equal(viewer.layers[-1].scale, movie.scale)
    widget, (opened,) = open_panel(viewer, "Export"), results_in(viewer)
    with pytest.warns(ft.FastTrackWarning, match="Your corrections are kept in"):
        opened.document.perform(operations.reassign(opened.store, 0, 9, 0, np.inf))
    assert_follows_discs(ft.read_result(opened.document.folder).table, atol=1e-3)

    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "out"), ""))
    press(widget, "Export…")
    qtbot.waitUntil(lambda: not widget.lane.busy, timeout=PATIENCE)
    back = ft.import_tracks(tmp_path / "out.csv")
    assert set(back.table.id) == {1, 2, 9}
    assert tracking_of(back).units == Units((0.5, 0.5), 2)


def test_masks_have_their_tracks_colours_and_follow_edits(viewer, movie, qtbot, tmp_path):
    ft.track(discs(), DISCS).save(tmp_path / "r")
    viewer.open(tmp_path / "r", plugin="napari-fasttrack")
    (opened,) = results_in(viewer)
    opened.movie.layer = movie
    press(widget := open_panel(viewer, "Export"), "Show masks")
    qtbot.waitUntil(lambda: not widget.lane.busy, timeout=PATIENCE)
    masks = viewer.layers[1]
    np.testing.assert_array_equal(np.asarray(masks.data) > 0, discs() == 60)
    track = int(masks.data[0][12, 10]) - 1
    opened.document.perform(operations.reassign(opened.store, track, 9, 0, np.inf))
    assert masks.data[0][12, 10] == 10
    np.testing.assert_allclose(
        masks.get_color(10), widget.result.colors.map(np.array([9]))[0], atol=1e-6
    )


def test_the_file_menu_saves_any_tracks_layer(viewer, tmp_path):
    data = [[1, 0, 5, 5], [1, 1, 6, 5], [2, 2, 8, 5], [3, 2, 4, 5]]
    viewer.add_tracks(data, graph={2: [1], 3: [1]})
    viewer.layers.save(str(tmp_path / "a.xml"), plugin="napari-fasttrack")
    assert ft.import_tracks(tmp_path / "a.xml").parents == {2: 1, 3: 1}
