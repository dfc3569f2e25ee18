"""Time corrections on a result of 2,000 objects in 1,000 frames. Needs a screen."""

import tempfile
from functools import partial
from pathlib import Path

import napari
import numpy as np
from measuring import milliseconds, print_table, spread, wandering

from napari_fasttrack.formats.fasttrack.result_folder import write_result
from napari_fasttrack.gui.results.showing import results_in
from napari_fasttrack.tracks.table import SHAPE_COLUMNS, checked_table
from napari_fasttrack.tracks.tracking import Tracking

OBJECTS, FRAMES = 2000, 1000


def write_large_result(folder: Path) -> None:
    """Write a result whose every column is filled."""
    x, y, course = wandering(OBJECTS, FRAMES, 1536).reshape(-1, 3).T
    rng = np.random.default_rng(0)
    columns = {name: rng.uniform(9, 10, len(x)) for name in SHAPE_COLUMNS}
    frames, ids = np.divmod(np.arange(len(x)), OBJECTS)
    columns |= {"xBody": x, "yBody": y, "tBody": -course, "imageNumber": frames, "id": ids}
    write_result(Tracking(checked_table(columns)), folder)


def main(folder: Path) -> None:
    """Repeat each action 20 times in a real viewer, with the Correct widget open."""
    write_large_result(folder)
    viewer = napari.Viewer()
    viewer.window.add_plugin_dock_widget("napari-fasttrack", "Correct")
    opening = milliseconds(partial(viewer.open, folder, plugin="napari-fasttrack"))
    (view,) = results_in(viewer)
    run, review = view.corrector.commands.run, view.corrector.review
    ranking = milliseconds(review.update, lambda: not review.busy)
    view.go_to(100)
    actions = {
        "Frame step": partial(run, "frame_ahead"),
        "Swap, over 900 frames": partial(run, "swap_onward"),
        "Undo of the swap": partial(run, "undo"),
        "Delete": view.layers.points.remove_selected,
        "Undo of the delete": partial(run, "undo"),
    }
    times: dict[str, list[float]] = {name: [] for name in actions}
    for turn in range(20):
        view.select([turn, turn + 1000])
        for name, action in actions.items():
            times[name].append(milliseconds(action))
    assert (view.frame, view.correction.version) == (120, 80)
    plain = napari.layers.Points(
        np.column_stack([view.store[c] for c in ("imageNumber", "yBody", "xBody")])
    )
    whole = milliseconds(partial(plain.remove, [0]))
    rows = [(name, *spread(ms), f"{np.median(ms) / whole:.2f}") for name, ms in times.items()]
    rows += [("Opening", f"{opening / 1000:.1f} s", "", "")]
    rows += [("Doubtful places, in the background", f"{ranking / 1000:.1f} s", "", "")]
    print_table(("Action", "Median", "Slowest", "Against a delete in a layer of all rows"), rows)
    viewer.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        main(Path(home) / "result")
