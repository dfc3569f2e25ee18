"""How much likelier a link is than an end and a start, given the tracks so far."""

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.linking.appearance import Traits
from napari_fasttrack.linking.costs import CostModel
from napari_fasttrack.linking.motion_model import BLOCK, Continuity, Scales
from napari_fasttrack.parallel import in_blocks
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.table import FRAME, INTENSITY, SHARED, Table, pose_columns

_USED = (
    *(FRAME, "areaBody", "perimeterBody", "bodyMajorAxisLength", "bodyMinorAxisLength"),
    *(INTENSITY, SHARED),
)
_OVERLAP = 5.0


def linking_view(table: Table, parameters: Parameters) -> Table:
    """Pick the columns that the global linker weighs, with the followed part as the body."""
    view = {name: table[name] for name in _USED if name in table}
    for body, part in zip(pose_columns("body"), pose_columns(parameters.part), strict=True):
        unknown = np.isnan(table[part])
        view[body] = np.where(unknown, table[body], table[part]) if unknown.any() else table[part]
    blank = np.broadcast_to(np.nan, len(table[FRAME]))
    if not parameters.angle_scale:
        view["tBody"] = blank
    if not parameters.area_scale:
        view["areaBody"] = blank
    return view


class Sightings:
    """What the odds need to know of a table's rows, however they are linked."""

    def __init__(self, table: Table, parameters: Parameters) -> None:
        view = linking_view(table, parameters)
        self.traits, self.costs = Traits(view), CostModel(parameters)
        self.compared = self.costs.compared(table)
        self.widths, self.areas = view["bodyMinorAxisLength"], view["areaBody"]
        xs, ys, sizes = view["xBody"], view["yBody"], view["areaBody"]
        self.sides = np.array([np.ptp(xs), np.ptp(ys)])
        self.inset = np.minimum.reduce((xs - xs.min(), xs.max() - xs, ys - ys.min(), ys.max() - ys))
        self.small = sizes < (0.35 * np.nanmedian(sizes) if np.isfinite(sizes).any() else 0)


class Odds:
    """A `Continuity` of some linked rows, and how often their tracks start and end.

    Its rows are the model's: `rows` takes them to the table's.
    """

    def __init__(
        self, sightings: Sightings, ids: Integers, lag: int, scales: Scales | None = None
    ) -> None:
        model = self.model = Continuity(sightings.traits, ids, lag, scales)
        self.rows, self._sightings = model.rows, sightings
        frames, firsts, lasts = model.frames, model.firsts, model.last[model.firsts]
        begin, end = frames[firsts].min(), frames[lasts].max()
        self.starts, self.ends = firsts[frames[firsts] > begin], lasts[frames[lasts] < end]

        # Objects may come and go more often at the border, and fragments anywhere: count each.
        margin = model.size / 2 + 2 * model.step
        zone = self._zone = (sightings.inset < margin).view(np.uint8)
        zone[sightings.small] = 2
        inner = np.prod(np.maximum(sightings.sides - 2 * margin, 0))
        whole = np.prod(sightings.sides + margin)
        areas = np.array([inner, whole - inner, whole]) + (8 * margin) ** 2
        births, deaths, seen = (
            np.array([np.count_nonzero(zones == kind) for kind in range(3)])
            for zones in (zone[self.rows[self.starts]], zone[self.rows[self.ends]], zone)
        )
        self._birth = np.log((births + 0.5) / (areas * (end - begin + 1)))
        self._death = np.log((deaths + 0.5) / (seen + 2))
        gaps = np.count_nonzero(np.diff(frames) > 1)
        self._hiding = np.log((len(self.ends) + gaps + 1) / (len(zone) + 5))

    def worth(self, earlier: Integers, later: Integers) -> Floats:
        """Return the log odds of some links; -∞ beyond the hard limits."""
        parts = in_blocks(lambda some: self._worth(earlier[some], later[some]), len(later), BLOCK)
        return np.concatenate([np.empty(0), *parts])

    def _worth(self, earlier: Integers, later: Integers) -> Floats:
        model, sightings = self.model, self._sightings
        old, new, lags = (
            self.rows[earlier],
            self.rows[later],
            model.frames[later] - model.frames[earlier],
        )
        odds = model.evidence(earlier, later)
        odds += np.where(lags > 1, self._hiding - 1 - 1.5 * np.log(np.maximum(lags - 1, 1)), 0)
        odds -= self._death.take(self._zone[old]) + self._birth.take(self._zone[new])
        # A body that lies where another of its size just lay is the same, however it has changed.
        width = sightings.widths[old]
        ratio = (sightings.areas[new] + 1) / (sightings.areas[old] + 1)
        moved = abs(model.places[later] - model.places[earlier])
        same = np.flatnonzero((lags == 1) & (moved < width) & (ratio > 0.6) & (ratio < 1 / 0.6))
        odds[same] = np.log(np.exp(odds[same]) + np.exp(_OVERLAP - moved[same] / width[same]))
        return np.where(sightings.costs.allows(sightings.compared, old, new, lags), odds, -np.inf)
