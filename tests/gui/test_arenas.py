"""Arenas and zones in the viewer, with the mouse and the keys."""

import numpy as np
import pandas as pd
import pytest
from driving import click_step, drag, enter, hit, press, wait_until
from plates import plate, wrong_rows
from qtpy.QtWidgets import QCheckBox

import napari_fasttrack as ft
from napari_fasttrack.gui.hosts import open_panel
from napari_fasttrack.gui.results.showing import results_in
from napari_fasttrack.parameters.arenas import plate_of

TRUTH = plate(6, frames=24)


def settled(step):
    wait_until(
        lambda: not (step.arenas.drawing.pause.isActive() or step.tuning.busy or step.run.busy)
    )
    return plate_of(step.tuning.last.preview.setup.parameters.arenas)


def yx(point):
    return point.imag, point.real


@pytest.fixture
def step(viewer):
    viewer.add_image(TRUTH.movie, name="plate")
    step = open_panel(viewer, "Track")
    step.load(ft.Parameters(detector="threshold"))
    step.arenas.widget.expand()
    return step


def test_found_arenas_can_be_moved_renamed_and_restored(viewer, step):
    press(step.arenas.widget, "Find")
    found = settled(step)
    assert viewer.layers["arenas"].features["name"].tolist() == TRUTH.names
    viewer.layers.selection.active = viewer.layers["arenas"]
    drag(viewer, yx(TRUTH.centres[1]), yx(TRUTH.centres[1] - 20j))
    shifts = [
        new.centre - old.centre for old, new in zip(found.shapes, settled(step).shapes, strict=True)
    ]
    np.testing.assert_allclose(shifts, [0, -20j, 0, 0, 0, 0], atol=3)
    enter(step.arenas.name, "queen")
    assert settled(step).names[1] == viewer.layers["arenas"].features["name"][1] == "queen"
    hit(viewer, "Ctrl+Z", "Ctrl+Z")
    assert settled(step) == found


def test_a_grid_is_laid_by_its_drawn_corners(viewer, step):
    for centre in TRUTH.centres[[5, 0, 2]]:
        press(step.arenas.widget, "Draw…")
        drag(viewer, yx(centre - 80 - 80j), yx(centre + 80 + 80j))
        settled(step)
    step.arenas.rows.value, step.arenas.columns.value = 2, 3
    press(step.arenas.widget, "Fill")
    np.testing.assert_allclose([one.centre for one in settled(step).shapes], TRUTH.centres, atol=6)


def test_the_way_from_a_plate_to_its_comparison_with_a_drawn_zone(viewer, step):
    press(step.arenas.widget, "Find")
    step.controls.choose("per_arena", 1)
    press(step, "Track")
    settled(step)
    (result,) = results_in(viewer)
    assert not wrong_rows(pd.DataFrame(result.store.table()), TRUTH).any()
    result.selection.select([4])
    assert "B2 (4)" in result.layers.points.text.values

    analyse = click_step(viewer, "Analyse")

    def zones():
        wait_until(lambda: not analyse.busy)
        return result.content.about.settings.parsed_zones

    for fold in (
        analyse.zones.fold,
        analyse.plate_map.fold,
        analyse.folds[page := analyse.analyses["plate"]],
    ):
        fold.expand()
    zones()
    viewer.reset_view()
    press(analyse.zones.fold, "Draw…")
    drag(viewer, yx(TRUTH.centres[4] - 60 - 60j), yx(TRUTH.centres[4]))
    assert zones()[0].shape.centre == pytest.approx(TRUTH.centres[4] - 30 - 30j, abs=4)
    analyse.zones.fold.findChildren(QCheckBox)[-1].click()
    zones()
    centres = [one.mean(axis=0) @ (1j, 1) for one in viewer.layers["zones"].data]
    np.testing.assert_allclose(centres, TRUTH.centres - 30 - 30j, atol=4)
    hit(viewer, "Ctrl+Z")
    assert (zones()[0].is_repeated, len(viewer.layers["zones"].data)) == (False, 1)
    for line in ("control = A", "drug = B"):
        enter(analyse.plate_map.line, line)
    zones()
    assert [one["condition"] for one in page.report.summary["comparisons"]] == ["drug"]
    assert "time_in_zone_1" in page.controls["measure"].choices
    click_step(viewer, "Export")
    assert "zones" not in viewer.layers
