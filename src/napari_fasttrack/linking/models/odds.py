"""How much likelier a link is than an end and a start, given the tracks so far."""

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.linking.links import NONE, Divisions, Links
from napari_fasttrack.linking.models.appearance import Features
from napari_fasttrack.linking.models.costs import CostModel
from napari_fasttrack.linking.models.densities import ENOUGH, median_or, sample_of, student
from napari_fasttrack.linking.models.motion import BLOCK, LONGEST_LAG, MotionModel, Scales
from napari_fasttrack.parallel import in_blocks
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.outlines import Outlines
from napari_fasttrack.tracks.table import (
    AREA,
    FRAME,
    HEADING,
    INTENSITY,
    MAJOR,
    MINOR,
    PERIMETER,
    SHARED,
    Table,
    X,
    Y,
    pose_columns,
    unmeasured,
)

_USED = (
    *(FRAME, AREA, PERIMETER, MAJOR, MINOR),
    *(INTENSITY, SHARED),
)
# The constants were chosen by trial, on the movies and simulations of docs/figures.md.
_SUDDEN_CHANGE, _SUDDEN_PER_SEEN, _MOST_SUDDEN = 0.3, 4.5, 0.5
"""Now and then place, size and shape all change at once: a cell rounds up, or its outline goes
wrong. The chance is a multiple of the share of steps in which the log area changes by so much."""
_SUDDEN_MOVE, _SUDDEN_AREA, _ANY_AREA = 0.3, 0.5, 0.6
"""The scales of such a move in body lengths, of its change in log area, and of that between any two
objects."""
_FRAGMENT = 0.35
"""A detection with less than this share of the median area is probably a piece of an object."""
_INSIDE, _BORDER, _FRAGMENTS = _ZONES = range(3)
"""Objects may come and go more often at the border, and fragments anywhere: each has its rates."""
_BORDER_STEPS = 2
"""The border is half a body wide, and so many typical steps."""
_LEAST_ZONE = 8
"""The side, in border widths, of a square that each zone's area gains, so that none is empty."""
_PRIOR_EVENTS, _PRIOR_ROWS = 0.5, 2
"""Starts or ends, and rows, that are added to each zone's counts, so that no rate is 0 or 1."""
_PRIOR_GAPS, _PRIOR_GAP_ROWS = 1, 5
"""The same for gaps."""
_GAP_COST, _GAP_EXPONENT = 1, 1.5
"""A gap of n frames has the probability n ** -1.5 / e, which adds up to about 1 over all n."""


def linking_view(table: Table, parameters: Parameters) -> Table:
    """Pick the columns that the global linker weighs, with the followed part as the body."""
    view = {name: table[name] for name in _USED if name in table}
    for body, part in zip(pose_columns("body"), pose_columns(parameters.part), strict=True):
        unknown = np.isnan(table[part])
        view[body] = np.where(unknown, table[body], table[part]) if unknown.any() else table[part]
    blank = unmeasured(len(table[FRAME]))
    if not parameters.angle_scale:
        view[HEADING] = blank
    if not parameters.area_scale:
        view[AREA] = blank
    return view


class LinkInputs:
    """What the odds need to know of a table's rows, however they are linked."""

    def __init__(self, table: Table, parameters: Parameters, outlines: Outlines) -> None:
        view = linking_view(table, parameters)
        self.features, self.costs = Features(view), CostModel(parameters)
        self.compared = self.costs.compared(table)
        self.table, self.outlines, self.areas = table, outlines, view[AREA]
        xs, ys, sizes = view[X], view[Y], view[AREA]
        self.sides = np.array([np.ptp(xs), np.ptp(ys)])
        self.inset = np.minimum(xs - xs.min(), xs.max() - xs)
        np.minimum(self.inset, np.minimum(ys - ys.min(), ys.max() - ys), out=self.inset)
        self.small = sizes < (_FRAGMENT * np.nanmedian(sizes) if np.isfinite(sizes).any() else 0)


class LinkOdds:
    """A `MotionModel` of some linked rows, and how often their tracks start and end.

    Its rows are the model's: `rows` takes them to the table's.
    """

    def __init__(
        self, inputs: LinkInputs, links: Links, lag: int, scales: Scales | None = None
    ) -> None:
        model = self.model = MotionModel(inputs.features, links.ids(), lag, scales)
        self.rows, self.inputs = model.rows, inputs
        frames, firsts, lasts = model.frames, model.firsts, model.last[model.firsts]
        begin, end = frames[firsts].min(), frames[lasts].max()
        self.starts, self.ends = firsts[frames[firsts] > begin], lasts[frames[lasts] < end]

        self.from_table = np.full(len(frames) + 1, NONE)
        """For each of the table's rows, and for `NONE`, the model's."""
        self.from_table[self.rows] = np.arange(len(frames))
        self.divisions = Divisions(*self.from_table[np.array(links.divisions())])
        self.newcomers = self.starts[~np.isin(self.starts, self.divisions[1:])]
        self.leavers = self.ends[~np.isin(self.ends, self.divisions.mother)]
        """The starts and the ends that no division explains."""

        margin = model.size / 2 + _BORDER_STEPS * model.step
        zone = self._zone = np.where(inputs.inset < margin, np.uint8(_BORDER), np.uint8(_INSIDE))
        zone[inputs.small] = _FRAGMENTS
        inner = np.prod(np.maximum(inputs.sides - 2 * margin, 0))
        whole = np.prod(inputs.sides + margin)
        areas = np.array([inner, whole - inner, whole]) + (_LEAST_ZONE * margin) ** 2
        births, deaths, seen = (
            np.array([np.count_nonzero(zones == kind) for kind in _ZONES])
            for zones in (zone[self.rows[self.newcomers]], zone[self.rows[self.leavers]], zone)
        )
        self._log_start_density = np.log((births + _PRIOR_EVENTS) / (areas * (end - begin + 1)))
        self._log_end_rate = np.log((deaths + _PRIOR_EVENTS) / (seen + _PRIOR_ROWS))
        gaps = np.count_nonzero(np.diff(frames) > 1)
        self._log_gap_rate = np.log(
            (len(self.leavers) + gaps + _PRIOR_GAPS) / (len(zone) + _PRIOR_GAP_ROWS)
        )

        steps = sample_of(np.flatnonzero(np.diff(model.first) == 0))
        changes = self.area_change(steps, steps + 1)
        sudden = np.count_nonzero(abs(changes - median_or(changes, 0)) > _SUDDEN_CHANGE)
        self._sudden = min(_SUDDEN_PER_SEEN * (sudden + 1) / (len(steps) + ENOUGH), _MOST_SUDDEN)

    def area_change(self, earlier: Integers, later: Integers) -> Floats:
        """Return the log ratio of areas, or 0 where that is not known."""
        before, after = (self.inputs.areas[self.rows[rows]] + 1 for rows in (earlier, later))
        return np.asarray(np.nan_to_num(np.log(after.clip(1) / before.clip(1))))

    def allows(self, earlier: Integers, later: Integers, slack: int = 1) -> Booleans:
        """Tell which links are within the hard limits, with `slack` times the distance."""
        inputs, lags = self.inputs, self.model.frames[later] - self.model.frames[earlier]
        return inputs.costs.allows(
            inputs.compared, self.rows[earlier], self.rows[later], slack * lags
        )

    def log_odds(self, earlier: Integers, later: Integers) -> Floats:
        """Return the log-odds of some links; -∞ beyond the hard limits."""
        parts = in_blocks(
            lambda some: self._log_odds(earlier[some], later[some]), len(later), BLOCK
        )
        return np.concatenate([np.empty(0), *parts])

    def log_gap(self, lags: Integers) -> Floats:
        """Return the log probability that an object is next seen so many frames later."""
        gap = self._log_gap_rate - _GAP_COST - _GAP_EXPONENT * np.log(np.maximum(lags - 1, 1))
        return np.where(lags > 1, gap, 0)

    def log_end(self, rows: Integers) -> Floats:
        """Return the log probability that a track ends with some rows."""
        return np.asarray(self._log_end_rate.take(self._zone[self.rows[rows]]))

    def log_start(self, rows: Integers) -> Floats:
        """Return the log density, per px², of tracks that start with some rows."""
        return np.asarray(self._log_start_density.take(self._zone[self.rows[rows]]))

    def _log_odds(self, earlier: Integers, later: Integers) -> Floats:
        model = self.model
        lags, odds = model.frames[later] - model.frames[earlier], model.evidence(earlier, later)
        if model.size:
            odds = np.logaddexp(
                odds, self._sudden_evidence(earlier, later, lags.clip(max=LONGEST_LAG))
            )
        odds += self.log_gap(lags) - self.log_end(earlier) - self.log_start(later)
        return np.where(self.allows(earlier, later), odds, -np.inf)

    def _sudden_evidence(self, earlier: Integers, later: Integers, lags: Integers) -> Floats:
        model, change = self.model, self.area_change(earlier, later)
        expected, spread = model.predict(earlier, lags)
        reach = np.hypot(_SUDDEN_MOVE * model.size * lags**0.25, spread)
        density = student(abs(model.places[later] - expected), reach, 2)
        density *= student(change, _SUDDEN_AREA, 1) / student(change, _ANY_AREA, 1)
        return np.asarray(np.log(self._sudden * density))
