"""How likely one detection is to continue another, learnt from the tracks at hand.

The evidence comes from both sides in time: where the first was heading and where the second came
from, how far they turn, and how alike the two stretches of track look. Each kind is a ratio of
heavy-tailed densities, for one object against two unrelated ones, with scales that are measured
at several time lags. Positions and velocities are complex numbers, x + iy.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from napari_fasttrack.arrays import Complex, Floats, Integers
from napari_fasttrack.linking.appearance import Features
from napari_fasttrack.robust import RAYLEIGH_MEDIAN, SIGMA_PER_MAD
from napari_fasttrack.sorting import ordered_by

LONGEST_LAG = 64
BLOCK = 20_000
"""So many pairs are best weighed at a time, for the arrays to stay in the cache."""
# The constants below were chosen by trial, on the movies and simulations of docs/figures.md.
_LAGS = (1, 2, 3, 4, 6, 8, 12, 16, 32, LONGEST_LAG)
_SAMPLE, _ENOUGH = 3_000, 20
"""The most and the fewest pairs of detections that the scales of one lag are taken from."""
_OUTLIERS = np.exp(-4)
"""The probability that one kind of evidence is simply off."""
_AVERAGED = 6
"""LinkInputs over which a track's appearance is averaged."""
_TURNS = np.radians([0, 3, 7, 13, 22, 35, 55, 80, 110, 140, 165, 180])
_PRIOR_TURNS = 0.05
"""Turns at random that are added to those seen, as a share of them, so that none is ruled out."""
_UNKNOWN_STEP, _LEAST_STEP = 100, 1e-4
"""The field is so many steps wide where none was seen, and a step is at least this share of it."""
_STEPS_PER_BODY, _LONG_STEP_PERCENTILE = 6, 95
"""A sudden move is a sixth of a body or one of the longest steps, whichever is more."""
_WIDE = 2
"""It is also at least so many times the usual error of the prediction."""
_LEAST_SPREAD = 0.1
"""No scale of motion is below this share of a step, however exact the tracks so far are."""
_REST_SHARE = 3
"""The error of an object at rest is at least the mean error over this."""
_LEAST_CHANGE, _UNKNOWN_CHANGE, _SUDDEN_CHANGE, _ANY_CHANGE = 0.01, 0.05, 0.15, 1
"""The least scales of a change in log appearance: as fitted, where there is nothing to fit, when an
outline goes wrong, and between unrelated detections, some of which are mere fragments."""
_DIFFUSION_EXPONENT = 0.75
"""Moves grow with time between a random walk's 0.5 and a straight line's 1."""
_REWEIGHTINGS = 3
"""Rounds of a robust regression, after which its weights hardly change."""
_DEGREES = 4
"""Of Student's distribution. `_student` is written out for this number."""


class Scales(NamedTuple):
    """What was learnt at one lag, or with a leading axis at every lag."""

    diffusion: Floats
    """The scale of a move, where the velocity is unknown."""
    gain: Floats
    """The move to expect, per unit of velocity."""
    spread: Floats
    """(2,): the scale of what is left, at rest and per unit of speed."""
    onward: Floats
    """(2,): the next velocity to expect, per unit of the last one and of the move."""
    onward_spread: Floats
    turns: Floats
    """The log ratio for each bin of `_TURNS`."""
    appearance: Floats
    """The scale of the change in each feature of appearance."""


class MotionModel:
    """A model of the tracks that some ids make, up to a longest lag.

    Its rows are in order of id and frame. It learns its scales, unless it is given those of nearly
    the same tracks.
    """

    def __init__(
        self,
        features: Features,
        ids: Integers,
        longest: int = LONGEST_LAG,
        scales: Scales | None = None,
    ) -> None:
        rows = self.rows = ordered_by(ids, features.frames)
        """For each of its rows, the one of `features`."""
        self.firsts = np.flatnonzero(np.r_[True, np.diff(ids.take(rows)) != 0])
        self._track_ids, self.frames = ids[rows[self.firsts]], features.frames.take(rows)
        self.places: Complex = features.places.take(rows)
        lengths = np.diff(self.firsts, append=len(rows))
        self.first, self.last = (
            np.repeat(ends, lengths) for ends in (self.firsts, self.firsts + lengths - 1)
        )
        """The row at which each row's track starts, and ends."""
        self._headings = features.headings
        self._seen, self._sums = features.running_appearance(rows)

        sample = np.arange(0, len(rows), len(rows) // _SAMPLE + 1)
        self.extent, self.size = features.extent, features.size
        speeds = abs(self._velocity(sample, -1))
        self.step = max(_median(speeds, self.extent / _UNKNOWN_STEP), self.extent * _LEAST_STEP)
        """The typical move from one frame to the next."""
        known = speeds[~np.isnan(speeds)]
        longest_seen = np.percentile(known, _LONG_STEP_PERCENTILE) if known.size else 0
        self._long_step = max(self.size / _STEPS_PER_BODY, longest_seen)
        appearance = self._mean_appearance(sample, -1)[0]
        deviations = abs(appearance.T - np.median(appearance, axis=1))
        self._variety = SIGMA_PER_MAD * np.median(deviations, axis=0) * 2**0.5
        """The scale of the difference in appearance between two unrelated objects."""
        self.scales: Scales = scales or self._learn(sample, longest)

    def ids(self) -> Integers:
        """Return each row's id."""
        return np.repeat(self._track_ids, np.diff(self.firsts, append=len(self.rows)))

    def resumption(self, ids: Integers, frames: Integers) -> Integers:
        """Find the row with which some tracks go on from some frames; -1 if they do not span it."""
        span = max(self.frames.max(), frames.max(initial=0)) + 1
        keys = self.ids() * span + self.frames
        rows = np.searchsorted(keys, ids * span + frames).clip(max=len(keys) - 1)
        later = (keys[rows] // span == ids) & (self.frames[rows] >= frames)
        return np.where(later & (self.first[rows] < rows), rows, -1)

    def predict(self, rows: Integers, lags: Integers) -> tuple[Complex, Floats]:
        """Predict where the objects of some rows will be, with the scale of the error."""
        return self._predict(rows, np.minimum(lags, LONGEST_LAG), self._velocity(rows, -1))

    def evidence(self, earlier: Integers, later: Integers) -> Floats:
        """Return the log density, per px², of each later detection if it continues the earlier."""
        lags = np.minimum(self.frames[later] - self.frames[earlier], LONGEST_LAG)
        turn = self.turn(earlier, later)
        turns = self.scales.turns.take(lags * (len(_TURNS) - 1) + _turn_bin(turn))
        total: Floats = self._motion_evidence(earlier, later, lags) + np.where(
            np.isnan(turn), 0, turns
        )
        return total + self._appearance_evidence(earlier, later, lags)

    def turn(self, earlier: Integers, later: Integers) -> Floats:
        """Return the change of direction, from 0 to π."""
        change = self._headings[self.rows[later]] - self._headings[self.rows[earlier]]
        return np.asarray(abs(change - 2 * np.pi * np.rint(change / (2 * np.pi))))

    def _predict(self, rows: Integers, lags: Integers, velocity: Complex) -> tuple[Complex, Floats]:
        scales, known = self.scales, ~np.isnan(velocity.real)
        velocity = np.where(known, velocity, 0)
        spread = scales.spread[:, 0][lags] + scales.spread[:, 1][lags] * abs(velocity)
        expected = self.places[rows] + scales.gain[lags] * velocity
        return expected, np.where(known, spread, scales.diffusion[lags])

    def _motion_evidence(self, earlier: Integers, later: Integers, lags: Integers) -> Floats:
        scales, velocity, place = self.scales, self._velocity(earlier, -1), self.places[later]
        expected, spread = self._predict(earlier, lags, velocity)
        miss = abs(place - expected)
        # Now and then an object starts or is misplaced, however still it usually keeps.
        wide = np.maximum(_WIDE * spread, self._long_step * np.sqrt(lags))
        density = _student(miss, spread, 2) + _OUTLIERS * _student(miss, wide, 2)

        onward = self._velocity(later, 1)
        surprise = onward - scales.onward[:, 0][lags] * velocity
        surprise -= scales.onward[:, 1][lags] * (place - self.places[earlier])
        spread = scales.onward_spread[lags]
        ratio = _student(abs(surprise), spread, 2)
        ratio /= _student(abs(onward), np.maximum(scales.diffusion[1], spread), 2)
        return np.asarray(np.log(density * (np.where(np.isnan(ratio), 1, ratio) + _OUTLIERS)))

    def _appearance_evidence(self, earlier: Integers, later: Integers, lags: Integers) -> Floats:
        (before, m), (after, n) = (
            self._mean_appearance(earlier, -1),
            self._mean_appearance(later, 1),
        )
        # Fewer detections make a rougher average, though not as fast as if they were independent.
        roughness = np.sqrt(
            np.sqrt((_AVERAGED / np.maximum(m, 1) + _AVERAGED / np.maximum(n, 1)) / 2)
        )
        ratio = np.ones(len(lags))
        for change, scales, usual in zip(
            after - before, self.scales.appearance.T, self._variety, strict=True
        ):
            spread = scales[lags] * roughness
            variety = np.maximum(usual, spread)
            wide, anything = np.maximum(spread, _SUDDEN_CHANGE), np.maximum(variety, _ANY_CHANGE)
            ratio *= _student(change, spread, 1) + _OUTLIERS * _student(change, wide, 1)
            ratio /= _student(change, variety, 1) + _OUTLIERS**0.5 * _student(change, anything, 1)
        return np.asarray((m * n > 0) * np.log(ratio) / max(len(before), 1) ** 0.5)

    def _velocity(self, rows: Integers, side: int) -> Complex:
        """Over the step before (-1) or after (1) some rows; NaN where their track has none."""
        none = (self.first if side < 0 else self.last)[rows] == rows
        others = rows + side * ~none
        time = np.where(none, np.nan, self.frames[others] - self.frames[rows])
        return np.asarray((self.places[others] - self.places[rows]) * (1 / time))

    def _mean_appearance(self, rows: Integers, side: int) -> tuple[Floats, Integers]:
        """Average it up to (-1) or from (1) N rows as (K, N), and count the detections."""
        seen, sums = self._seen, self._sums
        if side < 0:
            high = seen[rows + 1]
            low = np.maximum(high - _AVERAGED, seen[self.first[rows]])
        else:
            low = seen[rows]
            high = np.minimum(low + _AVERAGED, seen[self.last[rows] + 1])
        totals = np.ascontiguousarray((sums.take(high, axis=0) - sums.take(low, axis=0)).T)
        return totals / np.maximum(high - low, 1), high - low

    def _learn(self, sample: Integers, longest: int) -> Scales:
        keys = self.first * (int(self.frames.max()) + LONGEST_LAG + 1) + self.frames
        learnt: list[Scales] = []
        for lag, shorter in zip(_LAGS, (1, *_LAGS), strict=False):
            if learnt and shorter >= longest:
                learnt.append(_stretched(learnt[-1], lag / shorter))
                continue
            later = np.minimum(np.searchsorted(keys, keys[sample] + lag), len(keys) - 1)
            found = (keys[later] == keys[sample] + lag) & (sample > self.first[sample])
            found &= later < self.last[later]
            if found.sum() >= _ENOUGH:
                learnt.append(
                    self._fit(sample[found], later[found], lag, learnt[-1] if learnt else None)
                )
            else:
                learnt.append(_stretched(learnt[-1] if learnt else self._guess(), lag / shorter))
        place = np.interp(np.arange(LONGEST_LAG + 1), _LAGS, np.arange(len(_LAGS)))
        low, high, share = np.floor(place).astype(int), np.ceil(place).astype(int), place % 1
        stacks = (np.array(values, float).T for values in zip(*learnt, strict=True))
        return Scales(*((s[..., low] * (1 - share) + s[..., high] * share).T for s in stacks))

    def _guess(self) -> Scales:
        """Assume a random walk of unknown appearance, for tracks too short to learn from."""
        step, zero = np.array(self.step), np.array(0.0)
        turns, appearance = (
            np.zeros(len(_TURNS) - 1),
            np.maximum(self._variety / 2, _UNKNOWN_CHANGE),
        )
        return Scales(step, zero, np.array([step, 0]), np.zeros(2), step, turns, appearance)

    def _fit(self, earlier: Integers, later: Integers, lag: int, shorter: Scales | None) -> Scales:
        move, velocity = self.places[later] - self.places[earlier], self._velocity(earlier, -1)
        least = _LEAST_SPREAD * self.step * lag**0.5
        (gain,), miss = _regress(move, velocity[:, None], least)
        ones, speed = np.ones(len(move)), abs(velocity)
        capped = np.minimum(miss, np.percentile(miss, _LONG_STEP_PERCENTILE))
        spread = np.linalg.lstsq(np.column_stack([ones, speed]), capped)[0]
        spread = np.maximum(spread, [max(capped.mean() / _REST_SHARE, least), 0])
        spread *= _rayleigh(miss / (spread[0] + spread[1] * speed))
        onward, surprise = _regress(
            self._velocity(later, 1), np.column_stack([velocity, move]), least
        )

        turn = self.turn(earlier, later)
        counts = np.bincount(_turn_bin(turn[~np.isnan(turn)]), minlength=len(_TURNS) - 1)
        even = np.diff(_TURNS) / np.pi
        prior_count = _ENOUGH + _PRIOR_TURNS * counts.sum()
        turns = np.log((counts + prior_count * even) / (counts.sum() + prior_count) / even)
        change = self._mean_appearance(later, 1)[0] - self._mean_appearance(earlier, -1)[0]
        appearance = SIGMA_PER_MAD * np.median(abs(change), axis=1)
        return Scales(
            np.array(max(_rayleigh(abs(move)), least)),
            gain,
            np.maximum(spread, [least, 0]),
            onward,
            np.array(max(_rayleigh(surprise), _LEAST_SPREAD * self.step)),
            turns,
            np.maximum(appearance, _LEAST_CHANGE if shorter is None else shorter.appearance),
        )


def _stretched(scales: Scales, factor: float) -> Scales:
    """Carry scales over to a lag that is longer by some factor."""
    wider = factor**_DIFFUSION_EXPONENT
    return scales._replace(
        diffusion=scales.diffusion * wider,
        gain=scales.gain * factor**0.5,
        spread=scales.spread * factor,
        onward=scales.onward * (1, 1 / factor),
        onward_spread=scales.onward_spread * factor**0.5,
        turns=scales.turns / factor**0.5,
        appearance=scales.appearance * factor**0.25,
    )


def _regress(target: Complex, inputs: Complex, least: float) -> tuple[Floats, Floats]:
    """Fit real weights, giving outliers little say. Also return the sizes of the residuals."""
    miss = abs(target) + abs(inputs).sum(axis=1)
    for _ in range(_REWEIGHTINGS):
        weighted = inputs.conj().T / (1 + (miss / (2 * np.median(miss) + least)) ** 2)
        weights = np.linalg.lstsq((weighted @ inputs).real, (weighted @ target).real, 1e-6)[0]
        miss = abs(target - inputs @ weights)
    return weights, miss


def _rayleigh(lengths: Floats) -> float:
    """Estimate the scale of isotropic errors from their lengths."""
    return float(np.median(lengths) / RAYLEIGH_MEDIAN)


def _median(values: NDArray[Any], default: float) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if known.size else default


def _turn_bin(turns: Floats) -> Integers:
    return np.searchsorted(_TURNS[1:-1], turns)


def _student(errors: NDArray[Any], scales: NDArray[Any], dimensions: int) -> Floats:
    """Return the density of Student's distribution with 4 degrees of freedom.

    Its tails keep one odd value from outvoting all other evidence. It is normalised in two
    dimensions, and within a constant in one.
    """
    width = _DEGREES * scales * scales
    core = width / (width + errors * errors)
    if dimensions == 1:
        return np.asarray(core * core * np.sqrt(core) / scales)
    return np.asarray(core * core * core / (np.pi / 2 * width))
