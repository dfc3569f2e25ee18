"""Lay cells out on a square of glass: alone, in colonies or as a sheet."""

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from napari_fasttrack.arrays import Booleans, Complex, Image
from napari_fasttrack.detection.learned.targets import depth_in, greatest_in
from simulator.dice import Dice
from simulator.shapes import SHAPES, Shape, round_cell

MOST_CELLS = 120
_MOST_SHAPES = 12
"""The most distinct shapes in a tile. Further cells reuse them at other sizes and angles."""
_SUBPIXEL_BITS = 4


class Kind(NamedTuple):
    """What the cells of one culture have in common."""

    shapes: dict[str, float]
    """How often each of `SHAPES` occurs."""
    radii: tuple[float, float]
    """The range of the typical radius, which is that of a disc of the same area."""
    softness: float
    """The largest fraction of a new cell's area that may overlap its neighbours."""
    confluent: float = 0
    """The probability that the cells spread into the gaps between them."""
    budding: float = 0
    """The probability that a cell placed beside another is a smaller bud."""
    has_nucleus: bool = True


KINDS = {
    "nuclei": Kind({"round": 1}, (6, 18), 0.25, has_nucleus=False),
    "suspended": Kind({"round": 4, "flat": 1}, (6, 17), 0.2, 0.15),
    "yeast": Kind({"round": 1}, (7, 15), 0.1, 0.1, budding=0.35, has_nucleus=False),
    "rods": Kind({"rod": 1}, (7.5, 14), 0.14, has_nucleus=False),
    "spindles": Kind({"spindle": 6, "branched": 1.5, "round": 0.5}, (6, 15), 0.25),
    "epithelium": Kind({"flat": 6, "spindle": 0.6}, (9, 23), 0.45, 0.8),
    "crawling": Kind({"crawling": 4, "flat": 2, "spindle": 1, "branched": 1}, (8, 21), 0.2),
    "branched": Kind({"branched": 3, "spindle": 2, "needle": 1.5, "flat": 1.5}, (7, 19), 0.15),
}


class Cell(NamedTuple):
    """One cell's place and pose, in pixels."""

    centre: complex
    turn: complex
    """Its radius times its direction: the complex factor that scales and rotates its `Shape`."""
    shape: Shape
    mitotic: bool

    def placed(self, points: Complex | complex) -> Complex:
        """Take points from the coordinates of its `Shape` to those of the glass."""
        return np.asarray(self.centre + self.turn * points)


@dataclass(frozen=True)
class Culture:
    """Maps of the cells on a square, all (side, side)."""

    kind: Kind
    radius: float
    labels: Image
    depth: Image
    """Each pixel's distance from its cell's edge."""
    dome: Image
    """That distance as a fraction of its maximum in the cell."""
    from_nucleus: Image
    """The distance from the middle of the cell's nucleus, which is 1 at the envelope."""
    mitotic: Booleans
    processes: Image
    """Labels for the threads that leave cells, which are seen but are no part of an outline."""
    founders: Image | None = None
    """For each label, that of the cell whose brightness and texture it has inherited."""

    @property
    def side(self) -> int:
        """The width of the square."""
        return len(self.labels)

    def per_cell(self, dice: Dice, spread: float) -> Image:
        """Give each cell and its processes a log-normal factor. The glass gets 0."""
        factors = np.exp(spread * dice.rng.standard_normal(MOST_CELLS + 2).clip(-2, 2))
        factors[0] = 0
        factors = factors if self.founders is None else factors[self.founders]
        return factors.astype(np.float32)[np.where(self.labels, self.labels, self.processes)]


def grow_culture(dice: Dice, kind: Kind, side: int, cover: float | None = None) -> Culture:
    """Seed a square with cells of one kind. By default they `cover` any share of it, or none."""
    radius = dice.log_between(*kind.radii)
    if cover is None:
        covers = {0.0: 0.06, dice.log_between(0.04, 0.3): 0.5, dice.between(0.3, 1): 0.44}
        cover = dice.pick(covers)
    is_sheet = dice.chance(kind.confluent)
    cells, labels = _seed(dice, kind, side, radius, cover * (1.5 if is_sheet else 1))
    reach = radius * dice.between(0.2, 0.9) if is_sheet and cells else 0
    return _mapped(dice, kind, radius, cells, labels, reach)


def place_cells(
    dice: Dice, kind: Kind, radius: float, cells: list[Cell], side: int, reach: float
) -> Culture:
    """Draw cells where they are, under labels in their order. Gaps up to `reach` px are closed."""
    labels, claims = np.zeros((side, side), np.uint8), np.zeros((side, side), np.float32)
    for label, cell in enumerate(cells, 1):
        if 0 <= cell.centre.real < side and 0 <= cell.centre.imag < side:
            labels[int(cell.centre.imag), int(cell.centre.real)] = 0  # It may lie on another.
        _settle(cell, label, labels, claims, softness=1)
    return _mapped(dice, kind, radius, cells, labels, reach)


def _mapped(
    dice: Dice, kind: Kind, radius: float, cells: list[Cell], labels: Image, reach: float
) -> Culture:
    if reach:
        labels = _fill_gaps(labels, cells, reach)
    depth = depth_in(labels)
    mitotic = np.array([False, *(cell.mitotic for cell in cells)])[labels]
    return Culture(
        kind,
        radius,
        labels,
        depth,
        depth / greatest_in(labels, depth),
        _from_nuclei(dice, labels, cells),
        mitotic,
        _processes(dice, labels, cells),
    )


def _seed(
    dice: Dice, kind: Kind, side: int, radius: float, cover: float
) -> tuple[list[Cell], Image]:
    """Add cells one by one where there is room. A contested pixel goes to its deepest cell."""
    labels, claims = np.zeros((side, side), np.uint8), np.zeros((side, side), np.float32)
    wanted = min(math.ceil(cover * side**2 / (math.pi * radius**2)), MOST_CELLS)
    style, log_size_sigma = dice.between(0, 1), dice.between(0.05, 0.3)
    clustering, mitoses = dice.between(0, 1) ** 0.4, dice.sometimes(0.6, 0.03, 0.25)
    softness = kind.softness * dice.between(0.3, 1)
    cells: list[Cell] = []
    shapes = [SHAPES[dice.pick(kind.shapes)](dice, style) for _ in range(min(wanted, _MOST_SHAPES))]
    for attempt in range(4 * wanted):
        if len(cells) >= wanted:
            break
        size = radius * math.exp(log_size_sigma * np.clip(dice.rng.normal(), -2, 2))
        shape = shapes[attempt % len(shapes)]
        if mitotic := "rod" not in kind.shapes and not kind.budding and dice.chance(mitoses):
            # Cells round up to divide, and their chromosomes condense into a plate.
            size *= dice.between(0.55, 0.85)
            shape = round_cell(dice, 0 if kind.has_nucleus else dice.between(0.5, 2))
        turn = cmath.rect(size, dice.between(0, math.tau))
        cell = Cell(complex(*dice.rng.uniform(0, side, 2)), turn, shape, mitotic)
        if cells and mitotic and cells[-1].mitotic:
            cell = _beside(dice, cells[-1], cells[-1], softness, aligned=True)
        elif cells and dice.chance(clustering):
            if dice.chance(kind.budding):
                cell = cell._replace(turn=turn * dice.between(0.45, 0.75))
            neighbour = cells[dice.rng.integers(len(cells))]
            aligned = ("rod" in kind.shapes or "spindle" in kind.shapes) and dice.chance(0.7)
            cell = _beside(dice, cell, neighbour, softness, aligned=aligned)
        if _settle(cell, len(cells) + 1, labels, claims, softness):
            cells.append(cell)
    return cells, labels


def _beside(dice: Dice, cell: Cell, neighbour: Cell, softness: float, *, aligned: bool) -> Cell:
    """Move a cell so that it touches another, side by side or end to end if `aligned`."""
    direction = cmath.rect(1, dice.between(0, math.tau))
    if aligned:
        axis = neighbour.turn / abs(neighbour.turn)
        cell = cell._replace(turn=abs(cell.turn) * axis * cmath.rect(1, dice.rng.normal(0, 0.12)))
        direction = axis * dice.sign() * (1j if dice.chance(0.6) else 1)
    reach = (neighbour.turn * neighbour.shape.outline / direction).real.max()
    reach -= (cell.turn * cell.shape.outline / direction).real.min()
    offset = reach * (1.04 - dice.between(0, 1.3) * softness)
    slide = 1j * dice.rng.normal(0, 0.25 * abs(cell.turn))
    return cell._replace(centre=neighbour.centre + direction * (offset + slide))


def _settle(cell: Cell, label: int, labels: Image, claims: Image, softness: float) -> bool:
    """Draw a cell into the labels, unless too much of it would lie on others."""
    side, x, y = len(labels), int(cell.centre.real), int(cell.centre.imag)
    if not (0 <= x < side and 0 <= y < side) or labels[y, x]:
        return False
    points = cell.placed(cell.shape.outline)
    left, top = math.floor(points.real.min()) - 1, math.floor(points.imag.min()) - 1
    right, bottom = math.ceil(points.real.max()) + 2, math.ceil(points.imag.max()) + 2
    mask = np.zeros((bottom - top, right - left), np.uint8)
    cv2.fillPoly(mask, [_fixed_point(points - complex(left, top))], 1, shift=_SUBPIXEL_BITS)
    on_glass = np.s_[max(top, 0) : bottom, max(left, 0) : right]
    on_mask = np.s_[max(-top, 0) : side - top, max(-left, 0) : side - left]
    seen = mask[on_mask] > 0
    if np.count_nonzero(labels[on_glass][seen]) >= softness * np.count_nonzero(seen):
        return False
    claim = cv2.distanceTransform(mask, cv2.DIST_L2, 5)[on_mask] * (4 if cell.mitotic else 1)
    won = claim > claims[on_glass]
    labels[on_glass][won], claims[on_glass][won] = label, claim[won]
    return True


def _fill_gaps(labels: Image, cells: list[Cell], reach: float) -> Image:
    """Close the gaps between cells, as a sheet does. Mitotic cells stay round."""
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * round(reach) + 1,) * 2)
    closed = cv2.morphologyEx((labels > 0).view(np.uint8), cv2.MORPH_CLOSE, disc) > 0
    spreading = np.array([False, *(not cell.mitotic for cell in cells)])[labels]
    if not spreading.any():
        return labels
    distance, nearest = cv2.distanceTransformWithLabels(
        (~spreading).view(np.uint8), cv2.DIST_L2, 5, labelType=cv2.DIST_LABEL_PIXEL
    )
    gaps = closed & (labels == 0) & (distance < reach)
    return np.where(gaps, labels[spreading][nearest - 1], labels)


def _from_nuclei(dice: Dice, labels: Image, cells: list[Cell]) -> Image:
    share = dice.between(0.35, 0.62)
    centres, turns, aspects = np.ones((3, len(cells) + 1), np.complex64)
    for label, cell in enumerate(cells, 1):
        centres[label] = cell.placed(cell.shape.nucleus)
        turns[label] = cell.turn * share * cmath.rect(1, dice.rng.normal(0, 0.3))
        aspects[label] = cell.shape.nucleus_aspect * dice.between(0.9, 1.15)
    ys, xs = np.indices(labels.shape, np.float32)
    own, aspect = (xs + 1j * ys - centres[labels]) / turns[labels], aspects.real[labels]
    return np.where(labels, np.hypot(own.real / aspect, own.imag * aspect), np.float32(9))


def _processes(dice: Dice, labels: Image, cells: list[Cell]) -> Image:
    threads, probability = np.zeros_like(labels), dice.sometimes(0.7, 0.2, 1)
    for label, cell in enumerate(cells, 1):
        for tip in (tip for tip in cell.shape.tips if dice.chance(probability)):
            headings = cmath.phase(cell.turn * tip) + dice.rng.normal(0, 0.2, 8).cumsum()
            steps = np.exp(1j * headings) * abs(cell.turn) * dice.log_between(0.07, 0.8)
            path = cell.placed(0.9 * tip) + np.r_[0, steps.cumsum()]
            cv2.polylines(threads, [_fixed_point(path)], False, label, shift=_SUBPIXEL_BITS)
    return np.where(labels, 0, threads).astype(np.uint8)


def _fixed_point(points: Complex) -> Image:
    return (points * 2**_SUBPIXEL_BITS).view(float).reshape(-1, 2).astype(np.int32)
