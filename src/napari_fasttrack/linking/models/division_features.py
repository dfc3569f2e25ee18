"""The measurements by which `divisions` and `buds` score a mother and her daughters.

Areas and brightnesses are logarithms, and in 3D volumes stand for areas. What was not measured is
NaN, and gives no evidence. All rows are in the track order of `ordered_tracks`, and every array
that is taken or returned is (M,).
"""

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.linking.links import Divisions
from napari_fasttrack.linking.models.features import HALF_PIXEL
from napari_fasttrack.linking.models.motion_fit import MAX_LAG
from napari_fasttrack.linking.models.odds import LinkOdds
from napari_fasttrack.sorting import repeat_indices
from napari_fasttrack.spatial.neighbours import nearest
from napari_fasttrack.tracks.table import (
    AREA,
    HEADING,
    INTENSITY,
    MAJOR,
    MINOR,
    PERIMETER,
    VOXELS,
    has_volumes,
)
from napari_fasttrack.vectors import Vectors

# The constants were chosen by trial, on the masks and movies of docs/figures.md.
_CENTROID_SCATTER = 0.15
"""The scatter of the daughters' joint centroid that dividing adds, in lengths of the mother."""
_MIN_SEPARATION = 0.02
"""Added to the daughters' separation, in lengths of the mother, so that its log is finite."""
_STEPS_PER_LENGTH = 4
"""The length of an object of unknown size, in typical steps."""
_LOOKBACK = 4
"""The detections before a division over which the mother's change is measured."""
_SHORT_TRACK_STEPS = 2
"""A track that is lost after fewer steps is short-lived, as fragments of an object often are."""
_MERGE_NEIGHBOURS = 2
"""The nearest detections that may have absorbed a lost object."""
_MERGE_AREA_GAIN = 0.3
"""The share of the lost object's area that a neighbour must gain to count as having absorbed it."""
_MAX_MERGE_DETECTIONS = 20
"""The most detections for which that neighbour is then taken to hold two objects."""


class DivisionFeatures:
    """Measures candidate divisions among the tracks of `odds`."""

    def __init__(self, odds: LinkOdds) -> None:
        self._odds, self._model = odds, odds.model
        self._is_exit = np.zeros(len(odds.rows), bool)
        self._is_exit[odds.exits] = True

    def log_properties(self, rows: Integers) -> dict[str, Floats]:
        """Return the logs of the "area" in pixels and of the "brightness"."""
        is_volume = has_volumes(self._odds.inputs.table)
        size = self._column(VOXELS, rows) if is_volume else self._pixels(rows)
        properties = {"area": size, "brightness": self._column(INTENSITY, rows)}
        return {
            name: np.log(np.where((values > 0) & (values < np.inf), values, np.nan))
            for name, values in properties.items()
        }

    def lengths(self, rows: Integers) -> Floats:
        """Return the major axis or the equivalent diameter, whichever is longer, in px."""
        diameters = 2 * np.sqrt(self._pixels(rows) / np.pi)
        lengths = np.fmax(2 * (self._column(MAJOR, rows) + HALF_PIXEL), diameters)
        return np.where(np.isnan(lengths), _STEPS_PER_LENGTH * self._model.step, lengths)

    def inheritance(self, divisions: Divisions) -> dict[str, tuple[Floats, Floats]]:
        """Return the conservation and the asymmetry of "area" and of "brightness".

        Conservation is the log ratio of the daughters' summed area, or of their geometric mean
        brightness, to the mother's. Asymmetry is the absolute log ratio between the daughters.
        """
        mother, one, other = map(self.log_properties, divisions)
        together = {
            "area": np.log(np.exp(one["area"]) + np.exp(other["area"])),
            "brightness": (one["brightness"] + other["brightness"]) / 2,
        }
        return {name: (together[name] - mother[name], abs(one[name] - other[name])) for name in one}

    def log_separations(self, divisions: Divisions) -> Floats:
        """Return the log of the distance between the daughters, in lengths of their mother."""
        distances = abs(self.between(divisions.other, divisions.one))
        return np.asarray(np.log(distances / self.lengths(divisions.mother) + _MIN_SEPARATION))

    def centroid_errors(self, divisions: Divisions) -> tuple[Floats, Floats]:
        """Return the distance of the daughters' joint centroid from the mother's, and its scale.

        The mother is first moved with the flow. The scale, in px, combines an ordinary displacement
        with `_CENTROID_SCATTER`, and the distance is given in units of it.
        """
        model, (mother, one, other) = self._model, divisions
        log_ratio = self.log_properties(other)["area"] - self.log_properties(one)["area"]
        area_ratio = np.exp(np.nan_to_num(log_ratio))
        centroids = (model.places[one] + area_ratio * model.places[other]) / (1 + area_ratio)
        lags = np.maximum(model.frames[one], model.frames[other]) - model.frames[mother]
        lags = lags.clip(max=MAX_LAG)
        scales = np.hypot(model.fit.diffusion[lags], _CENTROID_SCATTER * self.lengths(mother))
        return abs(centroids - model.advected(mother, lags)) / scales, scales

    def alignments(self, rows: Integers, lines: Vectors) -> Floats:
        """Return cos 2θ: 1 where a line lies along the object's long axis, and −1 across it."""
        # Headings are counter-clockwise on the screen, where y points down: hence the sum.
        return np.asarray(np.cos(2 * (np.angle(lines.planar) + self._column(HEADING, rows))))

    def log_elongations(self, rows: Integers) -> Floats:
        """Return the log ratio of the major to the minor axis."""
        major, minor = (self._column(axis, rows) + HALF_PIXEL for axis in (MAJOR, MINOR))
        return np.asarray(np.log(major / minor))

    def radii(self, rows: Integers, lines: Vectors) -> Floats:
        """Return the distance from the centroid to the edge of the ellipse along a line, in px."""
        stretch = np.nan_to_num(self.log_elongations(rows) * self.alignments(rows, lines))
        return np.asarray(np.sqrt(self._pixels(rows) / np.pi * np.exp(stretch)))

    def mitotic_signs(self, rows: Integers) -> list[Floats]:
        """Return four logs that may show that a cell is about to divide.

        They are its elongation, the larger of its areas now and `_LOOKBACK` detections before, and
        the changes of its area and of its brightness since then.
        """
        earlier = np.maximum(rows - _LOOKBACK, self._model.first[rows])
        now, before = self.log_properties(rows), self.log_properties(earlier)
        changes = [np.where(earlier < rows, now[name] - before[name], np.nan) for name in now]
        return [self.log_elongations(rows), np.fmax(now["area"], before["area"]), *changes]

    def is_short_lived(self, rows: Integers) -> Booleans:
        """Tell whose track is lost, without dividing, fewer than `_SHORT_TRACK_STEPS` later."""
        last = self._model.last[rows]
        return np.asarray((last - rows < _SHORT_TRACK_STEPS) & self._is_exit[last])

    def merged_rows(self) -> Booleans:
        """Tell which of all N rows probably hold two objects.

        A detection has absorbed another if it grows just as a track is lost within one length of
        it. It holds both while its area stays above the midpoint of that growth.
        """
        model = self._model
        frames, places, rows = model.frames, model.places, np.arange(len(model.frames))
        precedes_gap = (np.diff(frames, append=0) > 1) & (rows < model.last)
        lost = np.flatnonzero(self._is_exit | precedes_gap)
        queries, hosts = nearest(places, frames, places[lost], frames[lost] + 1, _MERGE_NEIGHBOURS)
        has_predecessor = model.first[hosts] < hosts
        lost, hosts = lost[queries][has_predecessor], hosts[has_predecessor]

        before, after = self._areas(hosts - 1), self._areas(hosts)
        has_absorbed = after - before > _MERGE_AREA_GAIN * self._areas(lost)
        has_absorbed &= abs(self.between(lost, hosts)) < self.lengths(hosts)
        hosts, midpoints = hosts[has_absorbed], (before + after)[has_absorbed] / 2

        durations = np.minimum(model.last[hosts] - hosts + 1, _MAX_MERGE_DETECTIONS)
        merges, steps = repeat_indices(durations)
        following = hosts[merges] + steps
        is_merged = np.zeros(len(rows), bool)
        is_merged[following[self._areas(following) > midpoints[merges]]] = True
        return is_merged

    def between(self, rows: Integers, others: Integers) -> Vectors:
        """Return the vectors from some rows to others, in true pixels along all axes."""
        places = self._model.places
        return self._odds.inputs.features.in_pixels(places[others] - places[rows])

    def _pixels(self, rows: Integers) -> Floats:
        """Estimate the pixels of the outline, or of the largest section."""
        pixels = self._column(AREA, rows) + np.nan_to_num(self._column(PERIMETER, rows)) / 2 + 1
        return np.where((pixels > 0) & (pixels < np.inf), pixels, np.nan)

    def _areas(self, rows: Integers) -> Floats:
        return np.exp(self.log_properties(rows)["area"])

    def _column(self, name: str, rows: Integers) -> Floats:
        table = self._odds.inputs.table
        if name not in table:
            return np.full(len(rows), np.nan)
        return np.asarray(table[name][self._odds.rows[rows]], float)
