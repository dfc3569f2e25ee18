"""Make head and tail consistent along each track."""

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.jit import kernel
from napari_fasttrack.tracks.editing.rows import flipped
from napari_fasttrack.tracks.table import FRAME, ID, SHAPE_COLUMNS, SHARED, Table, take, track_order

_STEADY = 6.0
"""The cost of turning round in one frame, in log odds."""


def orient(table: Table) -> None:
    """Flip rows, in place, so that directions change little and mostly point the way objects go.

    The wide end counts too, as far as it agrees with those over the whole movie.
    """
    order = track_order(table)
    headings = np.exp(-1j * table["tBody"][order])
    if np.isnan(headings).all():
        return
    headings, places = np.nan_to_num(headings), (table["xBody"] + 1j * table["yBody"])[order]
    major, minor = (table[f"body{axis}AxisLength"][order] for axis in ("Major", "Minor"))
    major, pointed = np.nan_to_num(major, nan=1), np.nan_to_num(1 - minor / (major + 1e-9), nan=1)
    lags = np.where(
        np.diff(table[ID][order], prepend=-1), np.inf, np.diff(table[FRAME][order], prepend=0)
    )
    steady = _STEADY * (headings * np.roll(headings, 1).conj()).real / np.sqrt(lags)
    # A shape that is rounder than usual has an axis that may swing either way.
    clear = np.clip(pointed / (np.median(pointed) + 1e-9), 0, 1) ** 2
    steady *= np.minimum(clear, np.roll(clear, 1))
    moves = 6 * np.diff(places, prepend=0) / lags / (major + 1)
    motion = np.clip((moves * headings.conj()).real, -1.5, 1.5)
    pointed *= np.clip(abs(moves) ** 2, 0.02, 1)  # A shape that stays put says the same each time.
    alone = table[SHARED][order] == 0 if SHARED in table else True

    flips = _best_flips(motion + 0.02 * pointed * alone, steady)
    weights = abs(motion) * alone
    agreement = (weights[~flips].sum() + 2) / (weights.sum() + 3)
    shape = np.clip(0.4 * np.log(agreement / (1 - agreement)), -0.5, 1.5)
    rows: Integers = order[_best_flips(motion + shape * pointed * alone, steady)]
    for name, values in flipped(take({name: table[name] for name in SHAPE_COLUMNS}, rows)).items():
        table[name][rows] = values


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
