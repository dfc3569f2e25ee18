"""Check the analyses on simulations with known answers, and time each on 2 million rows.

Also times 1,000 trials of optimising on the zebrafish.
"""

import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from measuring import DATA, print_table
from scipy.optimize import brentq

import napari_fasttrack as ft

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from populations import branching, noise, persistent_walks, ratio_errors, rows_of, translocating

SEEDS = range(5)
KTR = "ktr = (ring_c1 - field_c1) / (mean_c1 - field_c1)"


def errors(rng: np.random.Generator) -> Iterator[tuple[str, float]]:
    """Yield the relative error of each estimate in one set of simulations."""
    for name, spacing, radius in (("apart", 50, 18), ("touching", 30, 17)):
        movie, labels, truth = translocating(rng, spacing, radius)
        result = ft.link(labels, ft.Parameters(ring=4), movie=movie)
        result.configure(columns=[KTR, "ring_ratio_c1"])
        for column in ("ring_ratio_c1", "ktr"):
            found = abs(ratio_errors(result.table, truth, column))
            yield f"`{column}`, cells {name}, 95th percentile", np.percentile(found, 95)
    rate = brentq(lambda r: 2 * (1 + 2.5 * r) ** -16 - 1, 0, 1)  # Euler and Lotka's equation.
    grown = ft.growth(branching(rng, 60, 160, lambda: rng.gamma(16, 2.5))).summary
    yield "Doubling time", grown["doubling_time"] * rate / np.log(2) - 1
    cut = ft.growth(branching(rng, 400, 85, lambda: 40 * rng.lognormal(0, 0.35))).summary
    yield "Median cycle", cut["median_cycle"] / 40 - 1
    yield "Plain mean of whole cycles", cut["mean_whole_cycle"] / (40 * np.exp(0.35**2 / 2)) - 1
    for frames in (3, 8, 25):
        places = persistent_walks(rng, 300, 150, frames)
        found = ft.migration(rows_of(places + 0.2 * noise(rng, places.shape))).summary
        yield f"Persistence time of {frames} frames", found["persistence_time"] / frames - 1


def seconds(function: Callable[[], object]) -> float:
    """Time a call."""
    started = time.perf_counter()
    function()
    return time.perf_counter() - started


def times(folder: Path) -> Iterator[tuple[str, float, float]]:
    """Yield the time of each analysis with its saved plot, for long tracks and for lineages."""
    rng = np.random.default_rng(0)
    walks = rng.uniform(0, 1000, (2000, 2)) + rng.normal(0, 2, (1000, 2000, 2)).cumsum(0)
    steady = rows_of((1000 - abs(walks % 2000 - 1000)) @ (1, 1j))
    dividing = branching(rng, 3200, 190, lambda: rng.gamma(16, 2.5))[:2_100_000]
    dividing = dividing.sample(2_000_000, random_state=0)  # The others are gaps.
    dividing[["x", "y"]] += rng.normal(size=(len(dividing), 2))
    results = [ft.import_tracks(one.assign(gfp=rng.random(len(one)))) for one in (steady, dividing)]
    print(*results)
    for result in results:
        result.configure(pixel_size=0.5, frame_interval=600, keep="mean(speed) < 1e9", min_frames=2)
    analyses = {
        "Growth": ft.growth,
        "Traces, aligned and normalised": partial(
            ft.traces, align="rise", at=0.5, normalise="ratio"
        ),
        "Heat map": partial(ft.traces, plot="heatmap"),
        "Lineage trees": ft.lineage,
        "Motion": ft.motion,
        "Migration, without drift": partial(ft.migration, remove_drift=True),
        "Trackability": ft.trackability,
    }
    for name, analysis in analyses.items():
        yield name, *(seconds(lambda: analysis(one).save(folder / "a.pdf")) for one in results)  # noqa: B023
    yield (
        "Table of cells",
        *(seconds(partial(ft.export, one, folder / "a.csv", "cells")) for one in results),
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", ft.FastTrackWarning)
    found = [dict(errors(np.random.default_rng(seed))) for seed in SEEDS]
    spans = (
        (name, *(f"{pick(one[name] for one in found):+.1%}" for pick in (min, max)))
        for name in found[0]
    )
    print_table(("Error of", "Lowest", "Highest"), spans)
    fish = DATA / "zebrafish"
    parameters = ft.Parameters.load(fish / "corrected/cfg.toml")
    ft.track(fish / "images", parameters)  # Loads the kernels.
    once = seconds(partial(ft.track, fish / "images", parameters))
    with tempfile.TemporaryDirectory() as scratch:
        rows = [
            (name, *(f"{one:.1f} s" for one in both), f"{max(both) / once:.0f}")
            for name, *both in times(Path(scratch))
        ]
    print_table(("Analysis", "Long tracks", "Lineages", "In trackings of the zebrafish"), rows)
    trials = seconds(partial(ft.optimize, fish / "images", fish / "corrected", parameters))
    print(f"1,000 trials take {trials:.1f} s, or {trials / once:.0f} trackings.")
