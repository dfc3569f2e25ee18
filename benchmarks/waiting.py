"""Time what a user waits for in the panel, on movies of 1,000 frames. Needs a screen.

Usage: python benchmarks/waiting.py [NAME ...]

Each real movie is played forth and back to that length. Track is pressed once at the moment that
the movie is opened, and the run is cancelled at its first tracks. It is pressed again for a whole
run, with the preview on screen, and a third time after a change of Max. distance.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import napari
import numpy as np
import tifffile
from measuring import DATA, milliseconds, print_table

from napari_fasttrack.compiling import warm_up
from napari_fasttrack.gui.hosts import open_panel
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.opening import open_stack

FRAMES = 1000
MOVIES = ("hela-nuclei", "yeast-sparse", "mouse")


def write_long(name: str, path: Path) -> Path:
    """Write a real movie at the length of `FRAMES`."""
    movie = Movie(open_stack(next((DATA / name).glob("movie.*"))))
    forth = range(min(len(movie), FRAMES))
    frames = map(movie.frame, np.resize([*forth, *forth[-2:0:-1]], FRAMES).tolist())
    tifffile.imwrite(path, frames, shape=(FRAMES, *movie.shape), dtype=movie.dtype)
    return path


def rows(names: list[str], home: Path) -> Iterator[tuple[str, ...]]:
    """Time each movie in a real viewer."""
    viewer = napari.Viewer()
    step = open_panel(viewer, "Track")

    def seconds(done) -> float:
        return milliseconds(step.run.button.native.click, done) / 1000

    def is_idle() -> bool:
        return not (step.run.busy or step.tuning.busy)

    def has_tracks() -> bool:
        return "tracks so far" in viewer.layers or not step.run.busy

    for name in names:
        step.open(write_long(name, home / f"{name}.tif"))
        at_once = seconds(has_tracks)
        milliseconds(step.run.cancel, is_idle)
        first = seconds(has_tracks)
        whole = first + milliseconds(lambda: None, is_idle) / 1000
        box = step.controls.widgets["max_distance"]
        milliseconds(lambda box=box: setattr(box, "value", 0.8 * box.value), is_idle)
        again = seconds(lambda: not step.run.busy)
        times = (f"{one:.1f} s" for one in (first, at_once, whole, again))
        yield name, *times, f"{again / whole:.2f}"
        viewer.layers.clear()
    viewer.close()


if __name__ == "__main__":
    warm_up()
    firsts = "First tracks", "If pressed on opening"
    header = "Movie", *firsts, "Whole run", "Again, with other linking", "Over the whole run"
    with tempfile.TemporaryDirectory() as folder:
        print_table(header, rows(sys.argv[1:] or list(MOVIES), Path(folder)))
