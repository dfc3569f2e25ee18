"""Simulated populations whose growth, motion and reporters are known, for tests and benchmarks."""

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter
from scipy.spatial import KDTree


def branching(rng, founders, frames, cycle, *, leaving=0.0):
    """Return the rows of cells that divide after `cycle()` frames, and leave at a rate per frame.

    The founders were born before the movie's start, so that their ages are mixed.
    """
    born = [(-rng.uniform(0, 1) * cycle(), -1) for _ in range(founders)]
    spans = []
    for one, (birth, parent) in enumerate(born):  # The list grows while it is read.
        division = birth + cycle()
        gone = max(birth, 0) + rng.exponential(1 / leaving) if leaving else np.inf
        first, stop = max(int(np.ceil(birth)), 0), int(np.ceil(min(division, gone, frames)))
        if stop > first:
            spans.append((one, parent, first, stop))
        if division < min(gone, frames - 1):
            born += [(division, one if stop > first else -1)] * 2
    ids, parents, firsts, stops = np.array(spans).T
    counts = stops - firsts
    frame = np.arange(counts.sum()) - (counts.cumsum() - counts - firsts).repeat(counts)
    x, y = (rng.uniform(0, 1000, len(ids)).repeat(counts) for _ in "xy")
    columns = {"frame": frame, "id": ids.repeat(counts), "parent": parents.repeat(counts)}
    return pd.DataFrame(columns | {"x": x, "y": y})


def rows_of(places):
    """Lay out (frames, tracks) positions, as x + iy, in a table."""
    frame, one = np.indices(places.shape).reshape(2, -1)
    return pd.DataFrame(
        {"frame": frame, "id": one, "x": places.real.ravel(), "y": places.imag.ravel()}
    )


def noise(rng, shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def persistent_walks(rng, tracks, frames, persistence, *, steady_speed=False, substeps=10):
    """Return (frames, tracks) positions of walkers with a persistence time of so many frames."""
    shape, dt = ((frames + 5 * round(persistence)) * substeps, tracks), 1 / substeps
    if steady_speed:
        turns = np.sqrt(2 * dt / persistence) * rng.normal(size=shape)
        velocities = np.exp(1j * (turns.cumsum(axis=0) + rng.uniform(0, 7, tracks)))
    else:
        kept = np.exp(-dt / persistence)
        velocities = lfilter([np.sqrt((1 - kept**2) / 2)], [1, -kept], noise(rng, shape), axis=0)
    return (dt * velocities).cumsum(axis=0)[::substeps][-frames:]


def translocating(rng, spacing, cell_radius, frames=6, side=220, nucleus=9, background=200):
    """Return a (T, 2, Y, X) movie of a nuclear marker and a reporter, the labels, and the truth.

    Cells touch if `spacing` is below twice `cell_radius`. Each has its own level of the reporter,
    and its own ratio of cytoplasm to nucleus, which changes over time.
    """
    grid = np.arange(spacing / 2, side - spacing / 3, spacing)
    centres = np.stack(np.meshgrid(grid, grid), -1).reshape(-1, 2)
    centres += rng.uniform(-2, 2, centres.shape)
    levels, phases = rng.uniform(300, 1200, len(centres)), rng.uniform(0, 7, len(centres))
    movie, labels, truth = [], [], []
    for frame in range(frames):
        centres = centres + rng.normal(0, 0.3, centres.shape)
        distance, owner = KDTree(centres).query(np.indices((side, side))[::-1].transpose(1, 2, 0))
        ratios = 2 ** np.sin(phases + frame / 3)
        in_nucleus, in_cell = distance <= nucleus, distance <= cell_radius
        reporter = levels[owner] * np.where(in_nucleus, 1, ratios[owner] * in_cell)
        light = [gaussian_filter(one, 0.7) for one in (1500.0 * in_nucleus, reporter)]
        movie.append(rng.poisson(background + np.array(light)))
        labels.append(rng.permutation(len(centres))[owner] * in_nucleus + in_nucleus)
        truth.append(
            pd.DataFrame({"frame": frame, "x": centres[:, 0], "y": centres[:, 1], "ratio": ratios})
        )
    return np.array(movie, np.uint16), np.array(labels, np.uint16), pd.concat(truth)


def ratio_errors(table, truth, column):
    """Return a column's relative error in each row of a result, against the nearest true cell."""
    true = KDTree(np.c_[1000 * truth.frame, truth.x, truth.y])
    nearest = true.query(np.c_[1000 * table.imageNumber, table.xBody, table.yBody])[1]
    return table[column].to_numpy() / truth.ratio.to_numpy()[nearest] - 1
