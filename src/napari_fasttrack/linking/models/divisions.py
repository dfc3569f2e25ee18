"""How much likelier a division is than an end and two starts, learnt from those found so far.

A division is described by a few numbers, each with a Student's distribution. These start from what
holds for all cells, and move toward what the movie shows: whether mothers round up or brighten,
part along their length or across it, and share equally or bud. Sizes and brightness are logarithms,
and what was not measured is NaN and says nothing.
"""

from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.linking.links import Divisions
from napari_fasttrack.linking.models.appearance import HALF_PIXEL
from napari_fasttrack.linking.models.densities import (
    OUTLIERS,
    median_or,
    rayleigh,
    sample_of,
    student,
)
from napari_fasttrack.linking.models.motion import LONGEST_LAG
from napari_fasttrack.linking.models.odds import LinkOdds
from napari_fasttrack.robust import SIGMA_PER_MAD
from napari_fasttrack.sorting import repeat_indices
from napari_fasttrack.spatial.neighbours import nearest
from napari_fasttrack.tracks.table import AREA, HEADING, INTENSITY, MAJOR, MINOR, PERIMETER


class _Law(NamedTuple):
    middle: float
    scale: float


# The constants were chosen by trial, on the masks and movies of docs/figures.md.
_SEPARATION = _Law(0, 0.45)
"""The daughters start about one length of their mother apart."""
_KEPT = {"area": _Law(0, 0.25), "brightness": _Law(0, 0.3)}
_UNEQUAL = {"area": _Law(0, 0.35), "brightness": _Law(0, 0.2)}
"""Together they have her area and her brightness, and they are about alike."""
_UNRELATED = {"area": np.log(2), "brightness": 0}
"""What two unrelated objects would have of hers."""
_OFF_CENTRE = 0.15
"""Their common centre is within this share of her length of hers, besides her usual move."""
_PRIOR_DIVISIONS = 4
"""All that counts as much as so many divisions that were seen."""
_LEAST_SCALE, _LEAST_VARIETY, _OUTLIER_SCALE = 0.02, 0.1, 0.3
_BUDDING = 2
"""Daughters are unequal by nature if they differ by so many times the scatter of that
difference."""
_MOST_ALIGNMENT = 0.9
_STEPS_PER_LENGTH = 4
"""An object of unknown size is taken to be so many typical steps long."""
_RUN_UP, _READINESS_WEIGHT = 4, 0.7
"""A mother is compared with herself so many detections before. Her signs go together, so each
counts only in part."""
_BRIEF, _BRIEF_DAUGHTERS, _PRIOR_TRACKS = 2, 0.02, 20
"""Of daughters, only this share is lost within so many steps, as pieces of an object often are."""
_HOSTS, _TAKEN_IN, _LONGEST_DOUBLE = 2, 0.3, 20
"""One of the nearest objects has taken in a lost one if it gains this share of its area. It then
holds both until it shrinks again, for so many detections at most."""
_DOUBLE_DIVIDES = 1e-5
"""When such a pair parts it looks just like a division, so this must outweigh that likeness."""
_CAUTION = 2
"""The signs are not independent, and their sum overstates the log-odds by about so much."""
_MATURE, _PREMATURE = 0.4, 0.02
"""A division is unlikely before this share of the doubling time, though never by more than this."""


class DivisionModel:
    """Weighs any divisions among the rows of a motion model, having learnt from those it has.

    It is not `cautious` while it still has to find the first ones to learn from.
    """

    def __init__(self, odds: LinkOdds, *, cautious: bool) -> None:
        self._odds, self._model, self._caution = odds, odds.model, _CAUTION * cautious
        count, found = len(odds.rows), Divisions(*map(sample_of, odds.divisions))
        anyone = sample_of(np.arange(count))
        # Starts that outnumber the ends are divisions that have not been found yet.
        unexplained = max(len(odds.newcomers) - len(odds.leavers), 0)
        self._rate = (len(odds.divisions.mother) + unexplained + 1) / count
        self._is_born, self._divides, self._is_lost = np.zeros((3, count), bool)
        self._is_born[np.r_[odds.divisions.one, odds.divisions.other]] = True
        self._divides[odds.divisions.mother] = self._is_lost[odds.leavers] = True

        self._is_double = self._doubles()

        misses = self._misses(found)[0]
        trust = len(misses) / (len(misses) + _PRIOR_DIVISIONS)
        self._off_centre = np.sqrt(1 - trust + (trust and trust * rayleigh(misses) ** 2))
        self._separation = _updated(_SEPARATION, self._separations(found))
        self._alignment = np.nansum(self._alignments(found)) / (len(misses) + _PRIOR_DIVISIONS)
        # The daughters go on growing as everyone does. Size is the first feature of appearance.
        growth = float(np.r_[odds.model.scales.growth[1], 0][0].clip(0))
        priors = _KEPT | {"area": _KEPT["area"]._replace(middle=growth)}
        self._sharing = {
            name: (_updated(priors[name], kept), _updated(_UNEQUAL[name], unequal, folded=True))
            for name, (kept, unequal) in self._shares(found).items()
        }
        self._variety = {
            name: max(2**0.5 * _law_of(values).scale, _LEAST_VARIETY)
            for name, values in self._looks(anyone).items()
        }
        self._readiness = [
            (_updated(usual := _law_of(everyone), mothers), usual)
            for everyone, mothers in zip(
                self._signs(anyone), self._signs(found.mother), strict=True
            )
        ]
        daughters, others = self._is_brief(np.r_[found[1:]]), self._is_brief(odds.newcomers)
        own = (daughters.sum() + _BRIEF_DAUGHTERS * _PRIOR_TRACKS) / (
            len(daughters) + _PRIOR_TRACKS
        )
        usual_share = (others.sum() + 1) / (len(others) + _PRIOR_DIVISIONS)
        self._lasting, self._brief = np.log([(1 - own) / (1 - usual_share), own / usual_share])

    def log_odds(self, trios: Divisions) -> Floats:
        """Return the log-odds of some divisions, but for the evidence of overlap."""
        odds, frames, (mother, *daughters) = self._odds, self._model.frames, trios
        total = np.log(self._rate) - odds.log_end(mother) - self._caution
        total += self._placing(trios) + self._sharing_out(trios) + self._timing(trios)
        for values, (ready, usual) in zip(self._signs(mother), self._readiness, strict=True):
            total += _READINESS_WEIGHT * _log_ratio(
                _density(values, ready), _density(values, usual)
            )
        sooner, later = np.sort(
            [frames[daughter] - frames[mother] for daughter in daughters], axis=0
        )
        total += odds.log_gap(sooner) + odds.log_gap(later - sooner + 1)
        return np.asarray(total - sum(map(odds.log_start, daughters)))

    def are_lasting(self, trios: Divisions) -> Booleans:
        """Tell the divisions of which neither daughter is soon lost."""
        return ~self._is_brief(trios.one) & ~self._is_brief(trios.other)

    def _placing(self, trios: Divisions) -> Floats:
        """Return the log density, per px⁴, of where the daughters are."""
        (misses, scales), separations = self._misses(trios), self._separations(trios)
        apart = np.exp(separations) * self._lengths(trios.mother)
        density = student(misses, self._off_centre, 2) / scales**2
        density *= _density(separations, self._separation) / (np.pi * apart**2)
        alignment = np.clip(2 * self._alignment, -_MOST_ALIGNMENT, _MOST_ALIGNMENT)
        return np.asarray(
            np.log(density * (1 + alignment * np.nan_to_num(self._alignments(trios))))
        )

    def _sharing_out(self, trios: Divisions) -> Floats:
        """Compare the daughters' size and brightness with those of two unrelated objects."""
        total = np.zeros(len(trios.mother))
        for name, (kept, unequal) in self._shares(trios).items():
            (keeping, sharing), variety = self._sharing[name], self._variety[name]
            unrelated = _Law(_UNRELATED[name], max(variety, keeping.scale))
            total += _log_ratio(_density(kept, keeping), _density(kept, unrelated))
            either = (_density(unequal, sharing) + _density(-unequal, sharing)) / 2
            total += _log_ratio(either, _density(unequal, _Law(0, max(variety, sharing.scale))))
        return total

    def _timing(self, trios: Divisions) -> Floats:
        """Weigh the lengths of the three tracks: cells take time to grow, and daughters last."""
        model, (mother, *daughters) = self._model, trios
        maturity = _MATURE * np.log(2) / self._rate

        def premature(first: Integers, last: Integers) -> Floats:
            age = model.frames[last] - model.frames[first] + 1
            return np.asarray(np.log(np.clip((age / maturity) ** 2, _PREMATURE, 1)))

        total = self._is_born[model.first[mother]] * premature(model.first[mother], mother)
        total += np.log(_DOUBLE_DIVIDES) * self._is_double[mother]
        for rows in daughters:
            total += self._divides[model.last[rows]] * premature(rows, model.last[rows])
            total += np.where(self._is_brief(rows), self._brief, self._lasting)
        return np.asarray(total)

    def _doubles(self) -> Booleans:
        """Tell the rows that hold two objects: one was lost beside them just as they grew."""
        model, rows = self._model, np.arange(len(self._model.frames))
        frames, places = model.frames, model.places
        is_gap = (np.diff(frames, append=0) > 1) & (rows < model.last)
        lost = np.flatnonzero(self._is_lost | is_gap)
        asked, hosts = nearest(places, frames, places[lost], frames[lost] + 1, _HOSTS)
        lost, hosts = (one[model.first[hosts] < hosts] for one in (lost[asked], hosts))
        guest, before, after = (
            np.exp(self._looks(one)["area"]) for one in (lost, hosts - 1, hosts)
        )
        took_in = (after - before > _TAKEN_IN * guest) & (
            abs(places[hosts] - places[lost]) < self._lengths(hosts)
        )
        hosts, least = hosts[took_in], (before + after)[took_in] / 2
        which, steps = repeat_indices(np.minimum(model.last[hosts] - hosts + 1, _LONGEST_DOUBLE))
        is_double = np.zeros(len(rows), bool)
        is_double[
            (hosts[which] + steps)[np.exp(self._looks(hosts[which] + steps)["area"]) > least[which]]
        ] = True
        return is_double

    def _is_brief(self, rows: Integers) -> Booleans:
        last = self._model.last[rows]
        return np.asarray((last - rows < _BRIEF) & self._is_lost[last])

    def _column(self, name: str, rows: Integers) -> Floats:
        table = self._odds.inputs.table
        if name not in table:
            return np.full(len(rows), np.nan)
        return np.asarray(table[name][self._odds.rows[rows]], float)

    def _looks(self, rows: Integers) -> dict[str, Floats]:
        pixels = self._column(AREA, rows) + np.nan_to_num(self._column(PERIMETER, rows)) / 2 + 1
        looks = {"area": pixels, "brightness": self._column(INTENSITY, rows)}
        return {
            name: np.log(np.where((values > 0) & (values < np.inf), values, np.nan))
            for name, values in looks.items()
        }

    def _lengths(self, rows: Integers) -> Floats:
        widths = 2 * np.sqrt(np.exp(self._looks(rows)["area"]) / np.pi)
        lengths = np.fmax(2 * (self._column(MAJOR, rows) + HALF_PIXEL), widths)
        return np.where(np.isnan(lengths), _STEPS_PER_LENGTH * self._model.step, lengths)

    def _shares(self, trios: Divisions) -> dict[str, tuple[Floats, Floats]]:
        """Return what the daughters have of their mother's, and how much they differ."""
        mother, one, other = map(self._looks, trios)
        together = {
            "area": np.log(np.exp(one["area"]) + np.exp(other["area"])),
            "brightness": (one["brightness"] + other["brightness"]) / 2,
        }
        return {name: (together[name] - mother[name], abs(one[name] - other[name])) for name in one}

    def _separations(self, trios: Divisions) -> Floats:
        apart = abs(self._model.places[trios.one] - self._model.places[trios.other])
        return np.asarray(np.log(apart / self._lengths(trios.mother) + _LEAST_SCALE))

    def _misses(self, trios: Divisions) -> tuple[Floats, Floats]:
        """Return how far the daughters' common centre is from the mother's, and in what unit."""
        model, (mother, one, other) = self._model, trios
        ratio = np.exp(np.nan_to_num(self._looks(other)["area"] - self._looks(one)["area"]))
        centres = (model.places[one] + ratio * model.places[other]) / (1 + ratio)
        lags = np.maximum(model.frames[one], model.frames[other]) - model.frames[mother]
        lags = lags.clip(max=LONGEST_LAG)
        scales = np.hypot(model.scales.diffusion[lags], _OFF_CENTRE * self._lengths(mother))
        return abs(centres - model.carried(mother, lags)) / scales, scales

    def _alignments(self, trios: Divisions) -> Floats:
        """Return 1 where the daughters lie along their mother's length, and −1 across it."""
        apart = self._model.places[trios.one] - self._model.places[trios.other]
        return np.asarray(np.cos(2 * (np.angle(apart) + self._column(HEADING, trios.mother))))

    def _signs(self, rows: Integers) -> list[Floats]:
        """Return what may show that a cell is ready: its shape, its size and how it has changed."""
        earlier = np.maximum(rows - _RUN_UP, self._model.first[rows])
        now, before = self._looks(rows), self._looks(earlier)
        length, width = (self._column(name, rows) + HALF_PIXEL for name in (MAJOR, MINOR))
        changes = (np.where(earlier < rows, now[name] - before[name], np.nan) for name in now)
        return [np.log(length / width), np.fmax(now["area"], before["area"]), *changes]


def _law_of(values: Floats) -> _Law:
    middle = median_or(values, 0)
    return _Law(middle, max(SIGMA_PER_MAD * median_or(abs(values - middle), 1), _LEAST_SCALE))


def _updated(prior: _Law, values: Floats, *, folded: bool = False) -> _Law:
    """Pool a law with some values. `folded` ones have lost their sign."""
    count, seen = int((~np.isnan(values)).sum()), _law_of(values)
    if folded and seen.middle < _BUDDING * seen.scale:
        seen = _Law(0, SIGMA_PER_MAD * seen.middle)
    weights, (middles, scales) = (_PRIOR_DIVISIONS, count), np.transpose([prior, seen])
    middle = np.average(middles, weights=weights)
    return _Law(middle, np.sqrt(np.average(scales**2 + (middles - middle) ** 2, weights=weights)))


def _density(values: Floats, law: _Law) -> Floats:
    errors = values - law.middle
    wide = max(law.scale, _OUTLIER_SCALE)
    return np.asarray(student(errors, law.scale, 1) + OUTLIERS * student(errors, wide, 1))


def _log_ratio(over: Floats, under: Floats) -> Floats:
    return np.nan_to_num(np.log(over / under))
