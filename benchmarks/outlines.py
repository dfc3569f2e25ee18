"""What outlines cost at two million rows: in a run, on disk and in a stroke. Needs a screen."""

import shutil
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

import cv2
import napari
import numpy as np
import tifffile
from measuring import milliseconds, print_table, spread, wandering
from processes import US, Cost, in_turn, median, ratio, run

from napari_fasttrack.gui.results.showing import results_in

OBJECTS, FRAMES, SIDE, RADIUS = 2000, 1000, 2048, 10
ROUNDS = 1


def write_movie(path: Path) -> None:
    """Draw discs that wander, each within a square of its own."""
    across = int(np.ceil(np.sqrt(OBJECTS)))
    corners = np.column_stack(np.divmod(np.arange(OBJECTS), across)) * (SIDE // across)
    paths = wandering(OBJECTS, FRAMES, SIDE // across, RADIUS + 1)[..., :2] + corners
    noise = np.random.default_rng(0).integers(20, 31, (7, SIDE, SIDE), np.uint8)

    def frames() -> Iterator[np.ndarray]:
        for number, places in enumerate(np.rint(16 * paths).astype(int).tolist()):
            frame = noise[number % len(noise)].copy()
            for place in places:
                cv2.circle(frame, place, 16 * RADIUS, 160, -1, shift=4)
            yield frame

    tifffile.imwrite(path, frames(), shape=(FRAMES, SIDE, SIDE), dtype=np.uint8, bigtiff=True)


def rows(home: Path) -> Iterator[tuple[str, str]]:
    """Track with and without outlines, and paint in the result."""
    write_movie(movie := home / "movie.tif")
    # Without it a spatial background is chosen, beside which outlines would seem to cost nothing.
    cv2.imwrite(str(background := home / "floor.png"), np.full((SIDE, SIDE), 25, np.uint8))

    def track(outlines: str) -> Cost:
        shutil.rmtree(home / outlines, ignore_errors=True)
        given = "--backPath", background, "--outlines", outlines
        return run(*US, "track", movie, *given, "--output", home / outlines)

    costs = in_turn({name: partial(track, name) for name in ("no", "yes")}, ROUNDS)
    yield "A default run without outlines", str(median(costs["no"]))
    yield (
        "With them and their measurements",
        f"{median(costs['yes'])}, {ratio(*reversed(costs.values()))}",
    )
    with closing(sqlite3.connect(home / "yes/tracking.db")) as db:
        query = "SELECT sum(count), sum(length(sizes) + length(runs)) FROM outline"
        count, size = db.execute(query).fetchone()
    yield f"Outlines on disk, for {count:,} rows", f"{size / count:.0f} bytes a row"
    small, large = ((home / name / "tracking.db").stat().st_size for name in costs)
    yield "With their measurements", f"{(large - small) / count:.0f} bytes a row"

    viewer = napari.Viewer()
    viewer.window.add_plugin_dock_widget("napari-fasttrack", "Correct")
    viewer.open(home / "yes", plugin="napari-fasttrack")
    (opened,) = results_in(viewer)
    milliseconds(opened.doubts.update, lambda: not opened.doubts.busy)
    layer, times, begun, saved = opened.layers.outlines, [], [], []
    opened.document.changed.connect(lambda: saved.append(time.perf_counter()), priority=1)

    def stroke(frame: int, y: int, x: int) -> None:
        layer.paint((frame, y, x), layer.data[frame][y, x])
        begun.append(time.perf_counter())
        opened.read_layers()

    for frame in range(FRAMES // 2, FRAMES // 2 + 20):
        milliseconds(partial(opened.navigator.go_to, frame))
        times.append(milliseconds(partial(stroke, frame, *np.argwhere(layer.data[frame])[0])))
    assert opened.editor.done == len(times)
    yield (
        "A stroke, from its end until it is saved",
        ", at most ".join(spread(1000 * np.subtract(saved, begun))),
    )
    yield "The stroke itself, saving it and redrawing all layers", ", at most ".join(spread(times))
    viewer.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print_table(("What", "Result"), rows(Path(scratch)))
