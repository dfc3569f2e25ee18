"""How likely one sighting is to continue another, learnt from the tracks at hand.

The evidence comes from both sides in time: where the first was heading and where the second came
from, how far they turn, and how alike the two stretches of track look. Each kind is a ratio of
heavy-tailed densities, for one object against two unrelated ones, with scales that are measured
at several time lags. Positions and velocities are complex numbers, x + iy.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from napari_fasttrack.arrays import Complex, Floats, Integers
from napari_fasttrack.linking.appearance import Traits
from napari_fasttrack.sorting import ordered_by

LONGEST_LAG = 64
BLOCK = 20_000
"""So many pairs are best weighed at a time, for the arrays to stay in the cache."""
_LAGS = (1, 2, 3, 4, 6, 8, 12, 16, 32, LONGEST_LAG)
_SAMPLE, _ENOUGH = 3_000, 20
"""The most and the fewest pairs of sightings that the scales of one lag are taken from."""
_RARELY = np.exp(-4)
"""The probability that one kind of evidence is simply off."""
_LOOK = 6
"""Sightings over which a track's appearance is averaged."""
_TURNS = np.radians([0, 3, 7, 13, 22, 35, 55, 80, 110, 140, 165, 180])


class Scales(NamedTuple):
    """What was learnt at one lag, or with a leading axis at every lag."""

    blind: Floats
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
    looks: Floats
    """The scale of the change in each feature of appearance."""


class Continuity:
    """A model of the tracks that some ids make, up to a longest lag.

    Its rows are in order of id and frame. It learns its scales, unless it is given those of nearly
    the same tracks.
    """

    def __init__(
        self,
        traits: Traits,
        ids: Integers,
        longest: int = LONGEST_LAG,
        scales: Scales | None = None,
    ) -> None:
        rows = self.rows = ordered_by(ids, traits.frames)
        """For each of its rows, the one of `traits`."""
        self.firsts = np.flatnonzero(np.r_[True, np.diff(ids.take(rows)) != 0])
        self._track_ids, self.frames = ids[rows[self.firsts]], traits.frames.take(rows)
        self.places: Complex = traits.places.take(rows)
        lengths = np.diff(self.firsts, append=len(rows))
        self.first, self.last = (
            np.repeat(ends, lengths) for ends in (self.firsts, self.firsts + lengths - 1)
        )
        """The row at which each row's track starts, and ends."""
        self._headings = traits.headings
        self._seen, self._sums = traits.running_looks(rows)

        sample = np.arange(0, len(rows), len(rows) // _SAMPLE + 1)
        self.extent, self.size = traits.extent, traits.size
        speeds = abs(self._velocity(sample, -1))
        self.step = max(_median(speeds, self.extent / 100), self.extent * 1e-4)
        """The typical move from one frame to the next."""
        known = speeds[~np.isnan(speeds)]
        self._stride = max(self.size / 6, np.percentile(known, 95) if known.size else 0)
        looks = self._look(sample, -1)[0]
        self._variety = 1.48 * np.median(abs(looks.T - np.median(looks, axis=1)), axis=0) * 2**0.5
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

    def reach(self, rows: Integers, lags: Integers) -> tuple[Complex, Floats]:
        """Predict where the objects of some rows will be, with the scale of the error."""
        return self._reach(rows, np.minimum(lags, LONGEST_LAG), self._velocity(rows, -1))

    def evidence(self, earlier: Integers, later: Integers) -> Floats:
        """Return the log density, per px², of each later sighting if it continues the earlier."""
        lags = np.minimum(self.frames[later] - self.frames[earlier], LONGEST_LAG)
        turn = self.turn(earlier, later)
        turns = self.scales.turns.take(lags * (len(_TURNS) - 1) + _turn_bin(turn))
        total: Floats = self._motion(earlier, later, lags) + np.where(np.isnan(turn), 0, turns)
        return total + self._likeness(earlier, later, lags)

    def turn(self, earlier: Integers, later: Integers) -> Floats:
        """Return the change of direction, from 0 to π."""
        change = self._headings[self.rows[later]] - self._headings[self.rows[earlier]]
        return np.asarray(abs(change - 2 * np.pi * np.rint(change / (2 * np.pi))))

    def _reach(self, rows: Integers, lags: Integers, velocity: Complex) -> tuple[Complex, Floats]:
        scales, known = self.scales, ~np.isnan(velocity.real)
        velocity = np.where(known, velocity, 0)
        spread = scales.spread[:, 0][lags] + scales.spread[:, 1][lags] * abs(velocity)
        expected = self.places[rows] + scales.gain[lags] * velocity
        return expected, np.where(known, spread, scales.blind[lags])

    def _motion(self, earlier: Integers, later: Integers, lags: Integers) -> Floats:
        scales, velocity, place = self.scales, self._velocity(earlier, -1), self.places[later]
        expected, spread = self._reach(earlier, lags, velocity)
        miss = abs(place - expected)
        # Now and then an object starts or is misplaced, however still it usually keeps.
        wide = np.maximum(2 * spread, self._stride * np.sqrt(lags))
        density = _student(miss, spread, 2) + _RARELY * _student(miss, wide, 2)

        onward = self._velocity(later, 1)
        surprise = onward - scales.onward[:, 0][lags] * velocity
        surprise -= scales.onward[:, 1][lags] * (place - self.places[earlier])
        spread = scales.onward_spread[lags]
        ratio = _student(abs(surprise), spread, 2)
        ratio /= _student(abs(onward), np.maximum(scales.blind[1], spread), 2)
        return np.asarray(np.log(density * (np.where(np.isnan(ratio), 1, ratio) + _RARELY)))

    def _likeness(self, earlier: Integers, later: Integers, lags: Integers) -> Floats:
        (before, m), (after, n) = self._look(earlier, -1), self._look(later, 1)
        # Fewer sightings make a rougher average, though not as fast as if they were independent.
        roughness = np.sqrt(np.sqrt((_LOOK / np.maximum(m, 1) + _LOOK / np.maximum(n, 1)) / 2))
        ratio = np.ones(len(lags))
        for change, scales, usual in zip(
            after - before, self.scales.looks.T, self._variety, strict=True
        ):
            spread = scales[lags] * roughness
            variety = np.maximum(usual, spread)
            # So does its outline change; and among unrelated sightings some are mere fragments.
            wide, anything = np.maximum(spread, 0.15), np.maximum(variety, 1)
            ratio *= _student(change, spread, 1) + _RARELY * _student(change, wide, 1)
            ratio /= _student(change, variety, 1) + _RARELY**0.5 * _student(change, anything, 1)
        return np.asarray((m * n > 0) * np.log(ratio) / max(len(before), 1) ** 0.5)

    def _velocity(self, rows: Integers, side: int) -> Complex:
        """Over the step before (-1) or after (1) some rows; NaN where their track has none."""
        none = (self.first if side < 0 else self.last)[rows] == rows
        others = rows + side * ~none
        time = np.where(none, np.nan, self.frames[others] - self.frames[rows])
        return np.asarray((self.places[others] - self.places[rows]) * (1 / time))

    def _look(self, rows: Integers, side: int) -> tuple[Floats, Integers]:
        """Average the looks up to (-1) or from (1) N rows as (K, N), and count the sightings."""
        seen, sums = self._seen, self._sums
        if side < 0:
            high = seen[rows + 1]
            low = np.maximum(high - _LOOK, seen[self.first[rows]])
        else:
            low = seen[rows]
            high = np.minimum(low + _LOOK, seen[self.last[rows] + 1])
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
        """Stand in for tracks too short to learn from: a random walk, of unknown appearance."""
        step, zero = np.array(self.step), np.array(0.0)
        turns, looks = np.zeros(len(_TURNS) - 1), np.maximum(self._variety / 2, 0.05)
        return Scales(step, zero, np.array([step, 0]), np.zeros(2), step, turns, looks)

    def _fit(self, earlier: Integers, later: Integers, lag: int, shorter: Scales | None) -> Scales:
        move, velocity = self.places[later] - self.places[earlier], self._velocity(earlier, -1)
        least = 0.1 * self.step * lag**0.5
        (gain,), miss = _regress(move, velocity[:, None], least)
        ones, speed = np.ones(len(move)), abs(velocity)
        capped = np.minimum(miss, np.percentile(miss, 95))
        spread = np.linalg.lstsq(np.column_stack([ones, speed]), capped)[0]
        spread = np.maximum(spread, [max(capped.mean() / 3, least), 0])
        spread *= _rayleigh(miss / (spread[0] + spread[1] * speed))
        onward, surprise = _regress(
            self._velocity(later, 1), np.column_stack([velocity, move]), least
        )

        turn = self.turn(earlier, later)
        counts = np.bincount(_turn_bin(turn[~np.isnan(turn)]), minlength=len(_TURNS) - 1)
        even = np.diff(_TURNS) / np.pi
        doubt = _ENOUGH + 0.05 * counts.sum()  # As if so many turns had been seen at random.
        turns = np.log((counts + doubt * even) / (counts.sum() + doubt) / even)
        looks = 1.48 * np.median(abs(self._look(later, 1)[0] - self._look(earlier, -1)[0]), axis=1)
        return Scales(
            np.array(max(_rayleigh(abs(move)), least)),
            gain,
            np.maximum(spread, [least, 0]),
            onward,
            np.array(max(_rayleigh(surprise), 0.1 * self.step)),
            turns,
            np.maximum(looks, 0.01 if shorter is None else shorter.looks),
        )


def _stretched(scales: Scales, factor: float) -> Scales:
    """Carry scales over to a lag that is longer by some factor."""
    wider = factor**0.75  # Between a random walk and a straight line.
    return scales._replace(
        blind=scales.blind * wider,
        gain=scales.gain * factor**0.5,
        spread=scales.spread * factor,
        onward=scales.onward * (1, 1 / factor),
        onward_spread=scales.onward_spread * factor**0.5,
        turns=scales.turns / factor**0.5,
        looks=scales.looks * factor**0.25,
    )


def _regress(target: Complex, inputs: Complex, least: float) -> tuple[Floats, Floats]:
    """Fit real weights, giving outliers little say. Also return the sizes of the residuals."""
    miss = abs(target) + abs(inputs).sum(axis=1)
    for _ in range(3):
        weighted = inputs.conj().T / (1 + (miss / (2 * np.median(miss) + least)) ** 2)
        weights = np.linalg.lstsq((weighted @ inputs).real, (weighted @ target).real, 1e-6)[0]
        miss = abs(target - inputs @ weights)
    return weights, miss


def _rayleigh(lengths: Floats) -> float:
    """Estimate the scale of isotropic errors from their lengths."""
    return float(np.median(lengths) / np.sqrt(2 * np.log(2)))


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
    width = 4 * scales * scales
    core = width / (width + errors * errors)
    if dimensions == 1:
        return np.asarray(core * core * np.sqrt(core) / scales)
    return np.asarray(core * core * core / (np.pi / 2 * width))
