"""Decide whether a movie's objects divide, and whether by fission or by budding.

Objects that touch and part, or break into fragments and rejoin, look the same when time is
reversed. Divisions do not. So the *splits* that the models of fission and of budding would accept
are counted in about 50,000 rows from the middle of the movie: F forward in time, and B backward.

    without divisions:  F ~ Poisson(μ),      B ~ Poisson(μ)
    with divisions:     F ~ Poisson(μ + ρ),  B ~ Poisson(μ)

The Bayes factor is the ratio of the two likelihoods, each averaged over broad priors for the rates
μ and ρ. The objects divide if it exceeds 20 for either model, or 3 if they are probably cells. A
confluent `sheet` is most likely a tissue, so there the threshold falls to 1. *Typical* fissions are
counted apart from the other splits. Their daughters are about equal, and average less than 0.85 of
the median area until then. They have a far lower prior for μ, since objects that only touched are
of the usual size when they part, and a fragment is smaller than the rest. Thus one typical fission
is enough, if no split is reversed.

A split is *unequal* if one part has more than twice the area of the other. The cells bud if most
forward splits are unequal, and by more than the backward ones. Without areas, there is no evidence
of divisions. The test is our own, and its priors were chosen by trial.
"""

from typing import Literal, NamedTuple

import numpy as np
from scipy.special import logsumexp

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.linking.global_linker.candidates import contested, propose
from napari_fasttrack.linking.links import NONE, Constraints, Divisions, Links
from napari_fasttrack.linking.models.buds import score_buds
from napari_fasttrack.linking.models.densities import median_or, sample_of, student_t
from napari_fasttrack.linking.models.divisions import DivisionModel
from napari_fasttrack.linking.models.odds import LinkInputs, LinkOdds
from napari_fasttrack.linking.models.overlap import OverlapModel
from napari_fasttrack.linking.models.sheet import confluence
from napari_fasttrack.linking.solvers.packing import improved_packing
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.outlines import Outlines
from napari_fasttrack.tracks.table import (
    AREA,
    FRAME,
    VOXELS,
    Table,
    has_volumes,
    pixel_counts,
    positions,
    rows_between,
    take,
)

Kind = Literal["no", "fission", "budding"]

_MAX_ROWS = 50_000
"""Of a larger movie, this many rows from the middle are examined."""
_MIN_FRAMES = 10
"""The fewest frames that are examined, however many rows they have."""
_MIN_BAYES_FACTOR = 20
"""The usual threshold for strong evidence (Kass and Raftery 1995, J. Am. Stat. Assoc. 90:773)."""
_MIN_FOR_CELLS = 3
"""Their threshold for positive evidence. It suffices for the learned detector, which finds
cells."""
_SMALL_DAUGHTERS = 0.85
"""The share of the usual area below which daughters are small."""
_MIN_BUD_LOG_ODDS = 3
"""The log-odds from which a bud counts as a split. That is a probability of 95%."""
_MIN_INHERITED = 0.5
"""In a sheet, a split counts only if this share of each part lies within the whole."""
_UNEQUAL_RATIO = 2
"""Sisters' areas nearly always differ by less than this factor, and a new bud's by more."""
_LOG_RATES = np.linspace(-16, 9, 500)
"""The values of log μ and log ρ over which the priors are summed."""
_USUAL_REVERSIBLE = 1e-5, 0.3
"""The prior medians of μ, for typical fissions and for the others, in splits per movie."""
_TYPICAL_PER_OTHER = 0.02
"""Where objects often touch, some splits seem typical by chance. So each other backward split adds
this to the first of those medians."""
_USUAL_DIVISIONS = 5
"""The prior median of ρ."""
_PRIOR_WIDTH = 2
"""The scale of the priors, which are Student's t distributions of the log rates."""
_TYPICAL_SHARES = 0.1, 0.5, 0.9
"""The equally likely shares of true divisions that are typical."""


class Splits(NamedTuple):
    """The splits in one direction of time. Each pair of counts has the typical ones first."""

    fissions: tuple[int, int]
    buds: tuple[int, int]
    inequality: int
    """How many more of them are unequal than equal. One that both models find counts once."""


def kind_of_division(
    table: Table, links: Links, parameters: Parameters, outlines: Outlines
) -> Kind:
    """Resolve `Parameters.divisions`, given a table's tracks without any divisions."""
    if parameters.divisions in ("no", "fission", "budding"):
        return parameters.divisions
    is_certain = parameters.divisions == "yes"
    undecided: Kind = "fission" if is_certain else "no"
    if np.isnan(table[AREA]).all() or (parameters.object_count and not is_certain):
        return undecided
    part, pairs = _middle_of(table, links)
    forward = _find_splits(part, pairs, parameters, outlines)
    if not any(forward.fissions + forward.buds):
        return undecided
    part = take(part, slice(None, None, -1))
    part[FRAME] = part[FRAME][0] - part[FRAME]
    backward = _find_splits(part, len(part[FRAME]) - 1 - pairs[::-1], parameters, outlines)
    evidence = max(
        log_bayes_factor(forward.fissions, backward.fissions),
        log_bayes_factor(forward.buds, backward.buds),
    )
    least = _MIN_FOR_CELLS if parameters.detector == "learned" else _MIN_BAYES_FACTOR
    sparseness = 1 - confluence(positions(part), part[FRAME], pixel_counts(part))
    if not (is_certain or evidence > sparseness * np.log(least)):
        return "no"
    return "budding" if forward.inequality > max(backward.inequality, 0) else "fission"


def log_bayes_factor(forward: tuple[int, int], backward: tuple[int, int]) -> float:
    """Weigh divisions against none, given the counts of typical and other splits each way."""
    rates = np.exp(_LOG_RATES)
    medians = np.add(_USUAL_REVERSIBLE, (_TYPICAL_PER_OTHER * backward[1], 0))

    def log_likelihood(typical: Floats, other: Floats) -> Floats:
        """Average over both μ, for (M,) rates of true divisions in each class."""
        total = np.zeros(len(typical))
        classes = zip((typical, other), forward, backward, medians, strict=True)
        for divisions, ahead, back, usual in classes:
            both = rates + divisions[:, None]
            poisson = ahead * np.log(both) - both + back * _LOG_RATES - rates
            total += logsumexp(poisson + _log_prior(usual), axis=1)
        return total

    dividing = [
        log_likelihood(share * rates, (1 - share) * rates) + _log_prior(_USUAL_DIVISIONS)
        for share in _TYPICAL_SHARES
    ]
    not_dividing = log_likelihood(np.zeros(1), np.zeros(1))[0]
    return float(logsumexp(dividing) - np.log(len(dividing)) - not_dividing)


def _log_prior(median: float) -> Floats:
    weights = student_t(_LOG_RATES - np.log(median), _PRIOR_WIDTH, 1)
    return np.asarray(np.log(weights / weights.sum()))


def _middle_of(table: Table, links: Links) -> tuple[Table, Integers]:
    """Return some whole frames from the middle, and the (2, M) rows of the links within them."""
    frames, count = table[FRAME], len(table[FRAME])
    first, last = frames[[max(count - _MAX_ROWS, 0) // 2, (min(_MAX_ROWS, count) + count) // 2 - 1]]
    first = min(first, frames[-1] + 1 - _MIN_FRAMES)
    span = rows_between(frames, first, max(last, first + _MIN_FRAMES - 1))
    after = links.after[span]
    steps = np.flatnonzero((after != NONE) & (after < span.stop))
    return take(table, span), np.array([steps, after[steps] - span.start])


def _find_splits(
    table: Table, pairs: Integers, parameters: Parameters, outlines: Outlines
) -> Splits:
    """Find the fissions, and the buds, that would explain starts better than some links do."""
    links = Links(len(table[FRAME]), Constraints())
    links.join(*pairs)
    odds = LinkOdds(LinkInputs(table, parameters, outlines), links, 1)
    areas, frames = table[VOXELS if has_volumes(table) else AREA], table[FRAME]

    def are_unequal(parts: Integers) -> Booleans:
        return np.asarray(areas[parts].max(axis=0) > _UNEQUAL_RATIO * areas[parts].min(axis=0))

    mothers, *sisters = _lasting_fissions(odds, links, min(parameters.memory + 1, 2))
    ends = np.searchsorted(frames, frames[mothers], "right")
    usual = np.array([median_or(areas[sample_of(np.arange(end))], 0) for end in ends.tolist()])
    is_unequal = are_unequal(np.array(sisters))
    typical = int((~is_unequal & (areas[sisters].mean(axis=0) < _SMALL_DAUGHTERS * usual)).sum())

    buds = _likely_buds(odds)
    is_unequal = np.r_[is_unequal, are_unequal(buds[:, ~np.isin(buds[1], sisters)])]
    inequality = int(is_unequal.sum() - (~is_unequal).sum())
    return Splits((typical, len(mothers) - typical), (0, buds.shape[1]), inequality)


def _lasting_fissions(odds: LinkOdds, links: Links, longest: int) -> Integers:
    """Return the (3, M) rows of the table that are mothers and their daughters."""
    model, everyone = DivisionModel(odds, cautious=False), np.ones(len(odds.rows), bool)
    asking, overlap = (odds.ends, odds.starts), None
    if odds.inputs.features.confluence and odds.inputs.has_outlines:
        # In a sheet, a daughter may have been linked to a cell that left, so no track starts.
        in_doubt, overlap = contested(odds), OverlapModel(odds)
        asking = np.flatnonzero(in_doubt[0]), np.flatnonzero(in_doubt[1])
    found = propose(
        odds, links, asking, everyone, longest=longest, overlap=overlap, divisions=model
    )
    chosen = improved_packing(*found) & (found.sister != NONE)
    divisions = Divisions(*(rows[chosen] for rows in found[:3]))
    is_counted = model.are_lasting(divisions)
    if overlap is not None:  # Backward in time, a cell that leaves also splits from a neighbour.
        is_counted &= overlap.least_inherited(divisions) > _MIN_INHERITED
    return np.asarray(odds.rows[np.array(divisions)[:, is_counted]])


def _likely_buds(odds: LinkOdds) -> Integers:
    """Return the (2, M) rows of the table that are buds' likeliest mothers, and those buds."""
    mothers, buds, log_odds = score_buds(odds)
    likely = np.argsort(-log_odds)[: np.count_nonzero(log_odds > _MIN_BUD_LOG_ODDS)]
    best = likely[np.unique(buds[likely], return_index=True)[1]]
    return np.asarray(odds.rows[np.array([mothers, buds])[:, best]])
