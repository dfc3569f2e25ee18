"""The units in which quantities are shown to people.

Everything is computed in *base units*: µm and seconds, or pixels and frames where the calibration
is unknown. A quantity of dimension (a, b) is a length to the power a times a time to the power b.
"""

import math
from itertools import product
from typing import Any, NamedTuple

from napari_fasttrack.units import Units

MICROMETRES = {"nm": 1e-3, "µm": 1.0, "mm": 1e3, "cm": 1e4, "m": 1e6}
SECONDS = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86_400.0}
PIXELS = "px"
FRAMES = "frames"
_SHORTEST_MOVIE = {"d": 14 * 86_400, "h": 5 * 3600, "min": 5 * 60, "s": 0.5, "ms": 0}
"""The duration of a movie, in seconds, from which each unit of time is the one that people read."""
_SMALLEST_PIXEL_IN_MM = 20
"""A pixel of this many µm is no microscope's, and its movie is of animals, measured in mm."""
_DIGITS = 3
"""The significant digits of a measured or estimated value."""
_ASCII = str.maketrans({"µ": "u", "²": "2", "³": "3", "/": "_per_", "°": "deg", " ": "_"})


class Dimension(NamedTuple):
    """The powers of length and of time in a quantity."""

    length: int
    time: int


LENGTH = Dimension(1, 0)
SURFACE = Dimension(2, 0)
VOLUME = Dimension(3, 0)
TIME_SPAN = Dimension(0, 1)
RATE = Dimension(0, -1)
VELOCITY = Dimension(1, -1)
DIFFUSIVITY = Dimension(2, -1)


class ShownUnits(NamedTuple):
    """A unit of length and one of time, for a movie with a given calibration."""

    calibration: Units
    length: str
    time: str

    @classmethod
    def suiting(cls, calibration: Units, frames: int, length: str, time: str) -> "ShownUnits":
        """Choose units for a movie of so many frames. `length` and `time` are wishes, or ""."""
        if calibration.pixel is None:
            length = PIXELS
        elif not length:
            length = "mm" if calibration.pixel[0] >= _SMALLEST_PIXEL_IN_MM else "µm"
        if calibration.interval is None:
            time = FRAMES
        elif not time:
            duration = calibration.times(max(frames, 1))
            time = next(unit for unit, least in _SHORTEST_MOVIE.items() if duration >= least)
        return cls(calibration, length, time)

    def of(self, values: Any, dimension: Dimension) -> Any:
        """Convert numbers from base units."""
        width, height = self.calibration.pixel or (1, 1)
        length = MICROMETRES.get(self.length, (width * height) ** 0.5)
        time = SECONDS.get(self.time, self.calibration.interval or 1)
        return values / (length**dimension.length * time**dimension.time)

    def times(self, frames: Any) -> Any:
        """Return when some frames were taken."""
        return self.of(self.calibration.times(frames), TIME_SPAN)

    def name(self, dimension: Dimension) -> str:
        """Spell the unit of a quantity, such as "µm/h"."""
        if dimension == TIME_SPAN:
            return self.time
        length = ("1", self.length, f"{self.length}²", f"{self.length}³")[dimension.length]
        per = "frame" if self.time == FRAMES else self.time
        return f"{length}/{per}" if dimension.time else length

    def text(self, value: float, dimension: Dimension) -> str:
        """Write a quantity that is given in base units, such as "22.5 h"."""
        return f"{rounded(self.of(value, dimension))} {self.name(dimension)}"

    def column(self, name: str, values: Any, dimension: Dimension) -> dict[str, Any]:
        """Convert a column from base units, and name it after its unit, as in `speed_um_per_h`."""
        return {f"{name}_{in_ascii(self.name(dimension))}": self.of(values, dimension)}

    def named(self, unit: str, dimension: Dimension) -> "ShownUnits | None":
        """Find the units in which a quantity's unit is spelled so, if the calibration has any."""
        lengths = [PIXELS, *(MICROMETRES if self.calibration.pixel else ())]
        times = [FRAMES, *(SECONDS if self.calibration.interval else ())]
        each = (ShownUnits(self.calibration, *pair) for pair in product(lengths, times))
        wanted = in_ascii(unit.replace("^", "").replace("μ", "µ"))
        return next((one for one in each if in_ascii(one.name(dimension)) == wanted), None)


def in_ascii(unit: str) -> str:
    """Spell a unit for the name of a column, which R and Excel then read unchanged."""
    return unit.translate(_ASCII)


def decimals_for(value: float) -> int:
    """Count the decimals of a value's significant digits. Whole digits are never dropped."""
    if not (value and math.isfinite(value)):
        return 0
    return max(_DIGITS - 1 - math.floor(math.log10(abs(value))), 0)


def rounded(value: float) -> str:
    """Write a measured value, as in 0.567, 12.3 or 61,200."""
    text = f"{value:,.{decimals_for(value)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text
