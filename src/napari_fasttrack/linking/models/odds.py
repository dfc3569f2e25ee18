"""The score of a link: its log-odds against the end of one track and the start of another.

For a link from a detection i to a detection j that is Δ frames later,

    log-odds = log(f(j | i) + η f_abrupt) + log P_gap(Δ) − log P_end(i) − log λ_start(j) + overlap

and −∞ if the link breaks a hard limit of `costs`. A positive score favours the link.

- f(j | i) is the likelihood of `motion`, per px^D, from position, velocity, turn and appearance.
- f_abrupt allows for position, size and shape changing all at once, as when a cell rounds up or its
  outline is wrong: f_abrupt = t_D(e; √(σ² + (0.3 L Δ^¼)²)) · t₁(δ; 0.5) / t₁(δ; 0.6). Here e and σ
  are the error and the error scale of `motion`'s prediction, L is the median major axis of all
  detections, δ is the change of log area, and t is the Student's t density of `densities`. The
  ratio of t₁ compares an abrupt change of area with the difference between unrelated objects. The
  weight η is 4.5 times the share of abrupt steps, and at most 0.5. A step is abrupt if its δ
  differs from the median by more than 0.3 and three standard deviations. The term is left out if
  shapes are unknown.
- P_gap is 1 for Δ = 1. For a gap of n = Δ − 1 frames it is r n^(−1.5) exp(−1), where r is the
  rate, per detection, at which tracks are interrupted or end. In a sheet, a cell that is lost
  leaves no place to return to, so the ends count only 1 − κ times, with the confluence κ of
  `sheet`.
- P_end is the probability that a track ends at a detection, and λ_start the density of track starts
  per px^D and frame. Both are counted from the tracks so far, leaving out divisions and the ends of
  the movie. Three zones have their own rates: the interior, the border, and small fragments.
- The overlap term is defined in `overlap`, and is 0 without outlines. `global_linker.candidates`
  adds it to the score computed here. Gap closing leaves it out.

Scoring a hypothesis by its likelihood ratio against new tracks is the usual practice of multiple
hypothesis tracking (Reid 1979, IEEE Trans. Autom. Control 24:843). The terms are our own, with
constants chosen by trial on the movies of docs/figures.md.
"""

import numpy as np

from napari_fasttrack.arrays import Booleans, Bytes, Floats, Integers
from napari_fasttrack.linking.links import NONE, Divisions, Links
from napari_fasttrack.linking.models.costs import CostModel
from napari_fasttrack.linking.models.densities import MIN_SAMPLES, median_or, sample_of, student_t
from napari_fasttrack.linking.models.features import Features
from napari_fasttrack.linking.models.motion import BLOCK, MotionModel
from napari_fasttrack.linking.models.motion_fit import MAX_LAG, MotionFit
from napari_fasttrack.parallel import in_blocks
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.robust import SIGMA_PER_MAD
from napari_fasttrack.tracks.outlines import Outlines
from napari_fasttrack.tracks.table import (
    AREA,
    FRAME,
    HEADING,
    INTENSITY,
    MAJOR,
    MINOR,
    OUTLINE,
    PERIMETER,
    SHARED,
    VOXELS,
    Z_SCALED,
    Table,
    Z,
    has_volumes,
    pose_columns,
    unmeasured,
)

_USED_COLUMNS = (FRAME, AREA, PERIMETER, MAJOR, MINOR, INTENSITY, SHARED, Z, Z_SCALED, VOXELS)
"""The columns that the models read, besides the pose of the part that is followed."""

_ABRUPT_THRESHOLD = 0.3
"""A step is abrupt if its change of log area differs from the median change by more than this."""
_ABRUPT_DEVIATIONS = 3
"""It must also differ by this many standard deviations, since `motion` explains the rest."""
_ABRUPT_WEIGHT_FACTOR = 4.5
"""η over the observed share of abrupt steps. The tracks so far lack most such steps."""
_MAX_ABRUPT_WEIGHT = 0.5
"""The upper limit of η."""
_ABRUPT_DISPLACEMENT = 0.3
"""The scale of an abrupt step's displacement at lag 1, in body lengths."""
_ABRUPT_AREA_SCALE = 0.5
"""The scale of an abrupt step's change of log area."""
_UNRELATED_AREA_SCALE = 0.6
"""The scale of the difference of log area between two unrelated objects."""

_INTERIOR = 0
"""The zone of most detections."""
_BORDER = 1
"""The zone near the edge of the field, where objects enter and leave."""
_FRAGMENT = 2
"""The zone of small detections, which appear and vanish anywhere."""
_ZONE_COUNT = 3
_FRAGMENT_AREA = 0.35
"""A detection below this share of the median area is probably a fragment of an object."""
_BORDER_STEPS = 2
"""The border's width is half a body length plus this number of typical steps."""
_ZONE_PADDING = 8
"""The side, in border widths, of a square or cube that is added to each zone, so none is empty."""
_PRIOR_EVENTS = 0.5
"""Pseudo-count of starts and of ends in each zone, so that no rate is 0."""
_PRIOR_DETECTIONS = 2
"""Pseudo-count of detections in each zone, so that P_end stays below 1."""

_PRIOR_GAPS = 1
"""Pseudo-count of gaps in the rate r."""
_PRIOR_GAP_DETECTIONS = 5
"""Pseudo-count of detections in the rate r."""
_GAP_EXPONENT = 1.5
"""The probability of a gap falls as this power of its length."""
_GAP_LOG_NORMALISATION = 1
"""About the log of Σ n^(−1.5) = 2.61, so that the lengths' probabilities add up to about 1."""


def linking_view(table: Table, parameters: Parameters) -> Table:
    """Select the columns that the models read, with the followed part's pose as the body's.

    Heading and area become NaN if their scale in `parameters` is 0, which switches them off.
    """
    view = {name: table[name] for name in _USED_COLUMNS if name in table}
    for body, part in zip(pose_columns("body"), pose_columns(parameters.part), strict=True):
        unknown = np.isnan(table[part])
        view[body] = np.where(unknown, table[body], table[part]) if unknown.any() else table[part]
    blank = unmeasured(len(table[FRAME]))
    if not parameters.angle_scale:
        view[HEADING] = blank
    if not parameters.area_scale:
        view[AREA] = blank
        view.pop(VOXELS, None)
    return view


class LinkInputs:
    """All that the scores need of a table's N rows, in frame order, before they are linked."""

    def __init__(self, table: Table, parameters: Parameters, outlines: Outlines) -> None:
        view = linking_view(table, parameters)
        self.table = table
        self.outlines = outlines
        self.has_outlines = OUTLINE in table and bool(outlines.blocks)
        self.features = Features(view)
        self.costs = CostModel(parameters)
        self.cost_columns = self.costs.as_columns(table)
        self.areas: Floats = view[VOXELS if has_volumes(view) else AREA]
        """(N,) in px², or voxels in 3D; NaN if unknown or switched off."""
        coordinates, areas = self.features.places.components, self.areas
        self.field_size = np.ptp(coordinates, axis=1)
        """The (D,) sides of the box round all detections, in px."""
        self.edge_distance: Floats = np.full(len(areas), np.inf)
        """(N,) distances to the nearest side of that box, in px."""
        for along in coordinates:
            np.minimum(self.edge_distance, along - along.min(), out=self.edge_distance)
            np.minimum(self.edge_distance, along.max() - along, out=self.edge_distance)
        median_area = np.nanmedian(areas) if np.isfinite(areas).any() else 0
        self.is_fragment: Booleans = areas < _FRAGMENT_AREA * median_area


class LinkOdds:
    """Scores links, having fitted its terms to the tracks that `links` make.

    Its attributes and methods use rows in the track order of `ordered_tracks`. `max_lag` and `fit`
    are passed to `MotionModel`.
    """

    def __init__(
        self, inputs: LinkInputs, links: Links, max_lag: int, fit: MotionFit | None = None
    ) -> None:
        model = MotionModel(inputs.features, links.ids(), max_lag, fit)
        self.model = model
        self.inputs = inputs
        self.rows = model.rows
        """(N,) for each row in track order, the row of the table."""
        self.from_table = np.full(len(self.rows) + 1, NONE)
        """(N + 1,) the inverse of `rows`. Its last entry maps `NONE` to `NONE`."""
        self.from_table[self.rows] = np.arange(len(self.rows))

        frames, firsts, lasts = model.frames, model.first_rows, model.last[model.first_rows]
        first_frame, last_frame = frames[firsts].min(), frames[lasts].max()
        self.starts = firsts[frames[firsts] > first_frame]
        """The first rows of the tracks that start after the movie does."""
        self.ends = lasts[frames[lasts] < last_frame]
        """The last rows of the tracks that end before the movie does."""
        self.divisions = Divisions(*self.from_table[np.array(links.divisions())])
        self.entries = self.starts[~np.isin(self.starts, self.divisions[1:])]
        """The starts that are not daughters."""
        self.exits = self.ends[~np.isin(self.ends, self.divisions.mother)]
        """The ends that are not mothers."""

        self._zones, zone_areas = _find_zones(inputs, model)
        entries = _count_by_zone(self._zones[self.rows[self.entries]])
        exits = _count_by_zone(self._zones[self.rows[self.exits]])
        detections, duration = _count_by_zone(self._zones), last_frame - first_frame + 1
        self._log_start_density = np.log((entries + _PRIOR_EVENTS) / (zone_areas * duration))
        self._log_end_rate = np.log((exits + _PRIOR_EVENTS) / (detections + _PRIOR_DETECTIONS))
        self._log_start_excess = np.zeros(_ZONE_COUNT)
        if model.dimensions == 3:
            excess = (entries + _PRIOR_EVENTS) / (exits + _PRIOR_EVENTS)
            self._log_start_excess[_INTERIOR] = max(np.log(excess[_INTERIOR]), 0)
        gaps = np.count_nonzero(np.diff(frames) > 1)
        interruptions = gaps + (1 - inputs.features.confluence) * len(self.exits)
        self._log_gap_rate = np.log(
            (interruptions + _PRIOR_GAPS) / (len(frames) + _PRIOR_GAP_DETECTIONS)
        )
        self._abrupt_weight = self._fit_abrupt_weight()

    def log_odds(self, earlier: Integers, later: Integers) -> Floats:
        """Return the log-odds of links from (M,) earlier to (M,) later rows, without overlap."""
        blocks = in_blocks(
            lambda block: self._log_odds(earlier[block], later[block]), len(later), BLOCK
        )
        return np.concatenate([np.empty(0), *blocks])

    def log_gap(self, lags: Integers) -> Floats:
        """Return log P_gap for (M,) lags in frames."""
        log_missed = np.log(np.maximum(lags - 1, 1))
        log_gap = self._log_gap_rate - _GAP_LOG_NORMALISATION - _GAP_EXPONENT * log_missed
        return np.where(lags > 1, log_gap, 0)

    def log_end(self, rows: Integers) -> Floats:
        """Return log P_end for (M,) rows."""
        return np.asarray(self._log_end_rate.take(self._zones[self.rows[rows]]))

    def log_start(self, rows: Integers) -> Floats:
        """Return log λ_start for (M,) rows, with λ per px^D and frame."""
        return np.asarray(self._log_start_density.take(self._zones[self.rows[rows]]))

    def log_start_excess(self, rows: Integers) -> Floats:
        """Return the log of the factor by which λ_start is too high if the objects divide.

        In a plane, an object may come into focus anywhere. In the interior of a volume it can only
        be missed or made up by the detector, which ends a track as often as it starts one. Any
        further starts there are divisions that have not been found yet.
        """
        return np.asarray(self._log_start_excess.take(self._zones[self.rows[rows]]))

    def area_change(self, earlier: Integers, later: Integers) -> Floats:
        """Return the change of log(area + 1 px²) between (M,) pairs of rows; 0 if unknown."""
        before = self.inputs.areas[self.rows[earlier]] + 1
        after = self.inputs.areas[self.rows[later]] + 1
        return np.asarray(np.nan_to_num(np.log(after.clip(1) / before.clip(1))))

    def within_limits(self, earlier: Integers, later: Integers, slack: int = 1) -> Booleans:
        """Tell which of (M,) links keep the hard limits, with `slack` times the distance limit."""
        inputs, lags = self.inputs, self.model.frames[later] - self.model.frames[earlier]
        sources, allowance = self.rows[earlier], slack * lags
        if len(inputs.features.slipping):
            allowance[np.isin(sources, inputs.features.slipping)] = len(self.rows)
        return inputs.costs.within_limits(inputs.cost_columns, sources, self.rows[later], allowance)

    def _log_odds(self, earlier: Integers, later: Integers) -> Floats:
        model = self.model
        lags = model.frames[later] - model.frames[earlier]
        total = model.log_likelihood(earlier, later)
        if model.body_length:
            total = np.logaddexp(total, self._log_abrupt(earlier, later, lags.clip(max=MAX_LAG)))
        total += self.log_gap(lags) - self.log_end(earlier) - self.log_start(later)
        return np.where(self.within_limits(earlier, later), total, -np.inf)

    def _log_abrupt(self, earlier: Integers, later: Integers, lags: Integers) -> Floats:
        """Return log(η f_abrupt)."""
        model, change = self.model, self.area_change(earlier, later)
        predicted, error_scale = model.predict(earlier, lags)
        scale = np.hypot(_ABRUPT_DISPLACEMENT * model.body_length * lags**0.25, error_scale)
        density = student_t(abs(model.places[later] - predicted), scale, model.dimensions)
        unrelated = student_t(change, _UNRELATED_AREA_SCALE, 1)
        density *= student_t(change, _ABRUPT_AREA_SCALE, 1) / unrelated
        return np.asarray(np.log(self._abrupt_weight * density))

    def _fit_abrupt_weight(self) -> float:
        """Estimate η from the steps of the tracks."""
        steps = sample_of(np.flatnonzero(np.diff(self.model.first) == 0))
        changes = self.area_change(steps, steps + 1)
        deviations = abs(changes - median_or(changes, 0))
        scale = SIGMA_PER_MAD * median_or(deviations, 0)
        abrupt = int((deviations > max(_ABRUPT_THRESHOLD, _ABRUPT_DEVIATIONS * scale)).sum())
        return min(
            _ABRUPT_WEIGHT_FACTOR * (abrupt + 1) / (len(steps) + MIN_SAMPLES), _MAX_ABRUPT_WEIGHT
        )


def _find_zones(inputs: LinkInputs, model: MotionModel) -> tuple[Bytes, Floats]:
    """Return the zone of each of the table's rows, and the size of each zone in px^D."""
    border = model.body_length / 2 + _BORDER_STEPS * model.step
    zones = np.where(inputs.edge_distance < border, np.uint8(_BORDER), np.uint8(_INTERIOR))
    zones[inputs.is_fragment] = _FRAGMENT
    interior = np.prod(np.maximum(inputs.field_size - 2 * border, 0))
    whole = np.prod(inputs.field_size + border)
    return zones, np.array([interior, whole - interior, whole]) + (
        _ZONE_PADDING * border
    ) ** model.dimensions


def _count_by_zone(zones: Bytes) -> Integers:
    return np.array([np.count_nonzero(zones == zone) for zone in range(_ZONE_COUNT)])
