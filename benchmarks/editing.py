"""Time edits, doubts and the lineage tree on 2,000 objects in 1,000 frames. Needs a screen."""

import tempfile
import time
from functools import partial
from pathlib import Path

import napari
import numpy as np
import tifffile
from measuring import draw_movie, milliseconds, print_table, spread, wandering

from napari_fasttrack.formats.fasttrack.result_folder import write_result
from napari_fasttrack.gui.commands.table import COMMANDS, run_command
from napari_fasttrack.gui.hosts import open_panel
from napari_fasttrack.gui.results.showing import results_in
from napari_fasttrack.tracks.table import SHAPE_COLUMNS, checked_table
from napari_fasttrack.tracks.tracking import Tracking

OBJECTS, FRAMES, SIDE = 2000, 1000, 1536
LOOKING = 0.3
"""Seconds that a hasty user looks at a doubt."""


def write_large_result(folder: Path) -> None:
    """Write a result whose every column is filled."""
    x, y, course = wandering(OBJECTS, FRAMES, SIDE).reshape(-1, 3).T
    rng = np.random.default_rng(0)
    columns = {name: rng.uniform(9, 10, len(x)) for name in SHAPE_COLUMNS}
    frames, ids = np.divmod(np.arange(len(x)), OBJECTS)
    columns |= {"xBody": x, "yBody": y, "tBody": -course, "imageNumber": frames, "id": ids}
    # Each track is cut in five, which makes 10,000 and gives the doubts something to find.
    columns["id"] = ids + OBJECTS * (5 * (frames + ids % 100) // (FRAMES + 100))
    movie = folder.with_name("movie.tif")
    pictures = (
        draw_movie(paths[None], SIDE)[0]
        for paths in np.reshape([x, y, course], (3, FRAMES, -1)).transpose(1, 2, 0)
    )
    tifffile.imwrite(movie, pictures, shape=(FRAMES, SIDE, SIDE), dtype=np.uint8)
    write_result(Tracking(checked_table(columns), movie_path=movie), folder)


def main(folder: Path) -> None:
    """Repeat each action 20 times in a real viewer, with the panel at Correct."""
    write_large_result(folder)
    viewer = napari.Viewer()
    correct = open_panel(viewer, "Correct")
    opening = milliseconds(partial(viewer.open, folder, plugin="napari-fasttrack"))
    (opened,) = results_in(viewer)
    run, doubts = partial(run_command, opened), opened.doubts
    ranking = milliseconds(doubts.update, lambda: not doubts.busy)
    opened.navigator.go_to(100)
    actions = {
        "Frame step": partial(run, "frame_ahead"),
        "Swap": partial(run, "swap_onward"),
        "Undo of the swap": partial(run, "undo"),
        "Delete": opened.layers.points.remove_selected,
        "Undo of the delete": partial(run, "undo"),
    }
    times: dict[str, list[float]] = {name: [] for name in actions}
    for turn in range(20):
        opened.selection.select([turn, turn + 1000])
        for name, action in actions.items():
            times[name].append(milliseconds(action))
    assert (opened.frame, opened.document.version) == (120, 80)

    def answer(command: str) -> None:
        run(command)
        correct.doubts.filmstrip.grab()

    while doubts.busy:
        milliseconds(partial(time.sleep, LOOKING))
    for command in ("next_doubt", "accept", "mark_fine"):
        name = f"{COMMANDS[command].text}, until the next filmstrip is painted"
        times[name] = [milliseconds(partial(answer, command)) for _ in range(20)]
    meanwhile = times["Next, while the list is made again"] = []
    while doubts.busy:
        meanwhile.append(milliseconds(partial(answer, "next_doubt")))
        time.sleep(LOOKING)
    correct.show_lineage(True)
    lineage = correct.lineage
    milliseconds(doubts.cancel, lambda: not (lineage.lane.busy or doubts.busy))
    for name in ("Painting the lineage tree", "The same, with all 10,000 tracks in view"):
        times[name] = [milliseconds(lineage.canvas.grab) for _ in range(20)]
        lineage.canvas.fit()
    plain = napari.layers.Points(
        np.column_stack([opened.store[c] for c in ("imageNumber", "yBody", "xBody")])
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
