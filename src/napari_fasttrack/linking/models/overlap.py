"""How far outlines overlap once they are where they were expected, and what that says."""

import numpy as np

from napari_fasttrack.arrays import Complex, Floats, Integers
from napari_fasttrack.jit import kernel
from napari_fasttrack.linking.models.densities import sample_of
from napari_fasttrack.linking.models.motion import BLOCK, LONGEST_LAG
from napari_fasttrack.linking.models.odds import LinkOdds
from napari_fasttrack.parallel import in_blocks
from napari_fasttrack.spatial.neighbours import nearest
from napari_fasttrack.tracks.outlines import Outlines
from napari_fasttrack.tracks.table import OUTLINE

_LEVELS = np.linspace(0, 1, 8)
"""The values of intersection over union at which its density is learnt."""
# These were chosen by trial, on the masks of docs/figures.md.
_WEIGHT = 0.4
"""Overlap partly repeats what distance and area say, so its evidence counts only so much."""
_PRIOR_COUNT, _STRAY_LINKS, _STRAY_RIVALS = 2, 0.02, 0.1
"""So many overlaps are added at each level, and these shares of them, so that none is ruled out."""
_RIVALS = 4
"""How far unrelated objects overlap is learnt from so many of the nearest."""
_PRIOR_DIVISIONS, _WORST_PRIOR = 8, -1
"""Until so many divisions are seen they overlap as moves do, but daughters may also fly apart."""


class OverlapModel:
    """Learns how far an object overlaps itself, her daughters a mother, and others."""

    def __init__(self, odds: LinkOdds) -> None:
        self._odds, model = odds, odds.model
        frames, places = model.frames, model.places
        steps = sample_of(np.flatnonzero((np.diff(model.first) == 0) & (np.diff(frames) == 1)))
        asked, near = nearest(places, frames, places[steps], frames[steps] + 1, _RIVALS)
        is_rival = near != steps[asked] + 1
        chance = _log_density(self._overlaps(steps[asked][is_rival], near[is_rival]), _STRAY_RIVALS)
        moves = _log_density(self._overlaps(steps, steps + 1), _STRAY_LINKS)
        # More overlap is never worse.
        self._moves = np.maximum.accumulate(moves - chance)
        seen = self._overlaps(*map(sample_of, odds.divisions))
        learnt = np.maximum.accumulate(_log_density(seen, 0) - chance)
        trust = len(seen) / (len(seen) + _PRIOR_DIVISIONS)
        self._divisions = trust * learnt + (1 - trust) * self._moves.clip(_WORST_PRIOR)
        self.most = _WEIGHT * max(self._divisions.max(), 0)
        """The most that overlap can add to a division."""

    def evidence(self, earlier: Integers, *later: Integers) -> Floats:
        """Return the log-odds that overlap adds to some moves, or to divisions."""
        frames, ratios = self._odds.model.frames, self._divisions if later[1:] else self._moves
        found = np.nan_to_num(np.interp(self._overlaps(earlier, *later), _LEVELS, ratios))
        return np.asarray(_WEIGHT * found / (frames[later[0]] - frames[earlier]))

    def _overlaps(self, earlier: Integers, *later: Integers) -> Floats:
        """Return the intersection over union with all the later rows; NaN without outlines."""
        odds, model, rows = self._odds, self._odds.model, np.concatenate(later)
        earlier, keys = np.tile(earlier, len(later)), odds.inputs.table[OUTLINE]
        lags = np.minimum(model.frames[rows] - model.frames[earlier], LONGEST_LAG)
        counts = shared_pixels(
            odds.inputs.outlines,
            keys[odds.rows[earlier]],
            keys[odds.rows[rows]],
            model.carried(earlier, lags) - model.places[rows],
        )
        common, own, other = (values.reshape(len(later), -1) for values in counts)
        return np.asarray(common.sum(axis=0) / (own[0] + (other - common).sum(axis=0)))


def shared_pixels(
    outlines: Outlines, first: Integers, second: Integers, offsets: Complex
) -> tuple[Floats, Floats, Floats]:
    """Count the pixels that pairs of outlines have in common, and those of each, given their keys.

    The first is laid with its centroid at an offset from the second's. That holds whether the
    table's coordinates are the raw frames' or not.
    """
    counts, order = np.zeros((len(first), 3)), np.argsort(second, kind="stable")

    def count(block: slice) -> None:
        pairs = order[block]
        keys, which = np.unique(np.r_[first[pairs], second[pairs]], return_inverse=True)
        found, moments = np.zeros((len(pairs), 3)), np.zeros((len(keys), 3))
        shifts = offsets[pairs].view(float).reshape(-1, 2)
        (spans, bounds), (one, other) = outlines.runs(keys), which.reshape(2, -1)
        _intersect(spans, bounds, one, other, shifts, moments, found)
        counts[pairs] = found

    in_blocks(count, len(first), BLOCK)
    common, own, other = counts.T
    return np.where(own * other > 0, common, np.nan), own, other


def _log_density(overlaps: Floats, prior_share: float) -> Floats:
    """Learn how common each of `_LEVELS` is among some overlaps."""
    nearness = 1 - abs(overlaps[~np.isnan(overlaps), None] - _LEVELS) / _LEVELS[1]
    counts = nearness.clip(0).sum(axis=0)
    counts += _PRIOR_COUNT + prior_share * counts.mean()
    return np.asarray(np.log(counts / counts.sum()))


@kernel
def _intersect(
    spans: Integers,
    bounds: Integers,
    first: Integers,
    second: Integers,
    offsets: Floats,
    moments: Floats,
    counts: Floats,
) -> None:
    for one in range(len(moments)):
        for i in range(bounds[one], bounds[one + 1]):
            length = spans[i, 2] - spans[i, 1]
            moments[one, 0] += length * (spans[i, 1] + spans[i, 2]) / 2
            moments[one, 1] += length * spans[i, 0]
            moments[one, 2] += length
    for pair in range(len(first)):
        a, b = first[pair], second[pair]
        counts[pair, 1], counts[pair, 2] = moments[a, 2], moments[b, 2]
        if not moments[a, 2] * moments[b, 2]:
            continue
        dx = round(moments[b, 0] / moments[b, 2] - moments[a, 0] / moments[a, 2] + offsets[pair, 0])
        dy = round(moments[b, 1] / moments[b, 2] - moments[a, 1] / moments[a, 2] + offsets[pair, 1])
        i, j = bounds[a], bounds[b]
        while i < bounds[a + 1] and j < bounds[b + 1]:
            lead, stop = spans[i, 0] + dy - spans[j, 0], spans[i, 2] + dx
            if lead == 0:
                common = min(stop, spans[j, 2]) - max(spans[i, 1] + dx, spans[j, 1])
                counts[pair, 0] += max(common, 0)
            is_behind = lead < 0 or (lead == 0 and stop < spans[j, 2])
            i, j = i + is_behind, j + (not is_behind)
