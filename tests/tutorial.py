"""The steps of docs/tutorial.md in a real viewer, for its test and for taking its pictures."""

import numpy as np
import pandas as pd
from driving import choose_from, click_step, drag, enter, hit, press, wait_until
from scipy.spatial import KDTree

from napari_fasttrack.gui.hosts import open_panel
from napari_fasttrack.gui.results.showing import results_in
from napari_fasttrack.samples.reporter import simulate_reporter

TRUTH = pd.DataFrame(simulate_reporter().truth)


def wait_while(is_busy):
    wait_until(lambda: not is_busy())


def true_ids(table):
    """Name the living nucleus under each row, or -1. This stands in for the reader's eye."""
    true, own = (
        np.column_stack([100 * one[frame], one[x], one[y]])
        for one, (frame, x, y) in (
            (TRUTH, ("frame", "x", "y")),
            (table, ("imageNumber", "xBody", "yBody")),
        )
    )
    distance, nearest = KDTree(true).query(own)
    return np.where(distance < 5, TRUTH.id.to_numpy()[nearest], -1)


def switches(opened):
    """Count the places where a nucleus goes over from one track to another."""
    table = pd.DataFrame(opened.store.table())
    table = table.assign(true=true_ids(table)).query("true >= 0")
    return int((table.groupby("true").id.diff().fillna(0) != 0).sum())


def follow(viewer, folder):
    """Yield the name of each step once it is done, with its widget and the result's view."""
    viewer.open_sample("napari-fasttrack", "reporter")
    widget = open_panel(viewer, "Track")  # As `napari-fasttrack gui` does.

    def settle():
        wait_while(lambda: widget.run.busy or widget.teach.lane.busy or widget.tuning.busy)

    settle()
    yield "open", widget, None

    press(widget, "Track")
    settle()
    (opened,) = results_in(viewer)
    yield "track", widget, opened

    opened.navigator.go_to(0)
    first = opened.store.take(opened.store.select(None, 0, 1))
    for place in np.column_stack([first["yBody"], first["xBody"]])[true_ids(first) < 0]:
        drag(viewer, place)
        hit(viewer, "F")
    widget.teach.widget.expand()
    press(widget, "Mark this frame")
    press(widget, "Teach")
    settle()
    yield "teach", widget, opened

    press(widget, "Track again")
    settle()
    correct, review = click_step(viewer, "Correct"), opened.review
    wait_while(lambda: opened.doubts.busy)
    press(correct, "Next doubt")
    yield "doubt", correct, opened

    while review.current is not None:
        made = review.proposal.fix.made if review.proposal else ()
        ends = [true_ids(opened.store.take(np.array(link))) for link in made]
        is_right = bool(ends) and all(len(link) == 2 and link[0] == link[1] for link in ends)
        hit(viewer, "Return" if is_right else "Y")
        wait_while(lambda: opened.doubts.busy)
    yield "settled", correct, opened

    viewer.layers["reporter"].visible = True
    opened.navigator.go_to(30)
    analyse = click_step(viewer, "Analyse")
    wait_while(lambda: analyse.busy)
    enter(analyse.calibration.pixel, "0.65")
    enter(analyse.calibration.interval, "15 min")
    analyse.calibration.fold.collapse()
    analyse.columns.fold.expand()
    choose_from(analyse.columns.menu, "Mean reporter, less background")
    wait_while(lambda: analyse.busy)
    analyse.plots.family.value = True
    daughter = TRUTH.query("frame == 30 and responds and parent >= 0").iloc[0]
    drag(viewer, (0.65 * daughter.y, 0.65 * daughter.x))
    wait_while(lambda: not analyse.plots.chart.chosen.any())
    yield "plot", analyse, opened

    export = click_step(viewer, "Export")
    export.export(folder / "nuclei_tracks.csv")  # As the dialog of "Export…" does.
    wait_while(lambda: export.lane.busy)
    yield "export", export, opened
