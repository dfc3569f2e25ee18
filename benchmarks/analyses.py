"""Time trackability on 2 million rows, and 1,000 trials of optimising on the zebrafish."""

import time

import numpy as np
from measuring import DATA, print_table

import napari_fasttrack as ft


def seconds(function, *arguments, **options) -> float:
    """Time a call."""
    started = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - started


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    walks = rng.uniform(0, 1000, (2000, 2)) + rng.normal(0, 2, (1000, 2000, 2)).cumsum(0)
    x, y = (1000 - abs(walks % 2000 - 1000)).reshape(-1, 2).T
    frames, ids = np.divmod(np.arange(len(x)), 2000)
    table = {"frame": frames, "id": ids, "x": x, "y": y}
    fish = DATA / "zebrafish"
    parameters = ft.Parameters.load(fish / "corrected/cfg.toml")
    ft.track(fish / "images", parameters)  # Loads the kernels.
    once = seconds(ft.track, fish / "images", parameters)
    times = {
        "Trackability, 2 million rows": seconds(ft.trackability, table),
        "Motion, 2 million rows": seconds(ft.motion, table),
        "1,000 trials": seconds(ft.optimize, fish / "images", fish / "corrected", parameters),
    }
    rows = ((name, f"{time:.1f} s", f"{time / once:.0f}") for name, time in times.items())
    print_table(("Analysis", "Time", "In trackings of the zebrafish"), rows)
