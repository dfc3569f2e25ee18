"""Cultures in which cells crawl, push each other, divide, bud and die, with their true lineage."""

import cmath
import math
from dataclasses import dataclass, replace
from itertools import count
from typing import NamedTuple

import numpy as np
import pandas as pd
from simulator.culture import KINDS, MOST_CELLS, Cell, place_cells
from simulator.dice import Dice
from simulator.shapes import SHAPES, Shape, round_cell
from simulator.tiles import METHODS, pick_subject

from napari_fasttrack.arrays import Image

_OUTSIDE = -1000j
"""Where a label's cell is while there is none."""
_NOBODY = -1


class Lineage(NamedTuple):
    """A movie with its truth."""

    title: str
    movie: Image
    labels: Image
    """The outlines that were drawn. A dying cell's fragments have labels of their own."""
    true_labels: Image
    """The same, with one label for each true object."""
    truth: pd.DataFrame
    """The columns frame, id, x, y and parent."""
    width: float
    """That of a typical cell, in pixels."""


class _Habits(NamedTuple):
    """What the cells of one culture have in common. Lengths are in radii, and times in frames."""

    speed: float
    persistence: float
    pliancy: float
    """The amplitude of the changes of shape."""
    cycle: float
    mitosis: int
    """The frames for which a cell is round and condensed before it divides."""
    condensation: float
    """The factor on its radius then."""
    parting: float
    """The distance of each daughter from where her mother was."""
    lateness: float
    """The probability that the truth takes two daughters for one cell in their first frame."""
    mortality: float
    """The deaths per division."""
    restlessness: float
    """The probability that a cell makes a sudden move, or suddenly changes its size."""
    inequality: float
    """The scatter of the log radius between sisters."""
    blinking: float
    """The probability that a cell goes out of focus for a few frames."""


@dataclass
class _Agent:
    track: int
    parent: int
    place: complex
    heading: float
    full_size: float
    shape: Shape
    age: float
    cycle: float
    founder: int
    """The label of its first ancestor."""
    velocity: complex = 0j
    strain: complex = 0j
    shrinkage: float = 1
    dying_for: int = 0
    hidden_for: int = 0
    counted_as: int | None = None
    """The track that the truth takes it to be part of in this frame, if not its own."""


class _Culture:
    """Advances the cells frame by frame. Each lives in a slot, which is its label."""

    def __init__(self, dice: Dice, name: str, side: int, radius: float) -> None:
        self.kind, self._dice, self._side, self._radius = KINDS[name], dice, side, radius
        self.is_sheet = dice.chance(self.kind.confluent)
        self._habits = _Habits(
            speed=dice.log_between(0.02, 0.25 if self.is_sheet or self.kind.budding else 0.6),
            persistence=dice.between(0, 0.8),
            pliancy=dice.log_between(0.02, 0.22),
            cycle=dice.log_between(18, 120),
            mitosis=int(dice.rng.integers(0, 4)),
            condensation=dice.between(0.6, 1),
            parting=dice.log_between(0.45, 1.3),
            lateness=dice.sometimes(0.7, 0.03, 0.3),
            mortality=1 if self.is_sheet else dice.sometimes(0.6, 0.03, 0.4),
            restlessness=dice.sometimes(0.8, 0.003, 0.06),
            inequality=dice.log_between(0.02, 0.2),
            blinking=0 if self.is_sheet else dice.sometimes(0.5, 0.001, 0.01),
        )
        self._tracks, style, spread = count(), dice.between(0, 1), dice.between(0.05, 0.25)
        self._shapes = [SHAPES[dice.pick(self.kind.shapes)](dice, style) for _ in range(12)]
        self._rounded = round_cell(dice, 0 if self.kind.has_nucleus else dice.between(0.5, 2))
        cover = dice.between(0.7, 1) if self.is_sheet else dice.log_between(0.04, 0.35)
        founders = int(np.clip(cover * side**2 / (math.pi * radius**2), 5, 0.7 * MOST_CELLS))
        centres = dice.rng.uniform(0.15, 0.85, (int(dice.rng.integers(2, 9)), 2)) @ (1, 1j) * side
        is_clustered = not self.is_sheet and dice.chance(0.5)
        self._slots: list[_Agent | None] = [None] * MOST_CELLS
        for slot in range(founders):
            place = complex(*dice.rng.uniform(0, side, 2))
            if is_clustered:
                place = dice.rng.choice(centres) + complex(*dice.rng.normal(0, 2 * radius, 2))
            size = radius * math.exp(spread * dice.rng.normal())
            self._slots[slot] = self._newborn(_NOBODY, slot + 1, place, size)
            self._slots[slot].age = dice.between(0, 0.95) * self._slots[slot].cycle
        self._spacing = dice.between(0.75, 1.15)
        self._push(20)
        self._is_budding = bool(self.kind.budding)

    def cells(self) -> list[Cell]:
        """List what is to be drawn under each label."""
        absent = Cell(_OUTSIDE, 1 + 0j, self._rounded, mitotic=False)
        return [self._drawn(one) if one and not one.hidden_for else absent for one in self._slots]

    def founders(self) -> Image:
        """Return `Culture.founders`."""
        return np.array([0, *(0 if one is None else one.founder for one in self._slots)])

    def identities(self) -> list[tuple[int, int]]:
        """List the true track and parent of each label."""
        return [
            (_NOBODY, _NOBODY)
            if one is None
            else (one.track, one.parent)
            if one.counted_as is None
            else (one.counted_as, _NOBODY)
            for one in self._slots
        ]

    def advance(self) -> None:
        """Let one frame pass."""
        dice, habits = self._dice, self._habits
        for slot, one in enumerate(list(self._slots)):
            if one is None:
                continue
            is_lively = not one.dying_for
            kick = complex(*dice.rng.standard_t(5, 2)) * habits.speed * self._radius
            one.velocity = (
                habits.persistence * one.velocity + (1 - habits.persistence**2) ** 0.5 * kick
            )
            one.place += one.velocity * (1 if is_lively else 0.4)
            one.heading += dice.rng.normal(0, 0.05 + 0.5 * habits.speed)
            one.strain = 0.7 * one.strain + 0.7 * habits.pliancy * complex(*dice.rng.normal(size=2))
            one.age += 1
            one.hidden_for = max(one.hidden_for - 1, 0)
            if dice.chance(habits.blinking):
                one.hidden_for = round(dice.log_between(1, 7))
            if not is_lively:
                self._decay(slot, one)
                continue
            one.counted_as, one.shrinkage = None, one.shrinkage**0.6
            if dice.chance(habits.restlessness):
                one.place += cmath.rect(
                    self._radius * dice.log_between(0.3, 2), dice.between(0, math.tau)
                )
            if dice.chance(habits.restlessness):
                one.shrinkage *= math.exp(dice.rng.normal(0, 0.22))
            if dice.chance(habits.mortality / habits.cycle):
                one.dying_for = 1
            elif one.age >= one.cycle and None in self._slots:
                self._divide(slot, one)
        self._push(4)

    def _newborn(self, parent: int, founder: int, place: complex, size: float) -> _Agent:
        dice, shape = self._dice, self._shapes[self._dice.rng.integers(len(self._shapes))]
        cycle = self._habits.cycle * math.exp(dice.rng.normal(0, 0.2))
        heading = dice.between(0, math.tau)
        return _Agent(next(self._tracks), parent, place, heading, size, shape, 0, cycle, founder)

    def _divide(self, slot: int, mother: _Agent) -> None:
        dice, habits, size = self._dice, self._habits, self._size(mother)
        axis = cmath.rect(1, mother.heading + dice.rng.normal(0, 0.8))
        sizes = (
            mother.full_size**0.7
            * self._radius**0.3
            * np.exp(dice.rng.normal(0, habits.inequality, 2))
        )
        if self._is_budding:
            bud = self._newborn(
                mother.track, mother.founder, mother.place + 1.3 * size * axis, sizes[0]
            )
            bud.shrinkage, mother.age = dice.between(0.25, 0.5), 0.3 * mother.cycle
            self._slots[self._slots.index(None)] = bud
            return
        offset = axis * mother.full_size * habits.parting * dice.log_between(0.7, 1.4)
        mother.place += mother.full_size * 0.25 * complex(*dice.rng.standard_t(3, 2))
        is_late = dice.chance(habits.lateness)
        for home, side, full in zip((slot, self._slots.index(None)), (1, -1), sizes, strict=True):
            daughter = self._newborn(
                mother.track, mother.founder, mother.place + side * offset / (1 + is_late), full
            )
            daughter.shrinkage = habits.condensation
            daughter.counted_as = mother.track if is_late else None
            self._slots[home] = daughter

    def _decay(self, slot: int, one: _Agent) -> None:
        """Shrink a dying cell, and break it up. In a sheet, it soon leaves the layer."""
        dice = self._dice
        one.dying_for += 1
        one.shrinkage = max(one.shrinkage * 0.92, 0.4)
        is_fragment = one.counted_as is not None
        if dice.chance(0.4 if self.is_sheet else 0.2 if is_fragment else 0.05):
            self._slots[slot] = None
        elif not (self.is_sheet or is_fragment) and None in self._slots and dice.chance(0.25):
            offset = cmath.rect(self._size(one), dice.between(0, math.tau))
            size = one.full_size * dice.between(0.4, 0.9)
            fragment = replace(one, place=one.place + offset, full_size=size, counted_as=one.track)
            self._slots[self._slots.index(None)] = fragment

    def _size(self, one: _Agent) -> float:
        """Return the radius. The area doubles over the cycle."""
        return one.full_size * one.shrinkage * 2 ** (min(one.age / one.cycle, 1) / 2 - 0.25)

    def _drawn(self, one: _Agent) -> Cell:
        habits, size = self._habits, self._size(one)
        is_about_to = one.cycle - habits.mitosis <= one.age < one.cycle + 1
        is_mitotic = not self._is_budding and (is_about_to or one.age == 0 or one.dying_for > 1)
        size *= habits.condensation if is_mitotic and is_about_to else 1
        shape = self._rounded if is_mitotic else one.shape
        outline = shape.outline + one.strain * (
            shape.outline.conj() + 0.3 * shape.outline.conj() ** 2
        )
        return Cell(
            one.place, cmath.rect(size, one.heading), shape._replace(outline=outline), is_mitotic
        )

    def _push(self, rounds: int) -> None:
        """Move overlapping cells apart, and forget those that have left the field."""
        for slot, one in enumerate(self._slots):
            if (
                one
                and max(
                    abs(one.place.real / self._side - 0.5), abs(one.place.imag / self._side - 0.5)
                )
                > 0.6
            ):
                self._slots[slot] = None
        cells = [one for one in self._slots if one is not None]
        places, sizes = np.array([one.place for one in cells]), np.array([*map(self._size, cells)])
        for _ in range(rounds):
            apart = places[:, None] - places + 1e-6
            overlap = (self._spacing * (sizes[:, None] + sizes) - abs(apart)).clip(0)
            np.fill_diagonal(overlap, 0)
            places = places + 0.25 * (overlap * apart / abs(apart)).sum(axis=1)
        for one, place in zip(cells, places.tolist(), strict=True):
            one.place = place


class _SteadyDice(Dice):
    """Gives the same draws for every frame, however many specks the cells of a frame take."""

    def specks(self, side: int, density: Image | float, sigma: float) -> Image:
        return Dice(int(self.rng.integers(2**31))).specks(side, density, sigma)


def simulate_lineage(dice: Dice, *, imaged: bool = True) -> Lineage:
    """Grow a culture, and film it. Without `imaged`, the movie is blank."""
    name, method = pick_subject(dice)
    while name == "rods":  # They grow in length, which these cells cannot.
        name, method = pick_subject(dice)
    radius = dice.log_between(*KINDS[name].radii)
    side, length = round(min(radius * dice.between(18, 30), 256)), int(dice.between(25, 50))
    culture, seed = _Culture(dice, name, side, radius), int(dice.rng.integers(2**31))
    reach, noise = culture.is_sheet * radius * dice.between(0.5, 0.9), dice.log_between(0.02, 0.5)
    movie, labels = (
        np.zeros((length, side, side), np.float32),
        np.zeros((length, side, side), np.uint8),
    )
    true_labels, rows = np.zeros(labels.shape, np.uint16), []
    for frame in range(length):
        drawn = place_cells(Dice(seed), culture.kind, radius, culture.cells(), side, reach)
        labels[frame] = drawn.labels
        if imaged:
            light = METHODS[method](_SteadyDice(seed), replace(drawn, founders=culture.founders()))
            movie[frame] = light.image + noise * light.contrast * dice.field(side, 1)
        ys, xs = np.nonzero(drawn.labels)
        tracks, parents = np.array(culture.identities())[drawn.labels[ys, xs] - 1].T
        true_labels[frame, ys, xs] = tracks + 1
        pixels = pd.DataFrame({"id": tracks, "x": xs, "y": ys, "parent": parents}).groupby("id")
        rows.append(pixels.agg({"x": "mean", "y": "mean", "parent": "max"}).assign(frame=frame))
        culture.advance()
    low, high = movie.min(), movie.max() + 1e-9
    movie = np.rint(4095 * (movie - low) / (high - low)).astype(np.uint16)
    return Lineage(
        f"{name}, {method}", movie, labels, true_labels, pd.concat(rows).reset_index(), 2 * radius
    )
