"""Describe each sign by a vector of numbers, from which `probabilities` works.

A vector holds the sign's kind, its own evidence, the surroundings of two of its detections, and a
few rates of the whole movie. All are free of units, so that what is learnt from simulations carries
over to other movies. What was not measured is 0.
"""

from collections.abc import Sequence
from typing import get_args

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.linking.models.densities import median_or, sample_of
from napari_fasttrack.linking.models.odds import LinkOdds
from napari_fasttrack.review.signs import ExaminedTracks, Kind, Sign
from napari_fasttrack.spatial.neighbours import nearest
from napari_fasttrack.tracks.table import CONFIDENCE, INTENSITY, MAJOR, MINOR, SHARED

_KINDS = get_args(Kind)
_MAX_EVIDENCE = 11
"""The most values in a sign's evidence."""
_STEPS_PER_LENGTH = 4
"""The length of an object of unknown size, in typical steps."""
_LONG_TRACK = 30
"""Tracks of more than this many rows are all alike in being long."""
_NEARBY_FRAMES = 2
"""Starts and ends of tracks are nearby within this many frames,"""
_NEARBY_LENGTHS = 1.5
"""and within this many body lengths."""
_MAX_NEARBY = 3
"""The most of them that are counted in each frame."""
_PRIOR_ROWS = 200
"""Pseudo-count of rows in the movie's rates, so that a tiny table has ordinary ones."""


def sign_features(tracks: ExaminedTracks, odds: LinkOdds, signs: Sequence[Sign]) -> Floats:
    """Return the (M, F) features of M signs. `odds` is the linker's model of the tracks."""
    kinds = np.eye(len(_KINDS))[[_KINDS.index(sign.kind) for sign in signs]]
    evidence = np.zeros((len(signs), _MAX_EVIDENCE))
    for own, sign in zip(evidence, signs, strict=True):
        own[: len(sign.evidence)] = sign.evidence
    pairs = np.array([(sign.rows[0], _other_row(sign)) for sign in signs], np.int64).reshape(-1, 2)
    rows, inverse = np.unique(tracks.from_store[pairs], return_inverse=True)
    scene = _Scene(tracks, odds)
    surroundings = scene.surroundings(rows)
    both = surroundings[inverse.reshape(-1, 2)].reshape(len(signs), 2 * surroundings.shape[1])
    features = np.hstack([kinds, evidence, both, np.tile(scene.rates(), (len(signs), 1))])
    return np.asarray(np.nan_to_num(features, posinf=0, neginf=0))


def _other_row(sign: Sign) -> int:
    """Choose a second row that the sign names, or else its first again."""
    named = (*sign.reason.rows, *(sign.fix.rows if sign.fix else ()), *sign.rows)
    return next((row for row in named if row != sign.rows[0]), sign.rows[0])


class _Scene:
    """Measures the tracks, in units of what is usual among them."""

    def __init__(self, tracks: ExaminedTracks, odds: LinkOdds) -> None:
        self._tracks, self._odds, times = tracks, odds, tracks.times
        self._length = tracks.size or _STEPS_PER_LENGTH * odds.model.step
        self._sample = sample_of(np.arange(len(times)))
        starts = tracks.firsts[times[tracks.firsts] > times.min()]
        ends = tracks.lasts[times[tracks.lasts] < times.max()]
        self._births = starts[tracks.has_parent(starts)]
        self._breaks = np.r_[starts[~tracks.has_parent(starts)], ends[~tracks.divides(ends)]]
        self._gaps = np.flatnonzero((np.diff(times) > 1) & (np.diff(tracks.ids) == 0))
        self._gaps = np.r_[self._gaps, np.flatnonzero(tracks.is_interpolated)]

    def surroundings(self, rows: Integers) -> Floats:
        """Describe (M,) rows by their looks, their tracks and their neighbours."""
        tracks, times, places = self._tracks, self._tracks.times, self._tracks.places
        before, after = (
            np.maximum(rows - 1, tracks.first[rows]),
            np.minimum(rows + 1, tracks.last[rows]),
        )
        columns: list[np.ndarray] = []
        for name in ("area", INTENSITY, "elongation", CONFIDENCE):
            earlier, own, later = (self._log_look(name, some) for some in (before, rows, after))
            usual = median_or(self._log_look(name, self._sample), 0)
            columns += [np.clip(one, -2, 2) for one in (own - usual, own - earlier, later - own)]
        for other in (before, after):
            columns.append(np.log1p(abs(places[rows] - places[other]) / self._odds.model.step))
        for count in (rows - tracks.first[rows], tracks.last[rows] - rows):
            columns.append(np.log1p(np.minimum(count, _LONG_TRACK)))
        for count in (times[rows] - times.min(), times.max() - times[rows]):
            columns.append(1 / (1 + count))
        is_shared = tracks.table[SHARED][rows] == 1 if SHARED in tracks.table else 0 * rows
        columns += [is_shared, tracks.has_parent(rows), tracks.divides(rows)]
        columns.append(np.tanh(tracks.edge_distances()[rows] / self._length).clip(0))
        columns.append(np.tanh(self._to_neighbour(rows) / self._length / 2))
        columns += [
            self._nearby(rows, events) for events in (self._births, self._breaks, self._gaps)
        ]
        return np.column_stack(columns)

    def rates(self) -> Floats:
        """Describe the whole movie by how often things happen in it, and by what was measured."""
        tracks, step, sample = self._tracks, self._odds.model.step, self._sample
        count = len(tracks.rows) + _PRIOR_ROWS
        rates = [
            np.log(len(one) / count + 1e-3) for one in (self._births, self._breaks, self._gaps)
        ]
        steps = sample[sample < tracks.last[sample]]
        changes = abs(self._log_look("area", steps + 1) - self._log_look("area", steps))
        spacing = median_or(self._to_neighbour(sample), np.inf)
        return np.array(
            [
                *rates,
                np.log(np.mean(np.r_[changes > 0.3, 0]) + 1e-2),
                np.log(np.clip(step / spacing, 0.01, 1)),
                np.log(np.clip(step / self._length, 0.02, 2)),
                self._odds.inputs.features.confluence,
                bool(tracks.size),
                CONFIDENCE in tracks.table,
                tracks.about.background is not None,
            ]
        )

    def _log_look(self, name: str, rows: Integers) -> Floats:
        table = self._tracks.table
        if name == "area":
            values = self._tracks.areas[rows]
        elif name == "elongation":
            values = (table[MAJOR][rows] + 0.5) / (table[MINOR][rows] + 0.5)
        else:
            values = (
                table[name][rows].astype(float) if name in table else np.full(len(rows), np.nan)
            )
        return np.asarray(np.log(np.where(values > 0, values, np.nan)))

    def _to_neighbour(self, rows: Integers) -> Floats:
        places, times = self._tracks.places, self._tracks.times
        asked, found = nearest(places, times, places[rows], times[rows], 2)
        distances, is_other = np.full(len(rows), np.inf), found != rows[asked]
        np.minimum.at(
            distances, asked[is_other], abs(places[found] - places[rows[asked]])[is_other]
        )
        return distances

    def _nearby(self, rows: Integers, events: Integers) -> Floats:
        """Return the log of 1 more than the number of some events near each row."""
        places, times = self._tracks.places, self._tracks.times
        lags = np.arange(-_NEARBY_FRAMES, _NEARBY_FRAMES + 1)
        queries = places[rows.repeat(len(lags))]
        asked, found = nearest(
            places[events], times[events], queries, (times[rows, None] + lags).ravel(), _MAX_NEARBY
        )
        is_near = abs(places[events[found]] - queries[asked]) < _NEARBY_LENGTHS * self._length
        return np.asarray(np.log1p(np.bincount(asked // len(lags), is_near, len(rows))))
