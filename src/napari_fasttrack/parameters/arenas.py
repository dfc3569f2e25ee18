"""The arenas of a movie: the wells, tubes or lanes that its objects never leave.

The parameter `arenas` is "auto", or lines that each hold a named shape. One further line may give
the *landmarks*: the centres of the compartments that were seen in the movie for which the arenas
were made. By those, the arenas follow a plate that lies a little differently in another movie.
"""

import cmath
import re
import statistics
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise, product
from typing import Any, NamedTuple

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.parameters.areas import (
    Shape,
    call,
    parse_call,
    parse_shape,
    refuse_repeats,
    split_name,
)

AUTO = "auto"
_NONE = ("", "none", "no")
_LANDMARKS = "landmarks"
_GRID = re.compile(r"\s*(\d{1,2})\s*[x×]\s*(\d{1,2})\s*:(.*)", re.DOTALL)
_WELL = re.compile(r"([A-Za-z]{1,2})0*(\d{1,3})")
_MAX_TILT = 0.45
"""In radians. Neighbours in a direction further from the frame's axes are not in one row."""


class Plate(NamedTuple):
    """The parameter, parsed."""

    names: tuple[str, ...] = ()
    shapes: tuple[Shape, ...] = ()
    landmarks: tuple[complex, ...] | None = None
    """None if they have not been looked for."""

    @classmethod
    def of(cls, shapes: Sequence[Shape]) -> "Plate":
        """Name some shapes by their rows and columns, and put them in that order."""
        places = sorted(zip(grid_places(shapes), range(len(shapes)), strict=True))
        return cls(
            tuple(well_name(*place) for place, _ in places), tuple(shapes[i] for _, i in places)
        )

    @property
    def lines(self) -> tuple[str, ...]:
        """The value of the parameter."""
        lines = [f"{name} = {shape}" for name, shape in zip(self.names, self.shapes, strict=True)]
        if lines and self.landmarks is not None:
            parts = (round(part, 1) for one in self.landmarks for part in (one.real, one.imag))
            lines.append(call(_LANDMARKS, *parts))
        return tuple(lines)

    def moved(self, factor: complex, shift: complex) -> "Plate":
        """Take each point z of the shapes to factor · z + shift."""
        return self._replace(shapes=tuple(one.moved(factor, shift) for one in self.shapes))

    def select(self, text: str) -> list[str]:
        """List the arenas that a text such as "A1:C4, D, 12" names: a block, a row, a column."""
        own = {_key(name): name for name in self.names}
        found: list[str] = []
        for word in filter(
            None, map(str.strip, [text] if _key(text) in own else re.split("[,;]", text))
        ):
            names = [own[_key(word)]] if _key(word) in own else _within(word, self.names)
            if not names:
                known = f"{self.names[0]} to {self.names[-1]}" if self.names else "none"
                raise FastTrackError(f"there is no arena {word}; the arenas are {known}")
            found += names
        return [*dict.fromkeys(found)]


@lru_cache(maxsize=8)
def plate_of(value: str | tuple[str, ...]) -> Plate:
    """Parse the parameter. "auto" has no arenas yet, and shapes without any names are named."""
    names, shapes, landmarks = [], [], None
    for line in () if isinstance(value, str) else value:
        word, numbers = parse_call(line)
        if word == _LANDMARKS:
            landmarks = tuple(map(complex, numbers[::2], numbers[1::2]))
        else:
            name, text = split_name(line)
            names.append(name)
            shapes.append(parse_shape(text))
    if not any(names):
        return Plate.of(shapes)._replace(landmarks=landmarks)
    if not all(names):
        raise FastTrackError("name all the arenas, as in A1 = circle(50, 50, 40), or none")
    refuse_repeats(names, "arenas")
    return Plate(tuple(names), tuple(shapes), landmarks)


def is_described(text: str) -> bool:
    """Tell whether a text describes arenas itself, and so is no path."""
    has_shape = re.search(r"(circle|ellipse|rectangle|polygon)\s*\(", text, re.IGNORECASE)
    return text.strip().lower() in (AUTO, *_NONE) or bool(has_shape)


def tidy_arenas(value: Any) -> str | tuple[str, ...]:
    """Check the parameter. As one text, it has semicolons between its lines, or is a grid."""
    if isinstance(value, str):
        if value.strip().lower() in (AUTO, *_NONE):
            return AUTO if value.strip().lower() == AUTO else ()
        if found := _GRID.fullmatch(value):
            corners = [*map(parse_shape, found[3].split(";"))]
            return laid_out(corners, int(found[1]), int(found[2])).lines
        value = [line for line in value.split(";") if line.strip()]
    if not (isinstance(value, list | tuple) and all(isinstance(one, str) for one in value)):
        raise ValueError("it should be auto, a file, or lines such as A1 = circle(50, 50, 40)")
    plate = plate_of(tuple(value))
    return tuple(value) if plate.names and split_name(value[0])[0] else plate.lines


def laid_out(corners: Sequence[Shape], rows: int, columns: int) -> Plate:
    """Fill a grid with copies of a shape, given two opposite corner arenas, or three or four."""
    if not (2 <= len(corners) <= 4 and rows * columns >= len(corners)):
        raise FastTrackError("a grid needs two, three or four of its corner arenas, and no others")
    centres = [one.centre for one in corners]
    if len(centres) == 2:
        first, last = sorted(centres, key=lambda one: one.real if columns > 1 else one.imag)
        centres += [complex(last.real, first.imag), complex(first.real, last.imag)]
        if 1 in (rows, columns):
            centres[2:] = (last, first) if rows == 1 else (first, last)
    elif len(centres) == 3:  # The fourth lies opposite the one that is not on the diagonal.
        middle = min(centres, key=lambda one: sum(abs(one - other) for other in centres))
        centres.append(sum(centres) - 2 * middle)
    if len(corners) == 2 and 1 in (rows, columns):
        top_left, bottom_right, top_right, bottom_left = centres
    else:
        top_left, *sides, bottom_right = sorted(centres, key=lambda one: one.real + one.imag)
        bottom_left, top_right = sorted(sides, key=lambda one: one.real - one.imag)
    names, shapes = [], []
    for row, column in product(range(rows), range(columns)):
        u, v = column / max(columns - 1, 1), row / max(rows - 1, 1)
        top, bottom = (1 - u) * top_left + u * top_right, (1 - u) * bottom_left + u * bottom_right
        shapes.append(corners[0].moved(1, (1 - v) * top + v * bottom - corners[0].centre))
        names.append(well_name(row, column))
    return Plate(tuple(names), tuple(shapes))


def grid_places(shapes: Sequence[Shape]) -> list[tuple[int, int]]:
    """Give each shape its row and column, from 0. Without columns, each row is counted through."""
    if not shapes:
        return []
    turn = cmath.rect(1, -tilt_of([one.centre for one in shapes]))
    centres = [turn * one.centre for one in shapes]
    half_width, half_height = (
        statistics.median(abs(one.frame[k]) for one in shapes) for k in (1, 2)
    )
    rows = _ranks([one.imag for one in centres], half_height)
    places = [*zip(rows, _ranks([one.real for one in centres], half_width), strict=True)]
    if len({*places}) == len(places):
        return places
    order = sorted(range(len(shapes)), key=lambda i: (rows[i], centres[i].real))
    return [
        (row, order.index(i) - sum(other < row for other in rows)) for i, row in enumerate(rows)
    ]


def tilt_of(centres: Sequence[complex]) -> float:
    """Return the angle of a grid's rows, in radians from x towards y."""
    angles = []
    for one in centres if len(centres) > 1 else ():
        step = min((other - one for other in centres if other is not one), key=abs)
        angles.append(cmath.phase(step**4) / 4)
    return statistics.median([one for one in angles if abs(one) < _MAX_TILT] or [0])


def well_name(row: int, column: int) -> str:
    """Name a place as plates do: A1, A2, …, and after row Z, AA1."""
    return f"{row_name(row)}{column + 1}"


def row_name(row: int) -> str:
    """Give the letters of a row, which is counted from 0."""
    return (chr(64 + row // 26) if row >= 26 else "") + chr(65 + row % 26)


def well_place(name: str) -> tuple[int, int] | None:
    """Do the reverse of `well_name`, if the name is of that kind."""
    if not (found := _WELL.fullmatch(name.strip())):
        return None
    *first, last = (ord(letter) - 64 for letter in found[1].upper())
    return 26 * sum(first) + last - 1, int(found[2]) - 1


def _key(name: str) -> object:
    """Make A01 and a1 the same."""
    return well_place(name) or " ".join(name.casefold().split())


def _within(word: str, names: Sequence[str]) -> list[str]:
    """List the wells in a block, a row or a column, or in a range of rows or of columns."""
    ends = [one.strip() for one in re.split("[:–-]", word)]
    as_wells = [
        well_place(f"A{end}" if end.isdecimal() else f"{end}1" if end.isalpha() else end)
        for end in ends
    ]
    if len(ends) > 2 or None in as_wells:
        return []
    axes = (1,) if ends[0].isdecimal() else (0,) if ends[0].isalpha() else (0, 1)
    spans = {axis: sorted(one[axis] for one in as_wells if one) for axis in axes}
    return [
        name
        for name in names
        if (place := well_place(name))
        and all(span[0] <= place[axis] <= span[-1] for axis, span in spans.items())
    ]


def _ranks(values: Sequence[float], gap: float) -> list[int]:
    """Number the groups of values, from the least, between which there is more than a `gap`."""
    starts = [high for low, high in pairwise(sorted(values)) if high - low > gap]
    return [sum(value >= start for start in starts) for value in values]
