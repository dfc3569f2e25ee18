"""The size of a pixel and the time between frames."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from napari_fasttrack.errors import FastTrackError

_SPELLINGS = {
    **dict.fromkeys(("micron", "microns", "um", "μm", "\\u00B5m"), "µm"),
    "sec": "s",
    "pixels": "pixel",
    "frame": "pixel",
    "frames": "pixel",
}


def unit_name(word: str) -> str:
    """Spell a unit from ImageJ or TrackMate as `Units.of` and napari take it."""
    return _SPELLINGS.get(word, word)


@dataclass(frozen=True)
class Units:
    """None where it is unknown, and then pixels or frames are the unit."""

    pixel: tuple[float, float] | None = None
    """Its width and height in µm."""
    interval: float | None = None
    """In seconds."""

    @classmethod
    def of(cls, scale: Sequence[float], units: Sequence[object], time_axis: int) -> "Units":
        """Convert the steps along a movie's axes, whose last two are y and x."""
        width, height = (_converted(scale[axis], str(units[axis]), "µm") for axis in (-1, -2))
        interval = _converted(scale[time_axis], str(units[time_axis]), "s")
        return cls((width, height) if width and height else None, interval or None)

    def overridden(self, pixel_size: float | None, frame_interval: float | None) -> "Units":
        """Put in what the user says."""
        for name, value in (("pixel size", pixel_size), ("frame interval", frame_interval)):
            if value is not None and not 0 < value < math.inf:
                raise FastTrackError(f"the {name} must be above 0, not {value:g}")
        pixel = (pixel_size, pixel_size) if pixel_size else self.pixel
        return Units(pixel, frame_interval or self.interval)

    def over(self, others: "Units") -> "Units":
        """Take from another calibration what this one does not know."""
        return Units(self.pixel or others.pixel, self.interval or others.interval)

    @property
    def length(self) -> str:
        """The name of the unit of length."""
        return "µm" if self.pixel else "px"

    @property
    def time(self) -> str:
        """The name of the unit of time."""
        return "s" if self.interval else "frame"


def _converted(step: float, unit: str, wanted: str) -> float | None:
    if unit == wanted:
        return abs(float(step))
    if unit == "pixel" or not unit.isalpha():
        return None
    import pint

    try:
        registry = pint.get_application_registry()  # type: ignore[no-untyped-call]
        return abs(float(registry.Quantity(step, unit).to(wanted).magnitude))
    except pint.PintError:
        return None
