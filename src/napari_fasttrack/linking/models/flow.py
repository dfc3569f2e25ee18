"""The motion that neighbours share: colonies push, tissues flow, and a stage drifts."""

import numpy as np

from napari_fasttrack.arrays import Complex, Integers
from napari_fasttrack.linking.links import NONE, Links
from napari_fasttrack.linking.models.appearance import Features
from napari_fasttrack.linking.models.densities import ENOUGH, regress, sample_of
from napari_fasttrack.linking.models.motion import BLOCK
from napari_fasttrack.parallel import in_blocks
from napari_fasttrack.spatial.neighbours import nearest
from napari_fasttrack.tracks.table import rows_between

_NEIGHBOURS = 6
"""About as many as touch a cell in a sheet."""
_WORTH_WHILE = 0.95
"""There is a flow if allowing for it leaves less than this share of the typical move."""
_WILD = 5
"""A move of so many times a fast one says nothing of the neighbours."""


def find_flow(features: Features, links: Links) -> Complex | None:
    """Estimate each row's next move from its neighbours' alone, if that says anything."""
    places, frames = features.places, features.frames
    moves = np.where(links.after[:-1] == NONE, np.nan, places[links.after[:-1]] - places)
    moves[frames[links.after[:-1]] != frames + 1] = np.nan
    mothers, *daughters = links.divisions()
    moves[mothers] = places[daughters].mean(axis=0) - places[mothers]
    known = np.flatnonzero(~np.isnan(moves.real))
    if len(known) < ENOUGH:
        return None
    known_frames = frames[known]

    def around(rows: Integers) -> Complex:
        """Average the neighbours' moves, for some rows in order."""
        among = known[rows_between(known_frames, frames[rows[0]], frames[rows[-1]])]
        asked, found = nearest(
            places[among], frames[among], places[rows], frames[rows], _NEIGHBOURS + 1
        )
        others = among[found] != rows[asked]
        asked, found = asked[others], among[found[others]]
        weights = 1 / (abs(places[found] - places[rows[asked]]) + features.size / 2 + 1)
        weights /= 1 + (abs(moves[found]) / fast) ** 2  # A wrong link is often a long one.
        weights *= abs(moves[found]) < _WILD * fast
        sums = [
            np.bincount(asked, weights * values, len(rows))
            for values in (moves[found].real, moves[found].imag, 1)
        ]
        return np.asarray((sums[0] + 1j * sums[1]) * (1 / np.where(sums[2], sums[2], np.nan)))

    sample = sample_of(known)
    usual, fast = np.percentile(abs(moves[sample]), [50, 95]) + 1e-9
    (gain,), left = regress(moves[sample], [np.nan_to_num(around(sample))], usual)
    if gain <= 0 or np.median(left) > _WORTH_WHILE * usual:
        return None
    everyone = np.arange(len(places))
    flow = gain * np.concatenate(in_blocks(lambda some: around(everyone[some]), len(places), BLOCK))
    # Where no neighbour goes on, as before a lost frame, it is as in the frames before.
    lacking, having = np.flatnonzero(np.isnan(flow.real)), np.flatnonzero(~np.isnan(flow.real))
    when = frames[having[(np.searchsorted(having, lacking) - 1).clip(0)]]
    _, found = nearest(places[having], frames[having], places[lacking], when, 1)
    flow[lacking] = flow[having[found]]
    return np.asarray(flow)
