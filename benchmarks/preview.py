"""Time the previews on a 1024×1024 movie of 100 objects. Needs a screen."""

from functools import partial

import napari
import numpy as np
from measuring import draw_movie, milliseconds, print_table, spread, wandering

import napari_fasttrack as ft


def main() -> None:
    """Move each control 30 times in a real viewer."""
    viewer = napari.Viewer()
    movie = draw_movie(wandering(100, 200, 1024), 1024)
    viewer.add_image(movie)
    _, host = viewer.window.add_plugin_dock_widget("napari-fasttrack", "Track")
    widget = host.panel.steps["Track"]

    def timed(change, values):
        times = [milliseconds(partial(change, v), lambda: not widget.tuning.busy) for v in values]
        return times[1:]  # The first may compile kernels, or detect the frames to link.

    def slide(name):
        return partial(setattr, widget.controls.slider(name), "value")

    timed(widget.load, [ft.Parameters(threshold=50, max_distance=20, linker="frame")])
    times = {
        "Threshold slider": timed(slide("threshold"), range(51, 82)),
        "Area slider": timed(slide("min_area"), range(200, 510, 10)),
        "Time slider": timed(partial(viewer.dims.set_point, 0), range(31)),
        "Relink 200 frames": timed(slide("max_distance"), range(400, 555, 5)),
    }
    parameters = widget.controls.parameters()
    timed(partial(widget.controls.choose, "linker"), ["global"])
    times["The same with the global linker"] = timed(slide("max_distance"), range(400, 555, 5))
    whole = np.median([milliseconds(partial(ft.track, movie, parameters)) for _ in range(3)])
    print_table(
        ("Change", "Median", "Slowest", "Median, against tracking the movie"),
        ((name, *spread(ms), f"1/{whole / np.median(ms):.0f}") for name, ms in times.items()),
    )
    viewer.close()


if __name__ == "__main__":
    main()
