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
from napari_fasttrack.linking.models.appearance import Features
from napari_fasttrack.linking.models.densities import (
    ENOUGH,
    OUTLIERS,
    median_or,
    rayleigh,
    regress,
    sample_of,
    student,
)
from napari_fasttrack.linking.models.modes import (
    UNKNOWN_SPEED,
    Modes,
    assumed_modes,
    density,
    fit_modes,
    speed_class,
)
from napari_fasttrack.robust import SIGMA_PER_MAD
from napari_fasttrack.sorting import ordered_by

LONGEST_LAG = 64
BLOCK = 20_000
"""So many pairs are best weighed at a time, for the arrays to stay in the cache."""
# The constants below were chosen by trial, on the movies and simulations of docs/figures.md.
_LAGS = (1, 2, 3, 4, 6, 8, 12, 16, 32, LONGEST_LAG)
_AVERAGED = 6
"""Detections over which a track's appearance is averaged."""
_TAIL = 90
"""The percentile of its changes that decides whether averaging helps."""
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


class Scales(NamedTuple):
    """What was learnt at one lag, or with a leading axis at every lag."""

    step: Floats
    window: Floats
    """The unit of the modes, and the detections over which appearance is averaged, at every lag."""
    carry: Floats
    """The move to expect, per unit of flow. All that follows is of the rest of the move."""
    diffusion: Floats
    """The scale of a move, where the velocity is unknown."""
    gain: Floats
    """The move to expect, per unit of velocity."""
    spread: Floats
    """(2,): the scale of what is left, at rest and per unit of speed."""
    modes: Modes
    onward: Floats
    """(2,): the next velocity to expect, per unit of the last one and of the move."""
    onward_spread: Floats
    onward_modes: Modes
    turns: Floats
    """The log ratio for each bin of `_TURNS`."""
    growth: Floats
    appearance: Floats
    """The usual change in each feature of appearance, and the scale of what is left."""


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
        self._flow = None if features.flow is None else features.flow.take(rows)
        self._seen, self._sums = features.running_appearance(rows)

        sample = sample_of(np.arange(len(rows)))
        self.extent, self.size = features.extent, features.size
        speeds = abs(self._velocity(sample, -1))
        self.step = max(median_or(speeds, self.extent / _UNKNOWN_STEP), self.extent * _LEAST_STEP)
        """The typical move from one frame to the next."""
        known = speeds[~np.isnan(speeds)]
        longest_seen = np.percentile(known, _LONG_STEP_PERCENTILE) if known.size else 0
        self._long_step = max(self.size / _STEPS_PER_BODY, longest_seen)
        self._window = self._best_window(sample) if scales is None else round(scales.window[0])
        appearance = self.mean_appearance(sample, -1, self._window)[0]
        deviations = abs(appearance.T - np.median(appearance, axis=1))
        self.variety = SIGMA_PER_MAD * np.median(deviations, axis=0) * 2**0.5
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
        expected = self.carried(rows, lags) + scales.gain[lags] * velocity
        return expected, np.where(known, spread, scales.diffusion[lags])

    def carried(self, rows: Integers, lags: Integers) -> Complex:
        """Return where the flow alone would take the objects of some rows."""
        if self._flow is None:
            return self.places[rows]
        return self.places[rows] + self.scales.carry[lags] * self._flow[rows]

    def _motion_evidence(self, earlier: Integers, later: Integers, lags: Integers) -> Floats:
        scales, velocity, place = self.scales, self._velocity(earlier, -1), self.places[later]
        expected, spread = self._predict(earlier, lags, velocity)
        move, miss = place - self.carried(earlier, lags), abs(place - expected)
        # Now and then an object is misplaced, however still it usually keeps.
        wide = np.maximum(_WIDE * spread, self._long_step * np.sqrt(lags))
        density = self._density(scales.modes, lags, abs(velocity), move, miss, spread)
        density += OUTLIERS * student(miss, wide, 2)

        onward, ones = self._velocity(later, 1), np.ones_like(lags)
        is_known = ~np.isnan(onward.real)
        onward = np.where(is_known, onward, 0)
        weights = scales.onward[lags]
        surprise = onward - np.where(
            np.isnan(velocity.real),
            scales.gain[1] * move / lags,
            weights[:, 0] * velocity + weights[:, 1] * move,
        )
        speed = abs(move) / lags
        spread = scales.onward_spread[:, 0][lags] + scales.onward_spread[:, 1][lags] * speed
        ratio = self._density(scales.onward_modes, lags, speed, onward, abs(surprise), spread)
        ratio /= self._density(
            scales.modes, ones, ones * np.nan, onward, abs(onward), scales.diffusion[ones]
        )
        return np.asarray(np.log(density * (np.where(is_known, ratio, 1) + OUTLIERS)))

    def _density(
        self,
        modes: Modes,
        lags: Integers,
        speeds: NDArray[Any],
        moves: Complex,
        misses: NDArray[Any],
        spreads: Floats,
    ) -> Floats:
        step = float(self.scales.step[0])
        classes = lags * (UNKNOWN_SPEED + 1) + speed_class(speeds / step)
        return density(modes, classes, abs(moves) / step, misses / step, spreads / step) / step**2

    def _appearance_evidence(self, earlier: Integers, later: Integers, lags: Integers) -> Floats:
        window = self._window
        (before, m), (after, n) = (
            self.mean_appearance(earlier, -1, window),
            self.mean_appearance(later, 1, window),
        )
        # Fewer detections make a rougher average, though not as fast as if they were independent.
        roughness = np.sqrt(np.sqrt((window / np.maximum(m, 1) + window / np.maximum(n, 1)) / 2))
        ratio = np.ones(len(lags))
        for change, growth, scales, usual in zip(
            after - before,
            self.scales.growth.T,
            self.scales.appearance.T,
            self.variety,
            strict=True,
        ):
            spread, surprise = scales[lags] * roughness, change - growth[lags]
            variety = np.maximum(usual, spread)
            wide, anything = np.maximum(spread, _SUDDEN_CHANGE), np.maximum(variety, _ANY_CHANGE)
            ratio *= student(surprise, spread, 1) + OUTLIERS * student(surprise, wide, 1)
            ratio /= student(change, variety, 1) + OUTLIERS**0.5 * student(change, anything, 1)
        return np.asarray((m * n > 0) * np.log(ratio) / max(len(before), 1) ** 0.5)

    def _velocity(self, rows: Integers, side: int) -> Complex:
        """Over the step before (-1) or after (1) some rows, less the flow; NaN if there is none."""
        none = (self.first if side < 0 else self.last)[rows] == rows
        others = rows + side * ~none
        time = np.where(none, np.nan, self.frames[others] - self.frames[rows])
        velocity = (self.places[others] - self.places[rows]) * (1 / time)
        if self._flow is not None:
            velocity -= self._flow[np.minimum(rows, others)]
        return np.asarray(velocity)

    def mean_appearance(self, rows: Integers, side: int, window: int) -> tuple[Floats, Integers]:
        """Average it up to (-1) or from (1) N rows as (K, N), and count the detections."""
        seen, sums = self._seen, self._sums
        if side < 0:
            high = seen[rows + 1]
            low = np.maximum(high - window, seen[self.first[rows]])
        else:
            low = seen[rows]
            high = np.minimum(low + window, seen[self.last[rows] + 1])
        totals = np.ascontiguousarray((sums.take(high, axis=0) - sums.take(low, axis=0)).T)
        return totals / np.maximum(high - low, 1), high - low

    def _best_window(self, sample: Integers) -> int:
        """Average the appearance if it is noisy, but not if it changes steadily."""
        earlier = sample[sample < self.last[sample]]
        if len(earlier) < ENOUGH:
            return _AVERAGED
        rough, smooth = (
            np.log(self._changes(earlier, earlier + 1, window, _TAIL)[1]).sum()
            for window in (1, _AVERAGED)
        )
        return 1 if rough < smooth else _AVERAGED

    def _changes(
        self, earlier: Integers, later: Integers, window: int, percentile: float = 50
    ) -> tuple[Floats, Floats]:
        """Return the usual change in each feature of appearance, and its scale."""
        change = self.mean_appearance(later, 1, window)[0]
        change -= self.mean_appearance(earlier, -1, window)[0]
        growth = np.median(change, axis=1)
        scale = SIGMA_PER_MAD * np.percentile(abs(change.T - growth), percentile, axis=0)
        return growth, np.maximum(scale, _LEAST_CHANGE)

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
            if found.sum() >= ENOUGH:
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
        step, spread, modes = np.array(self.step), np.array([self.step, 0]), assumed_modes()
        return Scales(
            step=step,
            window=np.array(self._window),
            carry=np.array(1.0),
            diffusion=step,
            gain=np.array(0.0),
            spread=spread,
            modes=modes,
            onward=np.zeros(2),
            onward_spread=spread,
            onward_modes=modes,
            turns=np.zeros(len(_TURNS) - 1),
            growth=np.zeros_like(self.variety),
            appearance=np.maximum(self.variety / 2, _UNKNOWN_CHANGE),
        )

    def _fit(self, earlier: Integers, later: Integers, lag: int, shorter: Scales | None) -> Scales:
        move, velocity = self.places[later] - self.places[earlier], self._velocity(earlier, -1)
        step, least, carry = self.step, _LEAST_SPREAD * self.step * lag**0.5, 1.0
        if self._flow is not None:
            carry = 1.0 if lag == 1 else regress(move, [self._flow[earlier]], least)[0][0]
            move -= carry * self._flow[earlier]
        diffusion, lengths = max(rayleigh(abs(move)), least), abs(move)
        (gain,), miss = regress(move, [velocity], least)
        spread = _fit_spread(miss, speed := abs(velocity), least)
        # Each move counts twice: with its speed known, and as if that were not.
        modes = fit_modes(
            speed_class(np.r_[speed, speed * np.nan] / step),
            np.r_[lengths, lengths] / step,
            np.r_[miss, lengths] / step,
            np.r_[spread[0] + spread[1] * speed, np.full(len(move), diffusion)] / step,
        )
        following, speed = self._velocity(later, 1), lengths / lag
        onward, surprise = regress(following, [velocity, move], least)
        onward_spread = _fit_spread(surprise, speed, _LEAST_SPREAD * step)
        onward_modes = fit_modes(
            speed_class(speed / step),
            *np.array([abs(following), surprise, onward_spread[0] + onward_spread[1] * speed])
            / step,
        )

        turn = self.turn(earlier, later)
        counts = np.bincount(_turn_bin(turn[~np.isnan(turn)]), minlength=len(_TURNS) - 1)
        even = np.diff(_TURNS) / np.pi
        prior_count = ENOUGH + _PRIOR_TURNS * counts.sum()
        turns = np.log((counts + prior_count * even) / (counts.sum() + prior_count) / even)
        growth, appearance = self._changes(earlier, later, self._window)
        return Scales(
            step=np.array(step),
            window=np.array(self._window),
            carry=np.array(carry),
            diffusion=np.array(diffusion),
            gain=gain,
            spread=spread,
            modes=modes,
            onward=onward,
            onward_spread=onward_spread,
            onward_modes=onward_modes,
            turns=turns,
            growth=growth,
            appearance=appearance
            if shorter is None
            else np.maximum(appearance, shorter.appearance),
        )


def _fit_spread(misses: Floats, speeds: NDArray[Any], least: float) -> Floats:
    """Fit the scale of some errors, at rest and per unit of speed."""
    capped = np.minimum(misses, np.percentile(misses, _LONG_STEP_PERCENTILE))
    spread = np.linalg.lstsq(np.column_stack([np.ones(len(speeds)), speeds]), capped)[0]
    spread = np.maximum(spread, [max(capped.mean() / _REST_SHARE, least), 0])
    spread *= rayleigh(misses / (spread[0] + spread[1] * speeds))
    return np.asarray(np.maximum(spread, [least, 0]))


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
        carry=scales.carry * factor**0.5,
    )


def _turn_bin(turns: Floats) -> Integers:
    return np.searchsorted(_TURNS[1:-1], turns)
