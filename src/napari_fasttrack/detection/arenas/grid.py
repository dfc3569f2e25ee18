"""Complete a set of compartments by template matching."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from napari_fasttrack.arrays import Booleans, Complex, Floats, Image

_WALL = 3
"""Pixels around a compartment that belong to its template, so that this shows its walls."""
_EDGE_SIGMA = 2.5
"""The σ, in pixels, of the blur whose removal leaves the edges, and takes out shadows."""
_EDGE_PERCENTILE = 85
"""Edges saturate at this percentile of their strength, so that a resting animal counts little."""
_MIN_LIKENESS = 0.65
"""A place holds a compartment if it correlates with the template by this share of the usual,"""
_MIN_VISIBLE = 0.3
"""and if this share of the template's edges is in the frame."""
_WHOLE = 0.9
"""With more than this share in the frame, a compartment is not cut."""
_MAX_OVERLAP = 0.1
"""The share of its width or height that one compartment's rectangle may share with another's."""


class Grid(NamedTuple):
    """N compartments of one kind."""

    centres: Complex
    halves: Complex
    """(N,) half the width + i × half the height, along the grid's own axes."""
    turn: complex
    """The unit vector along its rows."""

    @property
    def half(self) -> complex:
        """The median of `halves`."""
        return complex(np.median(self.halves.real), np.median(self.halves.imag))

    def offsets(self, points: Complex) -> Complex:
        """Return (P, N) vectors from each compartment to each point, along the grid's axes."""
        return np.asarray((points[:, None] - self.centres) / self.turn)

    def holds(self, points: Complex, margin: float = 0) -> Booleans:
        """Tell for (P, N) whether a point is in the rectangle around a compartment."""
        offsets = self.offsets(points)
        is_across = abs(offsets.real) <= self.halves.real + margin
        return np.asarray(is_across & (abs(offsets.imag) <= self.halves.imag + margin))

    def quarter_turned(self, sign: int) -> "Grid":
        """Exchange the roles of rows and columns; with the opposite sign, do the reverse."""
        return Grid(self.centres, 1j * self.halves.conj(), self.turn * sign * 1j)

    def where(self, which: Booleans) -> "Grid":
        """Keep some compartments."""
        return self._replace(centres=self.centres[which], halves=self.halves[which])


def edges_of(picture: Image) -> Image:
    """Reduce the logarithm of a picture to its edges, from -1 to 1."""
    detail = picture - cv2.GaussianBlur(picture, (0, 0), _EDGE_SIGMA)
    return np.asarray(
        np.tanh(detail / np.float32(np.percentile(abs(detail[::2, ::2]), _EDGE_PERCENTILE) or 1))
    )


def completed(grid: Grid, edges: Image, moving: Complex, *, is_round: bool) -> tuple[Grid, Floats]:
    """Drop the compartments that look unlike the rest, and add the places that look like them.

    Returns the new grid, and each compartment's likeness to the median of the old ones.
    """
    half, (height, width) = grid.half, edges.shape
    across, down = (math.ceil(one) + _WALL for one in (half.real, half.imag))
    # The picture is turned upright, and padded so that a compartment may lie partly outside it.
    corners = np.array([0, width, 1j * height, width + 1j * height]) / grid.turn
    origin = complex(corners.real.min() - 2 * across, corners.imag.min() - 2 * down)
    size = math.ceil(np.ptp(corners.real)) + 4 * across, math.ceil(np.ptp(corners.imag)) + 4 * down
    cos, sin = grid.turn.real, grid.turn.imag
    matrix = np.array([[cos, sin, -origin.real], [-sin, cos, -origin.imag]])
    upright, is_seen = (cv2.warpAffine(one, matrix, size) for one in (edges, np.ones_like(edges)))
    own = np.rint(grid.centres / grid.turn - origin - complex(across, down))
    lefts, tops = own.real.astype(int), own.imag.astype(int)
    patches = [
        upright[top : top + 2 * down + 1, left : left + 2 * across + 1]
        for left, top in zip(lefts, tops, strict=True)
    ]
    template = np.median(patches, axis=0).astype(np.float32)
    product, seen, energy = (
        cv2.matchTemplate(one, other, cv2.TM_CCORR)
        for one, other in (
            (upright, template),
            (is_seen, template**2),
            (upright**2, np.ones_like(template)),
        )
    )
    is_visible = seen > _MIN_VISIBLE * (template**2).sum()
    # The lesser of the correlation and the slope, so that one wall alone makes no compartment.
    likeness = is_visible * product / np.sqrt((seen * np.maximum(seen, energy)).clip(1e-6))
    of_members = cv2.dilate(likeness, np.ones((5, 5), np.uint8))[tops, lefts]
    least = _MIN_LIKENESS * max(np.median(of_members), 1e-3)
    is_kept = of_members >= least
    centres, found = [*grid.centres[is_kept]], [*of_members[is_kept]]
    reach_x, reach_y = (round(2 * (1 - _MAX_OVERLAP) * one) for one in (half.real, half.imag))

    def occupy(x: int, y: int) -> None:
        likeness[max(y - reach_y, 0) : y + reach_y + 1, max(x - reach_x, 0) : x + reach_x + 1] = 0

    for left, top in zip(lefts[is_kept], tops[is_kept], strict=True):
        occupy(left, top)
    while (best := cv2.minMaxLoc(likeness))[1] >= least:
        occupy(*best[3])
        centre = grid.turn * (origin + complex(*best[3]) + complex(across, down))
        is_used = Grid(np.array([centre]), np.array([half]), grid.turn).holds(moving).sum() > 1
        # The far side of a plate's outer wall looks like a square well that is cut by the frame.
        if is_round or is_used or seen[best[3][::-1]] > _WHOLE * (template**2).sum():
            centres.append(centre)
            found.append(best[1])
    halves = np.r_[grid.halves[is_kept], np.full(len(centres) - is_kept.sum(), half)]
    return Grid(np.array(centres), halves, grid.turn), np.array(found)
