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
from napari_fasttrack.tracks.table import FRAME, ID, INTENSITY, SHARED, Table, body_length

LONGEST_LAG = 64
_LAGS = (1, 2, 3, 4, 6, 8, 12, 16, 32, LONGEST_LAG)
_SAMPLE, _ENOUGH = 3_000, 20
"""The most and the fewest pairs of sightings that the scales of one lag are taken from."""
_FREEDOM = 4
"""Of Student's distribution, whose tails keep one odd value from outvoting all other evidence."""
_RARELY = -4.0
"""The log probability that one kind of evidence is simply off."""
_LOOK = 6
"""Sightings over which a track's appearance is averaged."""
_TURNS = np.radians([0, 3, 7, 13, 22, 35, 55, 80, 110, 140, 165, 180])


class _Scales(NamedTuple):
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
    """A model of some tracks, given as a table in order of id and frame, up to a longest lag.

    It takes its scales from `like`, a model of nearly the same tracks, if there is one.
    """

    def __init__(
        self, table: Table, longest: int = LONGEST_LAG, like: "Continuity | None" = None
    ) -> None:
        self.frames, self.ids = table[FRAME], table[ID]
        self.places: Complex = table["xBody"] + 1j * table["yBody"]
        rows = np.arange(len(self.ids))
        is_first = np.diff(self.ids, prepend=-1) != 0
        starts = np.flatnonzero(is_first)
        lengths = np.diff(starts, append=len(rows))
        self.first, self.last = (
            np.repeat(ends, lengths) for ends in (starts, starts + lengths - 1)
        )
        """The row at which each row's track starts, and ends."""
        self._headings = table["tBody"]
        # A part of a shared blob says nothing about how its object looks.
        alone = table[SHARED] == 0 if SHARED in table else np.ones(len(rows), bool)
        self._seen = np.r_[0, alone.cumsum()]
        self._sums = _appearance(table)[alone].cumsum(axis=0)
        self._sums = np.vstack([np.zeros(self._sums.shape[1]), self._sums])

        sample = rows[:: len(rows) // _SAMPLE + 1]
        self.extent = max(np.ptp(self.places.real), np.ptp(self.places.imag)) or 1.0
        speeds = abs(self._velocity(sample, -1))
        self.step = max(_median(speeds, self.extent / 100), self.extent * 1e-4)
        """The typical move from one frame to the next."""
        self.size = body_length(table)
        """The typical length of an object; 0 if shapes are unknown."""
        known = speeds[~np.isnan(speeds)]
        self._stride = max(self.size / 6, np.percentile(known, 95) if known.size else 0)
        looks = self._look(sample, -1)[0]
        self._variety = 1.48 * np.median(abs(looks - np.median(looks, axis=0)), axis=0) * 2**0.5
        self._scales: _Scales = like._scales if like else self._learn(sample, longest)

    def reach(self, rows: Integers, lags: Integers) -> tuple[Complex, Floats]:
        """Predict where the objects of some rows will be, with the scale of the error."""
        scales, lags = self._scales, np.minimum(lags, LONGEST_LAG)
        velocity = self._velocity(rows, -1)
        known, velocity = ~np.isnan(velocity), np.nan_to_num(velocity)
        spread = scales.spread[lags, 0] + scales.spread[lags, 1] * abs(velocity)
        expected = self.places[rows] + scales.gain[lags] * velocity
        return expected, np.where(known, spread, scales.blind[lags])

    def evidence(self, earlier: Integers, later: Integers) -> Floats:
        """Return the log density, per px², of each later sighting if it continues the earlier."""
        scales, lags = self._scales, self.frames[later] - self.frames[earlier]
        expected, spread = self.reach(earlier, lags)
        lags = np.minimum(lags, LONGEST_LAG)
        miss = abs(self.places[later] - expected)
        # Now and then an object starts or is misplaced, however still it usually keeps.
        wide = np.maximum(2 * spread, self._stride * lags**0.5)
        total = np.logaddexp(_log_density(miss, spread, 2), _log_density(miss, wide, 2) + _RARELY)

        move, onward = self.places[later] - self.places[earlier], self._velocity(later, 1)
        surprise = onward - scales.onward[lags, 0] * self._velocity(earlier, -1)
        surprise -= scales.onward[lags, 1] * move
        spread = scales.onward_spread[lags]
        ratio = _log_density(abs(surprise), spread, 2)
        ratio -= _log_density(abs(onward), np.maximum(scales.blind[1], spread), 2)
        total += np.logaddexp(np.nan_to_num(ratio), _RARELY)

        turn = self.turn(earlier, later)
        total += np.where(np.isnan(turn), 0, scales.turns[lags, _turn_bin(turn)])

        (before, m), (after, n) = self._look(earlier, -1), self._look(later, 1)
        # Fewer sightings make a rougher average, though not as fast as if they were independent.
        spread = scales.looks[lags] * ((_LOOK / m.clip(1) + _LOOK / n.clip(1)) / 2)[:, None] ** 0.25
        change, variety = after - before, np.maximum(self._variety, spread)
        # So does its outline change; and among unrelated sightings some are mere fragments.
        wide, anything = np.maximum(spread, 0.15), np.maximum(variety, 1)
        ratios = np.logaddexp(
            _log_density(change, spread, 1), _log_density(change, wide, 1) + _RARELY
        )
        ratios -= np.logaddexp(
            _log_density(change, variety, 1), _log_density(change, anything, 1) + _RARELY / 2
        )
        result: Floats = total + (m * n > 0) * ratios.sum(axis=1) / max(ratios.shape[1], 1) ** 0.5
        return result

    def turn(self, earlier: Integers, later: Integers) -> Floats:
        """Return the change of direction, from 0 to π."""
        change = self._headings[later] - self._headings[earlier]
        return np.asarray(abs((change + np.pi) % (2 * np.pi) - np.pi))

    def _velocity(self, rows: Integers, side: int) -> Complex:
        """Over the step before (-1) or after (1) some rows; NaN where their track has none."""
        others = np.clip(rows + side, self.first[rows], self.last[rows])
        time = np.where(others == rows, np.nan, self.frames[others] - self.frames[rows])
        return np.asarray((self.places[others] - self.places[rows]) * (1 / time))

    def _look(self, rows: Integers, side: int) -> tuple[Floats, Integers]:
        """Average the appearance up to (-1) or from (1) some rows, and count the sightings."""
        seen = self._seen
        if side < 0:
            high = seen[rows + 1]
            low = np.maximum(high - _LOOK, seen[self.first[rows]])
        else:
            low = seen[rows]
            high = np.minimum(low + _LOOK, seen[self.last[rows] + 1])
        return (self._sums[high] - self._sums[low]) / (high - low).clip(1)[:, None], high - low

    def _learn(self, sample: Integers, longest: int) -> _Scales:
        keys = self.first * (int(self.frames.max()) + LONGEST_LAG + 1) + self.frames
        learnt: list[_Scales] = []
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
        return _Scales(*((s[..., low] * (1 - share) + s[..., high] * share).T for s in stacks))

    def _guess(self) -> _Scales:
        """Stand in for tracks too short to learn from: a random walk, of unknown appearance."""
        step, zero = np.array(self.step), np.array(0.0)
        turns, looks = np.zeros(len(_TURNS) - 1), np.maximum(self._variety / 2, 0.05)
        return _Scales(step, zero, np.array([step, 0]), np.zeros(2), step, turns, looks)

    def _fit(
        self, earlier: Integers, later: Integers, lag: int, shorter: _Scales | None
    ) -> _Scales:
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
        looks = 1.48 * np.median(abs(self._look(later, 1)[0] - self._look(earlier, -1)[0]), axis=0)
        return _Scales(
            np.array(max(_rayleigh(abs(move)), least)),
            gain,
            np.maximum(spread, [least, 0]),
            onward,
            np.array(max(_rayleigh(surprise), 0.1 * self.step)),
            turns,
            np.maximum(looks, 0.01 if shorter is None else shorter.looks),
        )


def _appearance(table: Table) -> Floats:
    """Return (N, K) logarithms of size, elongation and contrast, as far as they are known."""
    with np.errstate(all="ignore"):
        features = [
            np.log(table["areaBody"] + table["perimeterBody"] / 2 + 1),  # The count of pixels.
            np.log((table["bodyMajorAxisLength"] + 0.5) / (table["bodyMinorAxisLength"] + 0.5)),
            *([np.log(table[INTENSITY].astype(float))] if INTENSITY in table else []),
        ]
    known = [np.empty((len(table[ID]), 0))]
    for values in features:
        if (rows := np.flatnonzero(np.isfinite(values))).size > len(values) / 2:
            known.append(np.interp(np.arange(len(values)), rows, values[rows])[:, None])
    return np.hstack(known)


def _stretched(scales: _Scales, factor: float) -> _Scales:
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


def _log_density(errors: NDArray[Any], scales: NDArray[Any], dimensions: int) -> Floats:
    """Of Student's distribution; normalised in two dimensions, and within a constant in one."""
    tail = (_FREEDOM + dimensions) / 2 * np.log1p((errors / scales) ** 2 / _FREEDOM)
    return np.asarray(-tail - dimensions * np.log(scales * np.sqrt(2 * np.pi)))
