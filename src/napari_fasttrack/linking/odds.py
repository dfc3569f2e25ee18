"""How much likelier a link is than an end and a start, given the tracks so far."""

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.linking.costs import CostModel
from napari_fasttrack.linking.links import Links
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.continuity import Continuity
from napari_fasttrack.tracks.table import FRAME, ID, INTENSITY, SHARED, Table, pose_columns

_USED = (
    *(FRAME, "areaBody", "perimeterBody", "bodyMajorAxisLength", "bodyMinorAxisLength"),
    *(INTENSITY, SHARED),
)
_OVERLAP = 5.0


def linking_view(table: Table, parameters: Parameters) -> Table:
    """Pick the columns that the global linker weighs, with the followed part as the body."""
    view = {name: table[name] for name in _USED if name in table}
    for body, part in zip(pose_columns("body"), pose_columns(parameters.part), strict=True):
        view[body] = np.where(np.isnan(table[part]), table[body], table[part])
    blank = np.full(len(table[FRAME]), np.nan)
    if not parameters.angle_scale:
        view["tBody"] = blank
    if not parameters.area_scale:
        view["areaBody"] = blank
    return view


class Odds:
    """A `Continuity` of some linked rows, and how often their tracks start and end.

    Its rows are the model's: `rows` takes them to the table's.
    """

    def __init__(
        self,
        view: Table,
        links: Links,
        costs: CostModel,
        sightings: Floats,
        among: Integers,
        lag: int,
        like: "Odds | None" = None,
    ) -> None:
        ids = links.ids()
        self.rows = among[np.argsort(ids[among], kind="stable")]
        table = {name: values[self.rows] for name, values in view.items()} | {ID: ids[self.rows]}
        self.model: Continuity
        model = self.model = Continuity(table, lag, like.model if like else None)
        self._costs, self._sightings = costs, sightings
        self._widths, self._areas = table["bodyMinorAxisLength"], table["areaBody"] + 1
        everyone, frames = np.arange(len(self.rows)), model.frames
        self.starts = np.flatnonzero((model.first == everyone) & (frames > frames.min()))
        self.ends = np.flatnonzero((model.last == everyone) & (frames < frames.max()))

        # Objects may come and go more often at the border, and fragments anywhere: count each.
        margin = model.size / 2 + 2 * model.step
        xs, ys = model.places.real, model.places.imag
        edges = (xs - xs.min(), xs.max() - xs, ys - ys.min(), ys.max() - ys)
        zone = (np.minimum.reduce(edges) < margin).astype(int)
        if np.isfinite(sizes := table["areaBody"]).any():
            zone[sizes < 0.35 * np.nanmedian(sizes)] = 2
        sides = np.array([np.ptp(xs), np.ptp(ys)])
        inner = np.prod(np.maximum(sides - 2 * margin, 0))
        whole = np.prod(sides + margin)
        areas = np.array([inner, whole - inner, whole]) + (8 * margin) ** 2
        births, deaths, seen = (
            np.bincount(zone[rows], minlength=3) for rows in (self.starts, self.ends, everyone)
        )
        dying = (deaths + 0.5) / (seen + 2)
        self._birth = np.log((births + 0.5) / (areas * (np.ptp(frames) + 1)))[zone]
        self._death = np.log(dying)[zone]
        self._hiding = np.log((len(self.ends) + (np.diff(frames) > 1).sum() + 1) / (len(zone) + 5))

    def worth(self, earlier: Integers, later: Integers) -> Floats:
        """Return the log odds of some links; -∞ beyond the hard limits."""
        places, lags = self.model.places, self.model.frames[later] - self.model.frames[earlier]
        prior = np.where(lags > 1, self._hiding - 1 - 1.5 * np.log(np.maximum(lags - 1, 1)), 0)
        odds = (
            self.model.evidence(earlier, later) + prior - self._death[earlier] - self._birth[later]
        )
        # A body that lies where another of its size just lay is the same, however it has changed.
        widths, areas = self._widths, self._areas
        ratio, moved = areas[later] / areas[earlier], abs(places[later] - places[earlier])
        same = (lags == 1) & (moved < widths[earlier]) & (ratio > 0.6) & (ratio < 1 / 0.6)
        odds[same] = np.logaddexp(odds[same], _OVERLAP - moved[same] / widths[earlier[same]])
        old, new = self._sightings[self.rows[earlier]], self._sightings[self.rows[later]]
        return np.where(self._costs.allows(old, new, lags), odds, -np.inf)
