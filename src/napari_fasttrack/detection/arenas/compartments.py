"""Find the repeated compartments in a picture of a scene.

1. The picture is cut at many grey levels, as it is and with its shading taken out. Every bright or
   dark region is a candidate, so each compartment is found at the level that suits its own light.
2. Candidates of about one size form a *family*. Of those at one place, the one with the sharpest
   edge is kept.
3. `grid` adds the places that look like a family's members, such as wells in a shadow or cut by the
   frame, and drops the members that look unlike the rest.
4. Wells, their rims, the gaps between them and whole plates all repeat. The animals tell them
   apart: of the families that hold nearly as much of the motion as any does, the most numerous
   wins, with each member weighted by its likeness to the rest and by the sharpness of its edge.
5. If no family holds the motion, as when only the walls between tubes stand out, `lanes` lays lanes
   along one of them. It also follows tubes to their ends, through shadows and resting animals.

The method is our own, and its constants were chosen on simulated plates and racks.
"""

import cmath
from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np

from napari_fasttrack.arrays import Complex, Image
from napari_fasttrack.detection.arenas.grid import Grid, completed, edges_of
from napari_fasttrack.detection.arenas.lanes import lanes_along, lengthened
from napari_fasttrack.detection.smoothing import smoothed
from napari_fasttrack.parameters.areas import Shape
from napari_fasttrack.parameters.arenas import tilt_of
from napari_fasttrack.tracks.arenas import are_inside

_WORKING_SIDE = 560
"""The picture is shrunk by a whole factor to about this side, in pixels."""
_LEVELS = 12
"""The number of grey levels at which it is cut."""
_SHADING_SIGMAS = 16
"""The picture's side divided by the σ of the Gaussian that estimates its shading."""
_MIN_WIDTH = 5
"""The least width of a compartment, in pixels of the shrunk picture."""
_AREA_SHARES = (1 / 4000, 0.45)
"""The least and the greatest area of a compartment, as shares of the frame."""
_MIN_COVERAGE = 0.03
"""The least share of the frame that a family covers. Smaller ones are animals, dirt or
lettering."""
_SIZE_TOLERANCE = 0.12
"""The share by which the length, width and root of the area of a family's members may differ."""
_MIN_CONVEXITY = 0.85
"""A region that fills less of its convex hull, such as a maze, keeps its own outline."""
_MAX_ROUND_FILL = 0.88
"""A hull that fills less of its rectangle is an ellipse, which fills π/4 = 0.79."""
_LANE_ASPECT = 2.5
"""A compartment that is this many times as long as wide is a tube or a lane."""
_NEARLY = 0.85
"""The share of the best family's motion that counts as about as much."""
_RIVAL_SHARPNESS = 0.7
"""A smaller family at the same places wins if its edge has this share of the sharpness."""
_MAX_TILT_ERROR = 0.05
"""In radians. The direction of all edges in the picture refines a family's own by up to this."""
_MAX_COMPLETED = 6
"""The number of families that are completed, which bounds the time."""
_MOST_MOTION = 0.6
"""If no family holds this share of the motion, lanes are tried too."""
_LEAST_MOTION = 0.4
"""Compartments that hold less of the motion are no arenas."""
_MARGIN = 1.0
"""Pixels of the shrunk picture that are added around a compartment, for animals on its wall."""


class _Region(NamedTuple):
    centre: complex
    length: float
    width: float
    angle: float
    """Of its length, in radians."""
    area: float
    sharpness: float
    """The mean gradient along the faintest of its four sides. Half a tube has an open side."""
    is_bright: bool
    outline: Complex
    convexity: float
    fill: float
    """The share of its rectangle that its hull fills."""


class _Family(NamedTuple):
    grid: Grid
    members: list[_Region]
    """Those with which it was found; none for lanes."""
    weight: float = 0
    """The number of its compartments, each weighted by its likeness to the rest."""

    @property
    def is_convex(self) -> bool:
        return (
            not self.members or np.median([one.convexity for one in self.members]) >= _MIN_CONVEXITY
        )

    @property
    def is_long(self) -> bool:
        return max(half := (self.grid.half.real, self.grid.half.imag)) > _LANE_ASPECT * min(half)

    @property
    def is_round(self) -> bool:
        return bool(
            self.members and np.median([one.fill for one in self.members]) < _MAX_ROUND_FILL
        )

    @property
    def sharpness(self) -> float:
        return float(np.median([one.sharpness for one in self.members] or 1))

    def completed(self, edges: Image, moving: Complex) -> "_Family":
        """Mazes need not all point the same way, so they stay as they were found."""
        grid, likeness = completed(self.grid, edges, moving, is_round=self.is_round)
        return _Family(grid if self.is_convex else self.grid, self.members, float(likeness.sum()))


def find_compartments(scene: Image, moving: Complex) -> list[Shape]:
    """Return the compartments of a (Y, X) picture, given points at which something has moved."""
    factor = max(round(scene.size**0.5 / _WORKING_SIDE), 1)
    height, width = (side // factor for side in scene.shape)
    small = smoothed(scene[: height * factor, : width * factor], 0)
    small = smoothed(cv2.resize(small, (width, height), interpolation=cv2.INTER_AREA), 0.7)
    origin = (factor - 1) * (0.5 + 0.5j)
    logarithm = np.log(small - small.min() + np.float32(0.1 * np.ptp(small) or 1))
    moving, edges = (moving - origin) / factor, edges_of(logarithm)

    def motion_in(family: _Family) -> float:
        is_in = family.grid.holds(moving, _MARGIN).any(axis=1)
        if not family.is_convex:  # The rectangle around a bent wall would hold the floor too.
            is_in = np.any([are_inside(one, moving) for one in _shapes(family)], axis=0)
        return float(is_in.mean()) if len(moving) else 1

    families = [*_families([*_regions(small, logarithm)], edges)]
    families.sort(key=lambda one: -(motion_in(one) + 0.1) * one.sharpness * len(one.members))
    families = [one.completed(edges, moving) for one in families[:_MAX_COMPLETED]]
    if max(map(motion_in, families), default=1) < _MOST_MOTION:
        long = (one.grid for one in families if one.is_long)
        lanes = (lanes_along(grid, moving) for grid in long)
        families += [_Family(one, [], len(one.centres)) for one in lanes if one is not None]
    families = [one for one in families if len(one.grid.centres) > 1]
    shares = [*map(motion_in, families)]
    if max(shares, default=0) < _LEAST_MOTION:
        return []
    best = [
        one for one, share in zip(families, shares, strict=True) if share >= _NEARLY * max(shares)
    ]
    winner = max(best, key=lambda one: one.weight * one.sharpness)
    # A rim has two edges, and the floor is within the inner one.
    rivals = (one for one in best if len(one.grid.centres) == len(winner.grid.centres))
    sharp = (one for one in rivals if one.sharpness >= _RIVAL_SHARPNESS * winner.sharpness)
    winner = min(sharp, key=lambda one: one.grid.half.real * one.grid.half.imag)
    if winner.is_long and winner.is_convex:
        winner = _Family(lengthened(winner.grid, edges), [])
    return [one.moved(factor, origin) for one in _shapes(winner)]


def _regions(picture: Image, logarithm: Image) -> Iterator[_Region]:
    gradient, shading = np.hypot(*np.gradient(picture)), logarithm
    side = 2 * round(picture.size**0.5 / _SHADING_SIGMAS) + 1
    for _ in range(3):  # Three box filters make a Gaussian, at a cost that does not grow with it.
        shading = cv2.blur(shading, (side, side))
    least, greatest = (share * picture.size for share in _AREA_SHARES)
    for values in (picture, logarithm - shading):
        low, high = np.percentile(values[::2, ::2], [1, 99]).tolist()
        for level in np.linspace(low, high, _LEVELS + 2)[1:-1]:
            for is_bright in (True, False):
                mask = ((values > level) == is_bright).view(np.uint8)
                mask = cv2.morphologyEx(mask, cv2.MORPH_OPEN, np.ones((3, 3), np.uint8))
                contours, tree = cv2.findContours(mask, cv2.RETR_CCOMP, cv2.CHAIN_APPROX_NONE)
                for contour, links in zip(contours, tree[0] if contours else (), strict=True):
                    if links[3] < 0 and least < cv2.contourArea(contour) < greatest:
                        region = _measured(contour, gradient, is_bright)
                        if region.width >= _MIN_WIDTH:
                            yield region


def _measured(contour: Image, gradient: Image, is_bright: bool) -> _Region:
    hull, (xs, ys) = cv2.convexHull(contour), contour[:, 0].T
    centre, sides, degrees = cv2.minAreaRect(hull)
    area, hull_area = cv2.contourArea(contour), cv2.contourArea(hull)
    own = (xs + 1j * ys - complex(*centre)) * cmath.rect(1, -np.radians(degrees))
    side = (
        np.rint(np.arctan2(own.imag * sides[0], own.real * sides[1]) / (np.pi / 2)).astype(int) % 4
    )
    slopes = np.bincount(side, gradient[ys, xs], 4) / np.bincount(side, minlength=4).clip(1)
    return _Region(
        complex(*centre),
        max(sides) + 1,
        min(sides) + 1,
        np.radians(degrees + 90 * (sides[1] > sides[0])),
        area,
        float(slopes.min()),
        is_bright,
        xs + 1j * ys,
        area / hull_area,
        hull_area / (sides[0] * sides[1]),
    )


def _families(regions: list[_Region], edges: Image) -> Iterator[_Family]:
    slopes = cv2.Scharr(smoothed(edges, 1), -1, 1, 0) + 1j * cv2.Scharr(
        smoothed(edges, 1), -1, 0, 1
    )
    direction = float(np.angle((np.square(np.square(slopes[::2, ::2]))).sum()) / 4)
    regions = sorted(regions, key=lambda one: -one.sharpness)
    sizes = np.array([(one.length, one.width, one.area**0.5) for one in regions]).reshape(-1, 3)
    centres, axes = (
        np.array([one.centre for one in regions]),
        np.exp([1j * one.angle for one in regions]),
    )
    is_bright, seen = np.array([one.is_bright for one in regions]), set()
    keys = np.c_[np.log(sizes) // _SIZE_TOLERANCE, is_bright]
    for seed in np.unique(keys, axis=0, return_index=True)[1]:
        is_like = (abs(sizes - sizes[seed]) <= _SIZE_TOLERANCE * sizes[seed] + 1).all(axis=1)
        is_like &= is_bright == is_bright[seed]
        if is_long := sizes[seed, 0] > 1.5 * sizes[seed, 1]:
            is_like &= abs((axes / axes[seed]).imag) < _SIZE_TOLERANCE
        left, chosen = np.flatnonzero(is_like), []
        while len(left):
            chosen.append(first := left[0])
            offsets = (centres[left] - centres[first]) / axes[first]
            length, width = 0.7 * sizes[first, :2]
            left = left[(abs(offsets.real) > length) | (abs(offsets.imag) > width)]
        members = [regions[i] for i in chosen]
        is_large = sum(one.area for one in members) > _MIN_COVERAGE * edges.size
        if len(members) > 1 and is_large and tuple(chosen) not in seen:
            seen.add(tuple(chosen))
            yield _Family(_grid_of(members, is_long, direction), members)


def _grid_of(members: list[_Region], is_long: bool, direction: float) -> Grid:
    """Measure each member's extent along the axes that they share."""
    tilt = tilt_of([one.centre for one in members])
    if is_long or np.median([one.fill for one in members]) > _MAX_ROUND_FILL:
        tilt = float(np.angle(np.exp([4j * one.angle for one in members]).sum()) / 4)
        tilt = direction if abs(direction - tilt) < _MAX_TILT_ERROR else tilt
    turn = cmath.rect(1, tilt)
    lows, highs = (
        np.array(
            [
                complex(end(own.real), end(own.imag))
                for own in (one.outline / turn for one in members)
            ]
        )
        for end in (np.min, np.max)
    )
    return Grid(turn * (lows + highs) / 2, (highs - lows) / 2 + (0.5 + 0.5j), turn)


def _shapes(family: _Family) -> list[Shape]:
    grid, members, _ = family
    if not family.is_convex:
        outlines = (np.c_[one.outline.real, one.outline.imag].astype(np.float32) for one in members)
        corners = (cv2.approxPolyDP(one, 1, closed=True)[:, 0] @ (1, 1j) for one in outlines)
        return [Shape(tuple(one.tolist())) for one in corners]
    return [
        Shape.box(
            centre, grid.turn * half.real, 1j * grid.turn * half.imag, is_round=family.is_round
        )
        for centre, half in zip(grid.centres, grid.halves + _MARGIN * (1 + 1j), strict=True)
    ]
