"""Weigh the links of any tracks, and all that competes with them, as the global linker does.

The odds are learnt from the tracks as they stand. So they need not be stored, they follow the
user's edits, and another tool's tracks have them too.
"""

from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Booleans
from napari_fasttrack.linking import estimation
from napari_fasttrack.linking.global_linker.candidates import contested, propose
from napari_fasttrack.linking.links import NONE, Candidates, Constraints, Links
from napari_fasttrack.linking.models.divisions import DivisionModel
from napari_fasttrack.linking.models.flow import find_flow
from napari_fasttrack.linking.models.odds import LinkInputs, LinkOdds
from napari_fasttrack.linking.models.overlap import OverlapModel
from napari_fasttrack.linking.repair.stage_jumps import without_jumps
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.lineage import Parents
from napari_fasttrack.tracks.outlines import Outlines
from napari_fasttrack.tracks.table import FRAME, ID, OUTLINE, Table, row_count, track_order

LONGEST_GAP = 30
"""Frames for which a missing object is still looked for."""
_LEAP = 5
"""A step that misses its prediction by so many scales of error is weighed, rival or not."""
_UNLIKELY = -10
"""A division with lower log-odds than this, against an end and two starts, is not listed."""


class Weighed(NamedTuple):
    """Candidates in the rows of `odds`, which are in order of id and frame."""

    odds: LinkOdds
    candidates: Candidates


def weigh_alternatives(
    table: Table, parents: Parents, outlines: Outlines, *, dividing: bool, is_hidden_after: Booleans
) -> Weighed:
    """Weigh the contested links and the divisions of a table that is in order of frame.

    Parameters
    ----------
    dividing
        Whether to look for divisions even if the tracks have none.
    is_hidden_after
        The rows after which an object is known to be there, though the table leaves it out.
    """
    table, _ = without_jumps(table, "body")
    stretch = estimation.stretch_of(table)
    scales = estimation.fit_increments(stretch, stretch[ID], "body")
    parameters = Parameters(part="body", max_distance=np.inf, **scales)
    inputs, links = LinkInputs(table, parameters, outlines), links_of(table, parents)
    inputs.features.flow = find_flow(inputs.features, links)
    odds = LinkOdds(inputs, links, LONGEST_GAP)
    model = odds.model
    after, _ = contested(odds)
    steps = np.flatnonzero(~after)
    expected, spread = model.predict(steps, np.ones_like(steps))
    after[steps[abs(model.places[steps + 1] - expected) > _LEAP * spread]] = True
    dividing = dividing or len(odds.divisions.mother) > 0
    found = propose(
        odds,
        links,
        (np.flatnonzero(after), np.flatnonzero(np.roll(after, 1))),
        np.ones(len(after), bool),
        longest=LONGEST_GAP,
        overlap=OverlapModel(odds) if OUTLINE in table and outlines.blocks else None,
        divisions=DivisionModel(odds, cautious=True) if dividing else None,
        least=_UNLIKELY,
    )
    hidden = is_hidden_after[odds.rows]
    is_excused = hidden[found.earlier] & (found.sister == NONE)
    lags = model.frames[found.later] - model.frames[found.earlier]
    return Weighed(odds, found._replace(log_odds=found.log_odds - is_excused * odds.log_gap(lags)))


def links_of(table: Table, parents: Parents) -> Links:
    """Read the links off a table. A family that is not a mother and two daughters is held fixed."""
    order, frames = track_order(table), table[FRAME]
    is_first = np.diff(table[ID][order], prepend=-1) != 0
    firsts, lasts = order[is_first], order[np.roll(is_first, -1)]
    pairs = np.array([*parents.items()], np.int64).reshape(-1, 2)
    pairs = pairs[np.isin(pairs, table[ID][firsts]).all(axis=1)]
    child, parent = np.searchsorted(table[ID][firsts], pairs.T)
    daughters, mothers = firsts[child], lasts[parent]
    has_ended = frames[mothers] < frames[daughters]
    children, later = (np.bincount(parent, weights)[parent] for weights in (None, has_ended))
    is_division = (children == 2) & (later == 2)
    fixed = Constraints(starts=daughters[~is_division], ends=mothers[~is_division & has_ended])
    links = Links(row_count(table), fixed)
    links.join(order[:-1][~is_first[1:]], order[1:][~is_first[1:]])
    links.mother[daughters[is_division]] = mothers[is_division]
    return links
