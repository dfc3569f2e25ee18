"""Make head and tail consistent along each track."""

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.jit import kernel
from napari_fasttrack.tracks.rows import flipped
from napari_fasttrack.tracks.table import (
    FRAME,
    HEADING,
    ID,
    SHAPE_COLUMNS,
    SHARED,
    Table,
    positions,
    take,
    track_order,
)

_BLOCK = 50_000
"""Rows that are flipped at a time, so that the table is not copied."""
# The constants were chosen by trial, on the fish and the flies of docs/figures.md.
_STEADY = 6.0
"""The cost of turning round in one frame, in log-odds."""
_MOTION, _MOST_MOTION = 6, 1.5
"""The log-odds in favour of facing forward, for a step of half a body; and the most for any."""
_AT_REST = 0.02
"""A shape that stays put says the same in each frame, so each then counts for only this much."""
_TIE_BREAK = 0.02
"""The weight of the wide end before it is known whether that is the front."""
_PRIOR_AGREED, _PRIOR_STEPS = 2, 3
"""Without motion to show it, the wide end is taken to be the front two times in three."""
_SHAPE, _SHAPE_RANGE = 0.4, (-0.5, 1.5)
"""The weight of the wide end is this share of the log-odds that it leads, within these bounds."""


def orient(table: Table) -> None:
    """Flip rows, in place, so that directions change little and mostly point the way objects go.

    The wide end counts too, as far as it agrees with those over the whole movie.
    """
    order = track_order(table)
    headings, places = np.nan_to_num(np.exp(-1j * table[HEADING][order])), positions(table)[order]
    major, minor = (table[f"body{axis}AxisLength"][order] for axis in ("Major", "Minor"))
    major, pointed = np.nan_to_num(major, nan=1), np.nan_to_num(1 - minor / (major + 1e-9), nan=1)
    lags = np.where(
        np.diff(table[ID][order], prepend=-1), np.inf, np.diff(table[FRAME][order], prepend=0)
    )
    steady = _STEADY * (headings * np.roll(headings, 1).conj()).real / np.sqrt(lags)
    # A shape that is rounder than usual has an axis that may swing either way.
    clear = np.clip(pointed / (np.median(pointed) + 1e-9), 0, 1) ** 2
    steady *= np.minimum(clear, np.roll(clear, 1))
    moves = _MOTION * np.diff(places, prepend=0) / lags / (major + 1)
    motion = np.clip((moves * headings.conj()).real, -_MOST_MOTION, _MOST_MOTION)
    pointed *= np.clip(abs(moves) ** 2, _AT_REST, 1)
    alone = table[SHARED][order] == 0 if SHARED in table else True

    flips = _best_flips(motion + _TIE_BREAK * pointed * alone, steady)
    weights = abs(motion) * alone
    agreement = (weights[~flips].sum() + _PRIOR_AGREED) / (weights.sum() + _PRIOR_STEPS)
    shape = np.clip(_SHAPE * np.log(agreement / (1 - agreement)), *_SHAPE_RANGE)
    rows: Integers = order[_best_flips(motion + shape * pointed * alone, steady)]
    shapes = {name: table[name] for name in SHAPE_COLUMNS}
    for some in np.array_split(np.sort(rows), len(rows) // _BLOCK + 1):
        for name, values in flipped(take(shapes, some)).items():
            table[name][some] = values


def _best_flips(against: Floats, steady: Floats) -> Booleans:
    """A flip costs `against`, and differing from the row before costs `steady`."""
    flips = np.empty(len(against), bool)
    _viterbi(against, steady, np.empty((len(against), 2), bool), flips)
    return flips


@kernel
def _viterbi(against: Floats, steady: Floats, switched: Booleans, flips: Booleans) -> None:
    lead = 0.0  # The cost of the best path that ends flipped, less that of the one that does not.
    for row in range(len(against)):
        switched[row, 0], switched[row, 1] = lead + steady[row] < 0, steady[row] < lead
        lead = against[row] + min(lead, steady[row]) - min(0.0, lead + steady[row])
    state = 1 if lead < 0 else 0
    for row in range(len(against) - 1, -1, -1):
        flips[row] = state
        state = 1 - state if switched[row, state] else state
