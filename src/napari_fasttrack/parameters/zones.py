"""Zones, and the conditions of arenas, as lines of text.

    food = circle(120, 80, 15)                  in pixels of the movie
    food = circle(0, -0.5, 0.2) in each arena   from -1 to 1 across each arena
    centre = inner(0.5)                         each arena, shrunk about its centre
    border = outside inner(0.5)                 all but that shape

Without arenas, the frame is the one arena.
"""

import re
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from typing import NamedTuple

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.parameters.areas import Shape, call, parse_call, parse_shape, split_name
from napari_fasttrack.parameters.arenas import Plate

READY_MADE = {"centre": "inner(0.5)", "border": "outside inner(0.5)"}
"""Half the width is the usual centre of an open field."""
_DEFINITION = re.compile(r"(outside\s+)?(.*?)(\s+in\s+each\s+arena)?", re.IGNORECASE | re.DOTALL)


class Zone(NamedTuple):
    """One zone."""

    name: str
    shape: Shape | float
    """A number is the factor by which the arena is shrunk."""
    is_repeated: bool = False
    is_outside: bool = False

    def in_arena(self, arena: Shape) -> Shape:
        """Return its shape in pixels, for an object in an arena."""
        centre, right, down = arena.frame
        if not isinstance(self.shape, Shape):
            return arena.moved(self.shape, (1 - self.shape) * centre)
        if not self.is_repeated:
            return self.shape
        corners = (centre + one.real * right + one.imag * down for one in self.shape.corners)
        return self.shape._replace(corners=tuple(corners))

    def repeated_from(self, shape: Shape, arena: Shape) -> "Zone":
        """Return the zone that has a shape in one arena, and lies likewise in the others."""
        centre, right, down = arena.frame
        area = (right.conjugate() * down).imag
        corners = (
            complex((one.conjugate() * down).imag, (right.conjugate() * one).imag) / area
            for one in shape.moved(1, -centre).corners
        )
        return self._replace(shape=shape._replace(corners=tuple(corners)), is_repeated=True)

    def __str__(self) -> str:
        is_drawn = isinstance(self.shape, Shape)
        shape = str(self.shape) if isinstance(self.shape, Shape) else call("inner", self.shape)
        where = " in each arena" * (is_drawn and self.is_repeated)
        return f"{self.name} = {'outside ' * self.is_outside}{shape}{where}"


def parse_zone(line: str) -> Zone:
    """Read a zone, or the name of one that is ready made."""
    name, text = split_name(line)
    if not name and (ready := READY_MADE.get(text.lower().replace("center", "centre"))):
        name, text = text, ready
    if not re.fullmatch(r"\w+", name := re.sub(r"[\s-]+", "_", name)):
        raise FastTrackError(
            f"“{line}” is no zone; write centre, border, or a name of letters and digits with a "
            "shape, as in food = circle(120, 80, 15)"
        )
    found = _DEFINITION.fullmatch(text)
    assert found is not None
    word, numbers = parse_call(found[2])
    if word != "inner":
        return Zone(name, parse_shape(found[2]), bool(found[3]), bool(found[1]))
    if len(numbers) != 1 or not 0 < numbers[0] <= 1:
        raise FastTrackError(f"in “{line}”, inner takes one number between 0 and 1")
    return Zone(name, numbers[0], True, bool(found[1]))


def parse_group(line: str) -> tuple[str, str]:
    """Read a line of a plate map, such as "drug = A1:C8", as the condition and its arenas."""
    condition, arenas = split_name(line)
    if not (condition and arenas):
        raise FastTrackError(f"“{line}” is no line of a plate map, such as drug = A1:C8")
    return condition, arenas


def conditions_of(
    plate: Plate, plate_map: Sequence[str], *, strict: bool = False
) -> dict[str, str]:
    """Give each arena that a plate map names its condition.

    Unless `strict`, a line that does not fit the plate is passed over, so that a result still
    opens.
    """
    conditions: dict[str, str] = {}
    for condition, arenas in map(parse_group, plate_map):
        with nullcontext() if strict else suppress(FastTrackError):
            for name in plate.select(arenas):
                if conditions.setdefault(name, condition) != condition:
                    raise FastTrackError(
                        f"the arena {name} is both {conditions[name]} and {condition}"
                    )
    return conditions
