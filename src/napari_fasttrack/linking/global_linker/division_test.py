"""Decide whether a movie's objects divide at all, when `divisions` is "auto".

Objects that touch and part, or break into fragments and rejoin, look the same when time is
reversed. Divisions do not. So `models.divisions` is asked for divisions with lasting daughters in
about 50,000 rows from the middle of the movie: F of them forward in time, and B backward. The
objects divide if either of two tests passes.

1. F − B > 3 √(F + B): a sign test at three standard deviations.
2. For movies with few divisions, all of the following hold. S and S′ count those of F and B whose
   daughters average less than 0.85 of the median area until then, and G is the growth in the number
   of objects from the first frames to the last.

   - B ≤ 3, S ≥ 2 S′ and G ≥ S / 4.
   - S > F / 2; or else S > 0 and the number of objects at least doubles.

Without areas, the answer is no. The tests are our own, and their constants were chosen by trial.
"""

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.linking.global_linker.candidates import propose
from napari_fasttrack.linking.links import NONE, Constraints, Divisions, Links
from napari_fasttrack.linking.models.densities import median_or, sample_of
from napari_fasttrack.linking.models.divisions import DivisionModel
from napari_fasttrack.linking.models.odds import LinkInputs, LinkOdds
from napari_fasttrack.linking.solvers.packing import improved_packing
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.outlines import Outlines
from napari_fasttrack.tracks.table import AREA, FRAME, Table, rows_between, take

_ROWS, _LEAST_FRAMES = 50_000, 10
"""Of a larger movie, so much from the middle is looked at."""
_DEVIATIONS = 3
"""Divisions are evident if those forward outnumber those backward by so many standard
deviations."""
_ONE_WAY, _GROWTH = 2, 0.25
"""So are a few, if they are so many times as many, and the objects grow in number by this share
of them."""
_FEW = 3
"""With more than so many backward, only the first test is sound."""
_SMALL = 0.85
"""Only those count then whose daughters have less than this share of the usual area, unlike two
objects that touched from the start. They must be the most, unless the objects double in number."""
_EDGE = 0.05
"""The share of the frames at either end in which the objects are counted."""


def divides(table: Table, links: Links, parameters: Parameters) -> bool:
    """Judge by a table's tracks, which have no divisions yet."""
    frames = table[FRAME]
    first, last = frames[
        [max(len(frames) - _ROWS, 0) // 2, (min(_ROWS, len(frames)) + len(frames)) // 2 - 1]
    ]
    first = min(first, frames[-1] + 1 - _LEAST_FRAMES)
    span = rows_between(frames, first, max(last, first + _LEAST_FRAMES - 1))
    part, start, stop = take(table, span), span.start, span.stop
    if np.isnan(part[AREA]).all():
        return False
    after = links.after[span]
    steps = np.flatnonzero((after != NONE) & (after < stop))
    pairs = np.array([steps, after[steps] - start])
    forward, small = _count(part, pairs, parameters)
    if not forward:
        return False
    part = take(part, slice(None, None, -1))
    part[FRAME] = part[FRAME][0] - part[FRAME]
    backward, small_backward = _count(part, stop - start - 1 - pairs[::-1], parameters)
    counts = np.unique(frames[span], return_counts=True)[1]
    edge = max(round(_EDGE * len(counts)), 1)
    at_first = np.median(counts[:edge])
    growth = np.median(counts[-edge:]) - at_first
    is_significant = forward - backward > _DEVIATIONS * np.sqrt(forward + backward)
    is_one_way = small >= _ONE_WAY * small_backward and (
        2 * small > forward or (small and growth >= at_first)
    )
    return bool(is_significant or (is_one_way and backward <= _FEW and growth >= _GROWTH * small))


def _count(table: Table, pairs: Integers, parameters: Parameters) -> tuple[int, int]:
    """Count the divisions that would explain starts better than the links between some rows do.

    Also count those whose daughters are smaller than objects were until then.
    """
    links = Links(len(table[FRAME]), Constraints())
    links.join(*pairs)
    odds = LinkOdds(LinkInputs(table, parameters, Outlines()), links, 1)
    model, everyone = DivisionModel(odds, cautious=False), np.ones(len(odds.rows), bool)
    asking = odds.ends, odds.starts
    found = propose(
        odds,
        links,
        asking,
        everyone,
        longest=min(parameters.memory + 1, 2),
        overlap=None,
        divisions=model,
    )
    chosen = improved_packing(*found) & (found.sister != NONE)
    trios = Divisions(*(rows[chosen] for rows in found[:3]))
    mothers, *daughters = odds.rows[np.array(trios)[:, model.are_lasting(trios)]]
    areas, frames = table[AREA], table[FRAME]
    ends = np.searchsorted(frames, frames[mothers], "right")
    usual = np.array([median_or(areas[sample_of(np.arange(end))], 0) for end in ends.tolist()])
    return len(mothers), int((areas[daughters].mean(axis=0) < _SMALL * usual).sum())
