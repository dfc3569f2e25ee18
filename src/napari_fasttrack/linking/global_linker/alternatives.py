"""Score the links of any tracks, and the alternatives to them, as the global linker would.

The models are fitted to the tracks as they stand, with no limit on distance. So the scores need not
be stored, they follow the user's edits, and they exist for another linker's or tool's tracks too.
"""

from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Booleans
from napari_fasttrack.linking.global_linker.candidates import contested, propose
from napari_fasttrack.linking.links import NONE, Candidates, Constraints, Links
from napari_fasttrack.linking.models.divisions import DivisionModel
from napari_fasttrack.linking.models.flow import fit_flow
from napari_fasttrack.linking.models.increments import central_excerpt, fit_increments
from napari_fasttrack.linking.models.odds import LinkInputs, LinkOdds
from napari_fasttrack.linking.models.overlap import OverlapModel
from napari_fasttrack.linking.repair.stage_jumps import without_jumps
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.lineage import Parents
from napari_fasttrack.tracks.outlines import Outlines
from napari_fasttrack.tracks.table import FRAME, ID, Table, row_count, track_order

LONGEST_GAP = 30
"""The longest lag of an alternative link, in frames: the most memory that is ever estimated."""
_OUTLYING_ERROR = 5
"""In error scales. A step that misses its prediction by more is scored even without a rival."""
_MIN_DIVISION_LOG_ODDS = -10
"""A division with lower log-odds is too unlikely to be worth listing."""


class Weighed(NamedTuple):
    """Scored candidates, whose rows are in the track order of `odds`."""

    odds: LinkOdds
    candidates: Candidates


def weigh_alternatives(
    table: Table, parents: Parents, outlines: Outlines, *, dividing: bool, is_hidden_after: Booleans
) -> Weighed:
    """Score the contested links and the divisions of some tracks, and what competes with them.

    Parameters
    ----------
    table
        N rows with ids, in order of frame.
    dividing
        Whether to propose divisions even if the tracks have none.
    is_hidden_after
        (N,) the rows after which the object is known to be present, though the table leaves it out.
        A gap from such a row is not penalised.
    """
    table, _ = without_jumps(table, "body")
    excerpt = central_excerpt(table)
    scales = fit_increments(excerpt, excerpt[ID], "body")
    parameters = Parameters(part="body", max_distance=np.inf, **scales)
    inputs, links = LinkInputs(table, parameters, outlines), _links_of(table, parents)
    fit_flow(inputs.features, links)
    odds = LinkOdds(inputs, links, LONGEST_GAP)
    model = odds.model

    in_doubt, _ = contested(odds)
    steps = np.flatnonzero(~in_doubt)
    predicted, error_scale = model.predict(steps, np.ones_like(steps))
    in_doubt[steps[abs(model.places[steps + 1] - predicted) > _OUTLYING_ERROR * error_scale]] = True
    dividing = dividing or len(odds.divisions.mother) > 0
    candidates = propose(
        odds,
        links,
        (np.flatnonzero(in_doubt), np.flatnonzero(np.roll(in_doubt, 1))),
        np.ones(len(in_doubt), bool),
        longest=LONGEST_GAP,
        overlap=OverlapModel(odds) if inputs.has_outlines else None,
        divisions=DivisionModel(odds, cautious=True) if dividing else None,
        min_division_log_odds=_MIN_DIVISION_LOG_ODDS,
    )

    is_explained = is_hidden_after[odds.rows[candidates.earlier]] & (candidates.sister == NONE)
    lags = model.frames[candidates.later] - model.frames[candidates.earlier]
    log_odds = candidates.log_odds - is_explained * odds.log_gap(lags)
    return Weighed(odds, candidates._replace(log_odds=log_odds))


def _links_of(table: Table, parents: Parents) -> Links:
    """Convert ids and parents to links.

    A division is a mother who ends before exactly two daughters start. The models cannot score any
    other family, so its starts and ends become constraints.
    """
    order, frames = track_order(table), table[FRAME]
    is_first = np.diff(table[ID][order], prepend=-1) != 0
    firsts, lasts = order[is_first], order[np.roll(is_first, -1)]
    track_ids = table[ID][firsts]
    pairs = np.array(list(parents.items()), np.int64).reshape(-1, 2)
    pairs = pairs[np.isin(pairs, track_ids).all(axis=1)]
    child_track, parent_track = np.searchsorted(track_ids, pairs.T)
    daughters, mothers = firsts[child_track], lasts[parent_track]
    has_ended = frames[mothers] < frames[daughters]
    children = np.bincount(parent_track)[parent_track]
    later_children = np.bincount(parent_track, has_ended)[parent_track]
    is_division = (children == 2) & (later_children == 2)
    fixed = Constraints(starts=daughters[~is_division], ends=mothers[~is_division & has_ended])
    links = Links(row_count(table), fixed)
    links.join(order[:-1][~is_first[1:]], order[1:][~is_first[1:]])
    links.mother[daughters[is_division]] = mothers[is_division]
    return links
