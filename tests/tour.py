"""A walk through every step and fold of the panel, which looks for faults of the layout.

Usage: python tests/tour.py WIDTH HEIGHT FOLDER. The sizes are the window's, before any scaling of
the screen. The screenshots go into FOLDER, and the faults are printed.
"""

import os
import sys
import tempfile
from pathlib import Path

import napari
import numpy as np
import tifffile
from driving import hit, press, wait_for_layout, wait_until
from experiments import stored_experiment
from layout import layout_faults
from qtpy.QtWidgets import QApplication, QDockWidget
from superqt import QCollapsible

import napari_fasttrack as ft
from napari_fasttrack.formats.experiment.sheet import read_sheet
from napari_fasttrack.gui.commands.key_list import KeyList
from napari_fasttrack.gui.hosts import Host, open_panel
from napari_fasttrack.gui.lower_dock import LowerDock
from napari_fasttrack.gui.panel import STEPS


def tour(viewer, size, folder):
    """Return the faults at all stops in both themes, and save a screenshot of each."""
    viewer.window.resize(*size)
    window, faults = open_panel(viewer, "Track").window(), []

    def look(stop):
        wait_for_layout(window)
        roots = [one.parentWidget() for one in window.findChildren((Host, LowerDock))]
        roots = [one for one in roots if isinstance(one, QDockWidget)]
        dialogs = [one for one in QApplication.topLevelWidgets() if isinstance(one, KeyList)]
        name = f"{viewer.theme}-{stop}"
        (dialogs or [window])[0].grab().save(str(folder / f"{name}.png"))
        found = [fault for root in (*roots, *dialogs) for fault in layout_faults(root)]
        for one in (window, *dialogs):
            if one.width() > size[0] or one.height() > size[1]:
                found.append(f"{type(one).__name__} has grown to {one.width()}×{one.height()}")
        faults.extend(f"{name}: {fault}" for fault in found)

    for name in STEPS:
        open_panel(viewer, name)
        look(f"empty-{name}")
    viewer.open_sample("napari-fasttrack", "reporter")
    track = open_panel(viewer, "Track")
    track.load(ft.Parameters(self_teach="no"))
    _settle(track)
    look("preview")
    press(track, "Track")
    _settle(track)
    for theme in ("dark", "light"):
        viewer.theme = theme
        for stops in (_track, _correct, _analyse, _export, _batch, _compare):
            for stop in stops(viewer, folder):
                look(stop)
    return faults


def _settle(track):
    wait_until(lambda: not (track.run.busy or track.tuning.busy or track.readings.busy))


def _unfold(step, is_unfolded):
    for section in step.findChildren(QCollapsible):
        if section.isExpanded() != is_unfolded:
            section.toggleButton().click()


def _track(viewer, folder):
    track = open_panel(viewer, "Track")
    _settle(track)
    yield "tracked"
    track.load(ft.Parameters(detector="threshold"))
    _unfold(track, True)
    _settle(track)
    yield "settings"
    _unfold(track, False)
    _settle(track)


def _correct(viewer, folder):
    correct = open_panel(viewer, "Correct")
    result = correct.result
    wait_until(lambda: not (result.doubts.busy or correct.lineage.lane.busy))
    yield "correct"
    hit(viewer, "N")
    yield "doubt"
    hit(viewer, "Escape")
    result.selection.select([max(result.editor.parents)])
    hit(viewer, "Shift+P")
    yield "painting"
    hit(viewer, "Escape")
    _unfold(correct, True)
    wait_until(lambda: not correct.tracks.lane.busy)
    yield "lists"
    _unfold(correct, False)
    press(correct, "Keys")
    yield "keys"
    for one in QApplication.topLevelWidgets():
        if isinstance(one, KeyList):
            one.close()
    viewer.reset_view()


def _analyse(viewer, folder):
    analyse = open_panel(viewer, "Analyse")
    plots = analyse.plots
    analyse.folds[plots].expand()
    analyse.result.selection.select(np.arange(2))
    wait_until(lambda: plots.chart is not None and plots.chart.chosen.any())
    yield "measurements"
    plots.kind.value = "scatter"
    press(analyse, "Filter by this")
    wait_until(lambda: not analyse.busy)
    yield "filter"
    analyse.selection.fold.collapse()
    analyse.result.configure(pixel_size=0.65, frame_interval="15 min", columns="net_c1")
    for section in (analyse.calibration, analyse.columns):
        section.fold.expand()
    wait_until(lambda: not analyse.busy)
    yield "calibration"
    for section in (analyse.calibration, analyse.columns):
        section.fold.collapse()
    analyse.zones.fold.expand()
    press(analyse, "Centre, border")
    wait_until(lambda: not analyse.busy)
    yield "drawn-zones"
    analyse.zones.fold.collapse()
    for name, page in analyse.analyses.items():
        if analyse.folds[page].isHidden():
            continue
        analyse.folds[page].expand()
        wait_until(lambda: not analyse.busy)
        assert page.report is not None, page.text.text()
        yield name
    analyse.for_developers.expand()
    analyse.result.navigator.go_to(5)
    hit(viewer, "W")  # An edit, which Accuracy can list.
    for page, text in (
        (analyse.trackability, "Assess"),
        (analyse.accuracy, "Compare with the uncorrected result"),
        (analyse.optimise, None),
    ):
        analyse.folds[page].expand()
        if text and page.report is None:
            press(analyse, text)
        wait_until(lambda page=page: not page.lane.busy)
        yield page.title.lower()
    hit(viewer, "Ctrl+Z")
    analyse.result.configure(zones=[])


def _export(viewer, folder):
    export = open_panel(viewer, "Export")
    export.format.value = "csv"
    export.export(folder / "nuclei_tracks.csv")
    wait_until(lambda: not export.lane.busy)
    yield "export"
    export.format.value = "mp4"
    yield "overlay"
    for name in ("wide", "strip"):
        export.format.value = name
        yield name


def _batch(viewer, folder):
    batch = open_panel(viewer, "Batch")
    if not batch.jobs:
        (movie := folder / "day 1/control.tif").parent.mkdir(exist_ok=True)
        tifffile.imwrite(movie, np.zeros((5, 8, 8), np.uint8))
        batch.add(movie)
    _unfold(batch, True)
    yield "batch"


def _compare(viewer, folder):
    compare = open_panel(viewer, "Compare")
    if compare.sheet is None:
        compare.open(read_sheet(stored_experiment(folder / "experiment")))
    wait_until(lambda: not compare.busy)
    compare.page.over_time.value = not compare.page.over_time.value
    wait_until(lambda: not compare.busy)
    assert compare.page.report is not None, compare.page.text.text()
    yield "compare"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        os.environ |= {"XDG_DATA_HOME": home, "XDG_CACHE_HOME": home}
        *size, folder = sys.argv[1:]
        viewer = napari.Viewer()
        faults = tour(viewer, tuple(map(int, size)), Path(folder))
        print(f"Scale {QApplication.primaryScreen().devicePixelRatio()}", *faults, sep="\n")
        viewer.close()
