"""Time the learned detector, its choice and its controls, and take its memory. Needs a screen."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import napari
import numpy as np
import tifffile
from measuring import milliseconds, print_table
from processes import US, run

import napari_fasttrack as ft
from napari_fasttrack.detection.learned.inputs import network_inputs, normalised
from napari_fasttrack.detection.learned.runtime import OUTPUTS, forward
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.opening import open_stack
from napari_fasttrack.parallel import ordered_map
from napari_fasttrack.samples.phase import simulate_phase_contrast
from napari_fasttrack.workflows.detecting import detect_movie, finder_for
from napari_fasttrack.workflows.setup import set_up

AS_IT_IS = ft.Parameters(object_size=20)
"""At this size, frames are not rescaled."""


def rows() -> Iterator[tuple[str, str]]:
    """Measure on crowded cells in phase contrast, 512² or that picture repeated."""
    frames = simulate_phase_contrast(frames=8, side=256, count=60, radius=10).movie
    small, large = np.tile(frames, (5, 2, 2)), np.tile(frames[:4], (1, 16, 16))
    movie = Movie(open_stack(small))
    setup = set_up(movie, AS_IT_IS)
    detect = partial(detect_movie, movie, finder_for(setup.parameters, setup.background))
    inputs = network_inputs(normalised(small[0]))

    def network_alone() -> None:
        list(ordered_map(lambda _: forward(inputs, [OUTPUTS]), small))

    whole, alone = np.array([[*map(milliseconds, (detect, network_alone))] for _ in range(5)]).T
    yield "Detecting, 512²", f"{1000 * len(small) / np.median(whole):.1f} frames/s"
    yield "Over the network alone", f"{np.median(whole / alone):.2f}×"
    for frames in (small[:8], large):
        choose = partial(set_up, Movie(open_stack(frames)), ft.Parameters())
        yield f"Choosing, {frames.shape[1]}²", f"{milliseconds(choose) / 1000:.1f} s"
    with tempfile.TemporaryDirectory() as scratch:
        tifffile.imwrite(path := Path(scratch, "large.tif"), large, photometric="minisblack")
        cost = run(*US, "track", path, "--output", Path(scratch, "result"))
    yield "A whole run, 4 frames of 4096²", str(cost)
    viewer = napari.Viewer()
    viewer.add_image(small)
    _, host = viewer.window.add_plugin_dock_widget("napari-fasttrack", "Track")
    widget = host.panel.steps["Track"]

    def timed(change, values):
        return [milliseconds(partial(change, v), lambda: not widget.tuning.busy) for v in values]

    timed(widget.load, [AS_IT_IS])
    for name, values in (("sensitivity", np.linspace(0.3, 0.7, 9)), ("object_size", range(16, 25))):
        times = timed(partial(widget.controls.choose, name), values)
        yield f"Preview of {name}", f"{np.median(times):.0f} ms, at most {max(times):.0f}"
    viewer.close()


if __name__ == "__main__":
    print_table(("What", "Result"), rows())
