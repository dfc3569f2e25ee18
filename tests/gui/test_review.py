"""Settling doubts by key, with the filmstrip, and the steps that lead there."""

import shutil

import numpy as np
import pandas as pd
import pytest
import tifffile
from colonies import round_cells
from driving import PATIENCE, click_step, hit, press, settle, track
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from scenes import DISCS, discs
from truth import switches

import napari_fasttrack as ft
from napari_fasttrack.gui.hosts import open_panel


@pytest.fixture
def widget(viewer, qtbot):
    widget = open_panel(viewer, "Correct")
    yield widget
    wait(qtbot, widget)


def wait(qtbot, widget):
    qtbot.waitUntil(lambda: not (widget.result and widget.result.doubts.busy), timeout=PATIENCE)


@pytest.fixture
def cells(tmp_path):
    """Sixteen cells that divide. The sisters of the first are swapped three frames after birth."""
    result = ft.link(round_cells(0.5)[0])
    one, other = (child for child, parent in result.parents.items() if parent == 0)
    frame = result.table.query(f"id == {one}").imageNumber.min() + 3
    result.swap(one, other, frame)
    result.save(tmp_path / "r")
    return tmp_path / "r", one, other, frame


@pytest.mark.filterwarnings("ignore:.*backPath")
@pytest.mark.slow
def test_fasttracks_zebrafish_are_put_right_within_forty_keys(
    viewer, widget, zebrafish, tmp_path, qtbot
):
    folder = shutil.copytree(
        zebrafish / "fasttrack-6.7", tmp_path / "r", copy_function=shutil.copyfile
    )
    folder.chmod(0o755)
    viewer.open(folder, plugin="napari-fasttrack")
    truth, review = pd.read_csv(zebrafish / "truth.csv"), widget.result.review

    def wrong(edit=None):
        """Count the switches, as they would be after an edit of ids."""
        table = pd.DataFrame(widget.result.store.table())
        new = {} if edit is None else {(frame, old): one for frame, old, one in edit.relabelled}
        table["id"] = [
            new.get(row, row[1]) for row in zip(table.imageNumber, table.id, strict=True)
        ]
        return len(switches(truth, table, 8))

    wait(qtbot, widget)
    keys = ["N"]
    hit(viewer, "N")
    while wrong() and len(keys) < 40:
        wait(qtbot, widget)
        keys.append("Return" if review.proposal and wrong(review.proposal.edit) < wrong() else "Y")
        hit(viewer, keys[-1])
    assert len(switches(truth, ft.read_result(folder).table, 8)) == 0
    assert widget.result.editor.done == len(keys) - 1


def test_the_filmstrip_shows_the_fix_and_one_key_makes_it(viewer, widget, cells, qtbot):
    folder, one, other, frame = cells
    viewer.open(folder, plugin="napari-fasttrack")
    wait(qtbot, widget)
    assert widget.doubts.count.text() == "1 doubt; about 1 error left"
    hit(viewer, "N")
    assert (
        f"Swap tracks {one} and {other} from frame {frame}. This fix is" in widget.doubts.fix.text()
    )
    view = widget.doubts.filmstrip
    assert [shot.frame for shot in view.strip.shots] == [*range(frame - 2, frame + 2)]
    for shot in view.strip.shots:
        present, proposed = (
            {f.centre: f.track for f in side if f.is_concerned} for side in shot[2:]
        )
        expected = [other, one] if shot.frame >= frame else [one, other]
        assert [proposed[centre] for centre in sorted(present, key=present.get)] == expected
    assert (viewer.layers["r marks"].edge_color == (1, 1, 0, 1)).all(axis=1).any()
    QTest.mouseClick(view, Qt.MouseButton.LeftButton, pos=view.cell(0, 1).center().toPoint())
    assert viewer.dims.point[0] == frame - 2

    hit(viewer, "V")
    assert widget.doubts.fix.text().startswith("Is there no error, or is one of these right?")
    assert widget.doubts.choices.text().count("<a href") == len(widget.result.review.current.fixes)
    widget.doubts.choices.linkActivated.emit("0")
    assert widget.result.review.proposal.number == 0
    hit(viewer, "V")
    hit(viewer, *"V" * (len(widget.result.review.current.fixes) - 1), "Return")
    steps = ft.read_result(folder).table.groupby("id")[["xBody", "yBody"]].diff()
    assert np.hypot(steps.xBody, steps.yBody).max() < 5
    wait(qtbot, widget)
    assert widget.doubts.count.text() == "No doubt is left"
    hit(viewer, "Ctrl+Z")
    wait(qtbot, widget)
    assert widget.doubts.count.text() == "1 doubt; about 1 error left"


def test_divisions_are_a_queue_of_their_own_and_are_marked_in_the_viewer(
    viewer, widget, cells, qtbot
):
    folder, one, other, frame = cells
    viewer.open(folder, plugin="napari-fasttrack")
    widget.result.selection.select([one])
    assert widget.by_hand.selection.text() == f"Selected: {one}, daughter of 0, sister of {other}"
    widget.result.navigator.go_to(frame - 3)
    sisters = widget.result.store.take(
        widget.result.store.select([one, other], frame - 3, frame - 2)
    )
    ends = np.sort(viewer.layers["r marks"].data.cumsum(axis=1)[..., 1])
    assert np.isclose(ends, np.sort(sisters["xBody"])).all(axis=1).any()
    wait(qtbot, widget)
    hit(viewer, "Shift+N")
    assert widget.doubts.count.text().startswith("16 divisions")
    hit(viewer, "Y")
    assert widget.doubts.count.text().startswith("15 divisions")


def test_the_steps_lead_from_a_movie_to_its_export_and_a_key_follows_an_object(
    viewer, qtbot, tmp_path
):
    tifffile.imwrite(tmp_path / "a.tif", discs())
    viewer.open(tmp_path / "a.tif", plugin="napari-fasttrack")
    widget = first = open_panel(viewer, "Track")
    widget.load(DISCS.replace(keep_outlines="yes"))
    track(qtbot, widget)
    steps = viewer.window.dock_widgets["FastTrack"].panel.steps
    for name in ("Correct", "Analyse", "Export"):
        press(widget, f"Go to {name}")
        widget = steps[name]
        assert widget.isVisible()
        assert widget.result.name == "a"
    widget = click_step(viewer, "Correct")
    opened, before = widget.result, ft.read_result(widget.result.document.folder).table
    opened.navigator.go_to(7)
    opened.selection.select([1])
    hit(viewer, "G", "Shift+F")
    qtbot.waitUntil(
        lambda: widget.message.text() == "Done: Follow 1 to frame 11.", timeout=PATIENCE
    )
    after = ft.read_result(opened.document.folder).table
    np.testing.assert_allclose(after[["xBody", "yBody"]], before[["xBody", "yBody"]], atol=0.6)
    wait(qtbot, widget)
    settle(qtbot, first)


def test_morphology_and_the_costs_have_sliders_that_suit_the_movie(viewer, qtbot):
    viewer.add_image(discs())
    widget = open_panel(viewer, "Track")
    widget.load(DISCS)
    settle(qtbot, widget)
    for name, (low, high) in {
        "kernel_radius": (5, 10),
        "distance_scale": (10, 100),
        "angle_scale": (180, 180),
    }.items():
        slider = widget.controls.slider(name)
        slider.value = slider.max
        assert low <= widget.controls.chosen[name] <= high
    settle(qtbot, widget)


def test_an_edit_by_hand_settles_the_doubt_and_undo_brings_it_back(viewer, widget, cells, qtbot):
    folder, one, other, frame = cells
    viewer.open(folder, plugin="napari-fasttrack")
    wait(qtbot, widget)
    hit(viewer, "N")
    before = widget.doubts.fix.text(), widget.doubts.reason.text()
    assert f"Swap tracks {min(one, other)} and {max(one, other)} from frame {frame}" in before[0]
    for key in ("W", "Shift+G"):  # The second removes the very rows that the doubt was about.
        hit(viewer, key)
        wait(qtbot, widget)
        assert widget.doubts.fix.text() == "This doubt is settled."
        assert not widget.doubts.reason.isVisible()
        hit(viewer, "Ctrl+Z")
        wait(qtbot, widget)
        assert (widget.doubts.fix.text(), widget.doubts.reason.text()) == before


def test_a_fate_answers_a_doubt_and_shows_in_the_tree_and_its_key_takes_it_back(
    viewer, widget, cells, qtbot
):
    folder, one, other, frame = cells
    viewer.open(folder, plugin="napari-fasttrack")
    wait(qtbot, widget)
    hit(viewer, "N", "Z")
    wait(qtbot, widget)
    marked = ft.read_result(folder).table.query("marked_fate == 'dies'")
    assert marked[["id", "imageNumber"]].to_numpy().tolist() in (
        [[track, frame - 1]] for track in (one, other)
    )
    assert widget.doubts.count.text().endswith("probably no error left")
    assert marked.id.item() not in {*ft.read_result(folder).doubts().ids.explode()}
    qtbot.waitUntil(lambda: not widget.lineage.lane.busy, timeout=PATIENCE)
    tree = widget.lineage.canvas.scene.tree
    assert tree.fates == [(frame - 1, *tree.lanes_of([marked.id.item()] * 2))]
    widget.result.selection.select(marked.id)
    assert widget.by_hand.selection.text().endswith("dies")
    hit(viewer, "Z")
    assert "marked_fate" not in widget.result.store.table()
    hit(viewer, "Shift+O")
    assert widget.by_hand.selection.text().endswith("left out")


def test_labels_that_are_tracks_can_be_taken_as_they_are(viewer, qtbot):
    labels = np.zeros((6, 40, 40), np.uint8)
    labels[:, 5:12, 5:12], labels[:, 25:32, 25:32] = 3, 8
    labels[3:] = labels[3:, ::-1, ::-1]  # Linking would exchange the two.
    viewer.add_labels(labels)
    step = open_panel(viewer, "Track")
    step.keep_labels.value = True
    with pytest.warns(ft.FastTrackWarning, match="may not be tracks"):
        track(qtbot, step)
    correct = open_panel(viewer, "Correct")
    table = correct.result.store.table()
    assert (table["id"] == table["label"] - 1).all()
    wait(qtbot, correct)
