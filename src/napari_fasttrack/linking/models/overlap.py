"""The term that the overlap of outlines adds to the log-odds of a link or a division.

The earlier outline is moved with the flow. J is its intersection over union with the later outline,
or with both daughters together. For a lag of Δ frames,

    added log-odds = (0.4 log(p(J | same object) / p(J | unrelated neighbour)) + 10 κ (c − ½)) / Δ

The densities are histograms of J, over the steps of the tracks so far and over their nearest
neighbours in the next frame. The log ratio is made non-decreasing in J. Divisions have their own
numerator, and use the links' ratio until enough of them are known.

The second part is for sheets, whose confluence κ is defined in `sheet`. There a cell's centroid and
area change whenever a neighbour leaves or divides, but the cell keeps its territory: c is the share
of the earlier outline that the later ones cover. A cell that leaves is shared out among several
neighbours, none of which gets half of it.

The term is our own, and its constants were chosen by trial on the masks of docs/figures.md.
"""

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.jit import kernel
from napari_fasttrack.linking.links import Divisions
from napari_fasttrack.linking.models.densities import sample_of
from napari_fasttrack.linking.models.motion import BLOCK
from napari_fasttrack.linking.models.motion_fit import MAX_LAG
from napari_fasttrack.linking.models.odds import LinkOdds
from napari_fasttrack.parallel import in_blocks
from napari_fasttrack.spatial.neighbours import nearest
from napari_fasttrack.tracks.outlines import Outlines
from napari_fasttrack.tracks.pixels import LINES_PER_PLANE
from napari_fasttrack.tracks.table import OUTLINE, z_step_of
from napari_fasttrack.vectors import Vectors

_LEVELS = np.linspace(0, 1, 8)
"""The values of J at which the densities are estimated. They are interpolated in between."""
_WEIGHT = 0.4
"""The weight of the log ratio, which is below 1 because overlap repeats distance and area."""
_TERRITORY_WEIGHT = 10
"""The log-odds between keeping all of its territory and none, for a cell in a confluent sheet."""
_PSEUDO_COUNT = 2
"""Added to every level of a histogram, so that no overlap is impossible."""
_LINK_FLOOR = 0.02
"""Also added to every level of the links' histogram, as a share of its mean count."""
_UNRELATED_FLOOR = 0.1
"""Also added to every level of the unrelated neighbours' histogram, as a share of its mean."""
_NEIGHBOURS = 4
"""The nearest detections in the next frame that give the overlap of unrelated objects."""
_PRIOR_DIVISIONS = 8
"""Pseudo-count, in divisions, of the links' log ratio as the prior for the divisions'."""
_MIN_PRIOR_LOG_RATIO = -1
"""The lower limit of that prior, since daughters may fly apart and not overlap their mother."""


class OverlapModel:
    """Scores overlaps, having fitted its histograms to the tracks of `odds`, in their row order."""

    def __init__(self, odds: LinkOdds) -> None:
        self._odds, model = odds, odds.model
        frames, places = model.frames, model.places
        self._to_voxels = [1.0, 1.0]
        """The factors from the model's units to pixels and planes."""
        if model.dimensions == 3:
            self._to_voxels.append(
                odds.inputs.features.z_uncertainty / z_step_of(odds.inputs.table)
            )
        steps = sample_of(np.flatnonzero((np.diff(model.first) == 0) & (np.diff(frames) == 1)))
        queries, neighbours = nearest(places, frames, places[steps], frames[steps] + 1, _NEIGHBOURS)
        is_unrelated = neighbours != steps[queries] + 1
        by_chance, _ = self._overlaps(steps[queries][is_unrelated], neighbours[is_unrelated])
        unrelated = _log_histogram(by_chance, _UNRELATED_FLOOR)
        linked = _log_histogram(self._overlaps(steps, steps + 1)[0], _LINK_FLOOR)
        self._link_log_ratios = np.maximum.accumulate(linked - unrelated)

        of_divisions, _ = self._overlaps(*map(sample_of, odds.divisions))
        observed = np.maximum.accumulate(_log_histogram(of_divisions, 0) - unrelated)
        prior = self._link_log_ratios.clip(_MIN_PRIOR_LOG_RATIO)
        weight = len(of_divisions) / (len(of_divisions) + _PRIOR_DIVISIONS)
        self._division_log_ratios = weight * observed + (1 - weight) * prior
        self._territory_weight = _TERRITORY_WEIGHT * odds.inputs.features.confluence
        self.max_division_term = (
            _WEIGHT * max(self._division_log_ratios.max(), 0) + self._territory_weight / 2
        )
        """The most log-odds that overlap can add to a division."""

    def link_term(self, earlier: Integers, later: Integers) -> Floats:
        """Return the log-odds to add to links between (M,) rows; 0 without an outline."""
        return self._term(self._link_log_ratios, earlier, later)

    def division_term(self, divisions: Divisions) -> Floats:
        """Return the (M,) log-odds to add to M divisions; 0 without an outline."""
        return self._term(self._division_log_ratios, *divisions)

    def least_inherited(self, divisions: Divisions) -> Floats:
        """Return the smaller of the shares of the two daughters that lie within their mother."""
        common, _, in_daughters = self._pixel_counts(*divisions)
        return np.asarray((common / in_daughters.clip(1)).min(axis=0))

    def _term(self, log_ratios: Floats, earlier: Integers, *later: Integers) -> Floats:
        frames = self._odds.model.frames
        overlaps, kept = self._overlaps(earlier, *later)
        term = _WEIGHT * np.interp(overlaps, _LEVELS, log_ratios)
        term += self._territory_weight * (kept - 0.5)
        return np.asarray(np.nan_to_num(term) / (frames[later[0]] - frames[earlier]))

    def _overlaps(self, earlier: Integers, *later: Integers) -> tuple[Floats, Floats]:
        """Return J and c for each earlier row and its one or two later rows, or else NaN."""
        common, in_source, in_target = self._pixel_counts(earlier, *later)
        union = in_source[0] + (in_target - common).sum(axis=0)
        return common.sum(axis=0) / union, common.sum(axis=0) / in_source[0].clip(1)

    def _pixel_counts(self, earlier: Integers, *later: Integers) -> list[Floats]:
        """Return the counts of `shared_pixels`, each with a row for each array of later rows."""
        odds, model, keys = self._odds, self._odds.model, self._odds.inputs.table[OUTLINE]
        sources, targets = np.tile(earlier, len(later)), np.concatenate(later)
        lags = np.minimum(model.frames[targets] - model.frames[sources], MAX_LAG)
        counts = shared_pixels(
            odds.inputs.outlines,
            keys[odds.rows[sources]],
            keys[odds.rows[targets]],
            (model.advected(sources, lags) - model.places[targets]).stretched(self._to_voxels),
        )
        return [values.reshape(len(later), -1) for values in counts]


def shared_pixels(
    outlines: Outlines, first: Integers, second: Integers, offsets: Vectors
) -> tuple[Floats, Floats, Floats]:
    """Count the pixels that pairs of outlines have in common.

    Parameters
    ----------
    first, second
        (M,) keys in `outlines`.
    offsets
        (M,) in px, and planes along z: where the first's centroid is put, relative to the second's.
        An offset is valid both for raw and for registered coordinates, where an absolute position
        would not be.

    Returns
    -------
    The (M,) pixel counts of the intersection (NaN if an outline is missing), the first, and the
    second.
    """
    counts, order = np.zeros((len(first), 3)), np.argsort(second, kind="stable")

    def count_block(block: slice) -> None:
        pairs = order[block]
        keys, indices = np.unique(np.r_[first[pairs], second[pairs]], return_inverse=True)
        block_counts, moments = np.zeros((len(pairs), 3)), np.zeros((len(keys), 4))
        shifts = np.ascontiguousarray(offsets[pairs].components.T)
        runs, bounds = outlines.runs(keys)
        firsts, seconds = indices.reshape(2, -1)
        _intersect(runs, bounds, firsts, seconds, shifts, moments, block_counts)
        counts[pairs] = block_counts

    in_blocks(count_block, len(first), BLOCK)
    common, in_first, in_second = counts.T
    return np.where(in_first * in_second > 0, common, np.nan), in_first, in_second


def _log_histogram(overlaps: Floats, floor: float) -> Floats:
    """Return the log probability of each of `_LEVELS`, by linear binning of the overlaps."""
    weights = 1 - abs(overlaps[~np.isnan(overlaps), None] - _LEVELS) / _LEVELS[1]
    counts = weights.clip(0).sum(axis=0)
    counts += _PSEUDO_COUNT + floor * counts.mean()
    return np.asarray(np.log(counts / counts.sum()))


@kernel
def _intersect(
    runs: Integers,
    bounds: Integers,
    first: Integers,
    second: Integers,
    offsets: Floats,
    moments: Floats,
    counts: Floats,
) -> None:
    """Fill `counts` as `shared_pixels` returns them, by merging two sorted lists of runs.

    A run is its y, its first x and the x after its last. Outline k has the runs from ``bounds[k]``
    to ``bounds[k + 1]``. `moments` is zeroed room for each outline's Σx, Σy, pixel count and Σz.
    """
    has_z = offsets.shape[1] == 3
    for outline in range(len(moments)):
        for i in range(bounds[outline], bounds[outline + 1]):
            length = runs[i, 2] - runs[i, 1]
            moments[outline, 0] += length * (runs[i, 1] + runs[i, 2]) / 2
            plane = runs[i, 0] // LINES_PER_PLANE if has_z else 0
            moments[outline, 1] += length * (runs[i, 0] - plane * LINES_PER_PLANE)
            moments[outline, 3] += length * plane
            moments[outline, 2] += length
    for pair in range(len(first)):
        a, b = first[pair], second[pair]
        counts[pair, 1], counts[pair, 2] = moments[a, 2], moments[b, 2]
        if not moments[a, 2] * moments[b, 2]:
            continue
        dx = round(moments[b, 0] / moments[b, 2] - moments[a, 0] / moments[a, 2] + offsets[pair, 0])
        dy = round(moments[b, 1] / moments[b, 2] - moments[a, 1] / moments[a, 2] + offsets[pair, 1])
        if has_z:
            dz = moments[b, 3] / moments[b, 2] - moments[a, 3] / moments[a, 2] + offsets[pair, 2]
            dy += round(dz) * LINES_PER_PLANE
        i, j = bounds[a], bounds[b]
        while i < bounds[a + 1] and j < bounds[b + 1]:
            lines_ahead, stop = runs[i, 0] + dy - runs[j, 0], runs[i, 2] + dx
            if lines_ahead == 0:
                common = min(stop, runs[j, 2]) - max(runs[i, 1] + dx, runs[j, 1])
                counts[pair, 0] += max(common, 0)
            is_behind = lines_ahead < 0 or (lines_ahead == 0 and stop < runs[j, 2])
            i, j = i + is_behind, j + (not is_behind)
