"""Make head and tail consistent along each track.

A detection's shape gives its axis reliably, but only weak evidence of which end is the front: the
measurement takes the wider end. With fₜ = 1 for a row that is flipped by 180°, the Viterbi
algorithm finds the flips with the least total cost, in log-odds,

    Σ fₜ (mₜ + w eₜ) + Σ [fₜ ≠ fₜ₋₁] sₜ

- m = 6 v / (a + 1 px), within ±1.5, favours facing forward. v is the velocity along the heading,
  and a is the major semi-axis.
- e = 1 − b / a, with the minor semi-axis b, is how clearly the shape has a wider end. It is scaled
  down for an object at rest, and is 0 in a merged blob.
- s = 6 cos(Δθ) / √Δt penalises a sudden reversal, for a change of heading Δθ over Δt frames. It is
  scaled down for shapes that are rounder than usual, and is 0 between tracks.
- w is fitted. A first pass, with w near 0, shows how often the wider end leads in this movie.

The model is our own, and its constants were chosen by trial on docs/figures.md's fish and flies.
"""

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.jit import kernel
from napari_fasttrack.tracks.rows import flipped
from napari_fasttrack.tracks.table import (
    FRAME,
    HEADING,
    ID,
    MAJOR,
    MINOR,
    SHAPE_COLUMNS,
    SHARED,
    Table,
    plane_positions,
    take,
    track_order,
)

_BLOCK = 50_000
"""The number of rows that are flipped at a time, so that the table is never copied whole."""
_REVERSAL_COST = 6.0
"""The cost of turning by 180° between consecutive frames, in log-odds."""
_MOTION_WEIGHT = 6
"""The log-odds in favour of facing forward, for a step of one major semi-axis."""
_MAX_MOTION_EVIDENCE = 1.5
"""The most log-odds that one step can give, so that a wrong link cannot flip a track."""
_WEIGHT_AT_REST = 0.02
"""The factor on e for an object at rest, whose shape repeats the same evidence in every frame."""
_INITIAL_SHAPE_WEIGHT = 0.02
"""w in the first pass, where it only breaks ties."""
_PRIOR_AGREEMENTS = 2
"""Pseudo-count of steps in which the wider end leads."""
_PRIOR_STEPS = 3
"""Pseudo-count of all steps. Without motion, the wider end is the front two times in three."""
_SHAPE_WEIGHT_FACTOR = 0.4
"""w is this share of the log-odds that the wider end leads."""
_SHAPE_WEIGHT_RANGE = (-0.5, 1.5)
"""The limits of w. It is negative for animals whose narrow end leads."""


def orient(table: Table) -> None:
    """Flip rows of a linked table in place, which exchanges their head and tail."""
    order = track_order(table)
    # Headings are counter-clockwise on the screen, where y points down: hence the minus.
    headings, places = (
        np.nan_to_num(np.exp(-1j * table[HEADING][order])),
        plane_positions(table)[order],
    )
    major, minor = table[MAJOR][order], table[MINOR][order]
    elongation = np.nan_to_num(1 - minor / (major + 1e-9), nan=1)
    major = np.nan_to_num(major, nan=1)
    starts_track = np.diff(table[ID][order], prepend=-1) != 0
    lags = np.where(starts_track, np.inf, np.diff(table[FRAME][order], prepend=0))

    switch_costs = _REVERSAL_COST * (headings * np.roll(headings, 1).conj()).real / np.sqrt(lags)
    # The axis of a shape that is rounder than usual may swing either way.
    reliability = np.clip(elongation / (np.median(elongation) + 1e-9), 0, 1) ** 2
    switch_costs *= np.minimum(reliability, np.roll(reliability, 1))

    velocities = _MOTION_WEIGHT * np.diff(places, prepend=0) / lags / (major + 1)
    forward = (velocities * headings.conj()).real
    motion = np.clip(forward, -_MAX_MOTION_EVIDENCE, _MAX_MOTION_EVIDENCE)
    shape = elongation * np.clip(abs(velocities) ** 2, _WEIGHT_AT_REST, 1)
    is_alone = table[SHARED][order] == 0 if SHARED in table else True

    flips = _best_flips(motion + _INITIAL_SHAPE_WEIGHT * shape * is_alone, switch_costs)
    votes = abs(motion) * is_alone
    agreement = (votes[~flips].sum() + _PRIOR_AGREEMENTS) / (votes.sum() + _PRIOR_STEPS)
    log_odds = np.log(agreement / (1 - agreement))
    shape_weight = np.clip(_SHAPE_WEIGHT_FACTOR * log_odds, *_SHAPE_WEIGHT_RANGE)
    flips = _best_flips(motion + shape_weight * shape * is_alone, switch_costs)
    _flip_rows(table, np.sort(order[flips]))


def _flip_rows(table: Table, rows: Integers) -> None:
    shapes = {name: table[name] for name in SHAPE_COLUMNS}
    for block in np.array_split(rows, len(rows) // _BLOCK + 1):
        for name, values in flipped(take(shapes, block)).items():
            table[name][block] = values


def _best_flips(flip_costs: Floats, switch_costs: Floats) -> Booleans:
    """Minimise the total of the costs of flipping a row, and of differing from the row before."""
    flips = np.empty(len(flip_costs), bool)
    _viterbi(flip_costs, switch_costs, np.empty((len(flip_costs), 2), bool), flips)
    return flips


@kernel
def _viterbi(flip_costs: Floats, switch_costs: Floats, switched: Booleans, flips: Booleans) -> None:
    """Fill `flips`. `switched` is (N, 2) room for whether the best path to each state switches."""
    excess = 0.0  # The cost of the best path that ends flipped, less that of the best unflipped.
    for row in range(len(flip_costs)):
        switch = switch_costs[row]
        switched[row, 0], switched[row, 1] = excess + switch < 0, switch < excess
        excess = flip_costs[row] + min(excess, switch) - min(0.0, excess + switch)
    state = 1 if excess < 0 else 0
    for row in range(len(flip_costs) - 1, -1, -1):
        flips[row] = state
        state = 1 - state if switched[row, state] else state
