"""How much likelier a link is than an end and a start, given the tracks so far."""

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.linking.appearance import Features
from napari_fasttrack.linking.costs import CostModel
from napari_fasttrack.linking.motion_model import BLOCK, MotionModel, Scales
from napari_fasttrack.parallel import in_blocks
from napari_fasttrack.parameters import Parameters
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
)

_USED = (
    *(FRAME, AREA, PERIMETER, MAJOR, MINOR),
    *(INTENSITY, SHARED),
)
# The constants were chosen by trial, on the movies and simulations of docs/figures.md.
_OVERLAP, _SAME_SIZE = 5.0, 0.6
"""The log-odds of a link between bodies in the same place, whose areas are within this ratio."""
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
    blank = np.broadcast_to(np.nan, len(table[FRAME]))
    if not parameters.angle_scale:
        view[HEADING] = blank
    if not parameters.area_scale:
        view[AREA] = blank
    return view


class LinkInputs:
    """What the odds need to know of a table's rows, however they are linked."""

    def __init__(self, table: Table, parameters: Parameters) -> None:
        view = linking_view(table, parameters)
        self.features, self.costs = Features(view), CostModel(parameters)
        self.compared = self.costs.compared(table)
        self.widths, self.areas = view[MINOR], view[AREA]
        xs, ys, sizes = view[X], view[Y], view[AREA]
        self.sides = np.array([np.ptp(xs), np.ptp(ys)])
        self.inset = np.minimum.reduce((xs - xs.min(), xs.max() - xs, ys - ys.min(), ys.max() - ys))
        self.small = sizes < (_FRAGMENT * np.nanmedian(sizes) if np.isfinite(sizes).any() else 0)


class LinkOdds:
    """A `MotionModel` of some linked rows, and how often their tracks start and end.

    Its rows are the model's: `rows` takes them to the table's.
    """

    def __init__(
        self, inputs: LinkInputs, ids: Integers, lag: int, scales: Scales | None = None
    ) -> None:
        model = self.model = MotionModel(inputs.features, ids, lag, scales)
        self.rows, self._inputs = model.rows, inputs
        frames, firsts, lasts = model.frames, model.firsts, model.last[model.firsts]
        begin, end = frames[firsts].min(), frames[lasts].max()
        self.starts, self.ends = firsts[frames[firsts] > begin], lasts[frames[lasts] < end]

        margin = model.size / 2 + _BORDER_STEPS * model.step
        zone = self._zone = np.where(inputs.inset < margin, np.uint8(_BORDER), np.uint8(_INSIDE))
        zone[inputs.small] = _FRAGMENTS
        inner = np.prod(np.maximum(inputs.sides - 2 * margin, 0))
        whole = np.prod(inputs.sides + margin)
        areas = np.array([inner, whole - inner, whole]) + (_LEAST_ZONE * margin) ** 2
        births, deaths, seen = (
            np.array([np.count_nonzero(zones == kind) for kind in _ZONES])
            for zones in (zone[self.rows[self.starts]], zone[self.rows[self.ends]], zone)
        )
        self._log_start_density = np.log((births + _PRIOR_EVENTS) / (areas * (end - begin + 1)))
        self._log_end_rate = np.log((deaths + _PRIOR_EVENTS) / (seen + _PRIOR_ROWS))
        gaps = np.count_nonzero(np.diff(frames) > 1)
        self._log_gap_rate = np.log(
            (len(self.ends) + gaps + _PRIOR_GAPS) / (len(zone) + _PRIOR_GAP_ROWS)
        )

    def log_odds(self, earlier: Integers, later: Integers) -> Floats:
        """Return the log-odds of some links; -∞ beyond the hard limits."""
        parts = in_blocks(
            lambda some: self._log_odds(earlier[some], later[some]), len(later), BLOCK
        )
        return np.concatenate([np.empty(0), *parts])

    def _log_odds(self, earlier: Integers, later: Integers) -> Floats:
        model, inputs = self.model, self._inputs
        old, new, lags = (
            self.rows[earlier],
            self.rows[later],
            model.frames[later] - model.frames[earlier],
        )
        odds = model.evidence(earlier, later)
        gap = self._log_gap_rate - _GAP_COST - _GAP_EXPONENT * np.log(np.maximum(lags - 1, 1))
        odds += np.where(lags > 1, gap, 0)
        odds -= self._log_end_rate.take(self._zone[old]) + self._log_start_density.take(
            self._zone[new]
        )
        # A body that lies where another of its size just lay is the same, however it has changed.
        width = inputs.widths[old]
        ratio = (inputs.areas[new] + 1) / (inputs.areas[old] + 1)
        moved = abs(model.places[later] - model.places[earlier])
        alike = (ratio > _SAME_SIZE) & (ratio < 1 / _SAME_SIZE)
        same = np.flatnonzero((lags == 1) & (moved < width) & alike)
        odds[same] = np.log(np.exp(odds[same]) + np.exp(_OVERLAP - moved[same] / width[same]))
        return np.where(inputs.costs.allows(inputs.compared, old, new, lags), odds, -np.inf)
