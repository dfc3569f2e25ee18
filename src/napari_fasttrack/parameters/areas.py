"""Named shapes on a movie, as lines of text: its arenas and its zones.

    A1 = circle(x, y, radius)
    A2 = ellipse(x, y, half width, half height, angle)
    left = rectangle(left, top, right, bottom)
    arm = polygon(x, y, x, y, x, y, …)

Positions are in pixels, and angles in degrees anticlockwise on the screen. In this package a point
is the complex number x + iy.
"""

import cmath
import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from napari_fasttrack.errors import FastTrackError

_CALL = re.compile(r"\s*([a-z]+)\s*\((.*)\)\s*", re.IGNORECASE)
_COUNTS = {"circle": 3, "ellipse": 5, "rectangle": 4}
"""How many numbers each kind of shape takes. A polygon takes two for each corner."""
_LARGEST = 1e6
"""No coordinate is larger than this."""
_ROUND = 5e-4
"""An ellipse whose axes differ from their mean by less than this share is a circle."""
_DIGITS = 6
"""The significant digits that are kept of a coordinate."""


class Shape(NamedTuple):
    """A polygon, or the ellipse that is inscribed in a rectangle."""

    corners: tuple[complex, ...]
    is_round: bool = False

    @classmethod
    def box(cls, centre: complex, right: complex, down: complex, *, is_round: bool) -> "Shape":
        """Make a rectangle or an ellipse from its centre and the vectors to two of its sides."""
        corners = (centre + u * right + v * down for u, v in ((-1, -1), (1, -1), (1, 1), (-1, 1)))
        return cls(tuple(map(complex, corners)), is_round)

    @property
    def frame(self) -> tuple[complex, complex, complex]:
        """The arguments of `box` for the rectangle around it, which a quadrilateral turns with."""
        if len(self.corners) == 4:
            a, b, c, d = self.corners
            sides = (b + c - a - d) / 4, (c + d - a - b) / 4
            right, down = sorted(sides, key=lambda side: -abs(side.real) / (abs(side) or 1))
            return sum(self.corners) / 4, right * _sign(right.real), down * _sign(down.imag)
        left, top, right_end, bottom = self._extremes()
        centre = complex(left + right_end, top + bottom) / 2
        return centre, complex(right_end - left, 0) / 2, complex(0, bottom - top) / 2

    @property
    def centre(self) -> complex:
        """The centre of `frame`."""
        return self.frame[0]

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """Its least x and y, and its greatest."""
        if not self.is_round:
            return self._extremes()
        centre, right, down = self.frame
        x, y = math.hypot(right.real, down.real), math.hypot(right.imag, down.imag)
        return centre.real - x, centre.imag - y, centre.real + x, centre.imag + y

    @property
    def area(self) -> float:
        """In px²."""
        following = (*self.corners[1:], self.corners[0])
        twice = sum((a.conjugate() * b).imag for a, b in zip(self.corners, following, strict=True))
        return abs(twice) / 2 * (math.pi / 4 if self.is_round else 1)

    def moved(self, factor: complex, shift: complex) -> "Shape":
        """Take each point z to factor · z + shift."""
        return self._replace(corners=tuple(factor * one + shift for one in self.corners))

    def __str__(self) -> str:
        if self.is_round:
            centre, right, down = self.frame
            # The semi-axes of an ellipse, from any two conjugate semi-diameters.
            one, other = (right - 1j * down) / 2, (right + 1j * down) / 2
            if abs(other) < _ROUND * abs(one):
                return call("circle", centre.real, centre.imag, abs(one))
            angle = -math.degrees(cmath.phase(one) + cmath.phase(other)) / 2
            axes = abs(one) + abs(other), abs(abs(one) - abs(other))
            return call("ellipse", centre.real, centre.imag, *axes, round(angle, 2) + 0.0)
        left, top, right_end, bottom = self._extremes()
        upright = {complex(x, y) for x in (left, right_end) for y in (top, bottom)}
        if len(self.corners) == 4 and {*self.corners} == upright:
            return call("rectangle", left, top, right_end, bottom)
        return call("polygon", *(part for one in self.corners for part in (one.real, one.imag)))

    def _extremes(self) -> tuple[float, float, float, float]:
        xs, ys = [one.real for one in self.corners], [one.imag for one in self.corners]
        return min(xs), min(ys), max(xs), max(ys)


def parse_shape(text: str) -> Shape:
    """Read a shape without its name."""
    kind, numbers = parse_call(text)
    points = [*map(complex, numbers[::2], numbers[1::2])]
    if kind == "polygon" and len(points) >= 3 and len(numbers) % 2 == 0:
        shape = Shape(tuple(points))
    elif _COUNTS.get(kind) != len(numbers):
        raise FastTrackError(
            f"“{text.strip()}” is no shape; write circle(x, y, radius), rectangle(left, top, "
            "right, bottom), ellipse(x, y, half width, half height, angle) or polygon(x, y, …)"
        )
    elif kind == "rectangle":
        a, c = points
        shape = Shape((a, complex(c.real, a.imag), c, complex(a.real, c.imag)))
    else:
        width, height, angle = numbers[2:] if kind == "ellipse" else (numbers[2], numbers[2], 0)
        turn = cmath.rect(1, -math.radians(angle))
        shape = Shape.box(points[0], width * turn, 1j * height * turn, is_round=True)
    if not shape.area:
        raise FastTrackError(f"“{text.strip()}” encloses nothing")
    return shape


def parse_call(text: str) -> tuple[str, list[float]]:
    """Read a word with numbers in brackets. The word is "" if the text is not of that form."""
    found = _CALL.fullmatch(text)
    try:
        numbers = [*map(float, found[2].split(","))] if found and found[2].strip() else []
    except ValueError:
        return "", []
    is_valid = all(abs(one) < _LARGEST for one in numbers)
    return (found[1].lower(), numbers) if found and is_valid else ("", [])


def call(word: str, *numbers: float) -> str:
    """Write what `parse_call` reads."""
    return f"{word}({', '.join(f'{round(one, 4) + 0.0:.{_DIGITS}g}' for one in numbers)})"


def split_name(line: str) -> tuple[str, str]:
    """Split a line at its last equals sign, so that a name may contain one."""
    name, _, rest = line.rpartition("=")
    return " ".join(name.split()), rest.strip()


def refuse_repeats(names: Sequence[str], what: str) -> None:
    """Refuse a name that occurs twice, in any case."""
    counts = Counter(name.casefold() for name in names)
    if repeated := [name for name in names if counts[name.casefold()] > 1]:
        raise FastTrackError(f"two {what} are named {repeated[0]}")


def _sign(value: float) -> float:
    return math.copysign(1, value)
