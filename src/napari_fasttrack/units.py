"""The size of a pixel, the distance between planes, and the time between frames."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from napari_fasttrack.errors import FastTrackError

_SPELLINGS = {
    **dict.fromkeys(("micron", "microns", "um", "μm", "\\u00B5m"), "µm"),
    **dict.fromkeys(("sec", "secs", "seconds"), "s"),
    **dict.fromkeys(("mins", "minutes"), "min"),
    **dict.fromkeys(("hr", "hrs", "hours"), "hour"),
    **dict.fromkeys(("px", "pix", "pixels", "frame", "frames", "", " "), "pixel"),
}
_MAX_INTERVAL_ERROR = 0.01
"""Frames are evenly timed if every interval is within this fraction of the median interval."""


def unit_name(word: str) -> str:
    """Spell a unit from ImageJ or TrackMate as `Units.of` and napari take it."""
    return _SPELLINGS.get(word, word)


@dataclass(frozen=True)
class Units:
    """A movie's calibration. Where a value is None, the unit is the pixel or the frame."""

    pixel: tuple[float, float] | None = None
    """A pixel's width and height, in µm."""
    interval: float | None = None
    """The time between frames, in seconds."""
    clock: tuple[float, ...] = ()
    """The time of each frame in median intervals from the first, if the timing is uneven."""
    are_physical: bool = field(default=False, compare=False)
    """Whether imported positions were in a physical unit. `pixel` is then the size of that unit,
    until the true size of a pixel is given."""
    z_step: float | None = None
    """The distance between two planes, in widths of a pixel."""

    @classmethod
    def of(
        cls,
        scale: Sequence[float],
        units: Sequence[object],
        time_axis: int,
        z_axis: int | None = None,
    ) -> "Units":
        """Convert the steps along a movie's axes, whose last two are y and x."""
        width, height = (converted(scale[axis], str(units[axis]), "µm") for axis in (-1, -2))
        interval = converted(scale[time_axis], str(units[time_axis]), "s")
        own = cls((width, height) if width and height else None, interval or None)
        if z_axis is None:
            return own
        step = converted(scale[z_axis], str(units[z_axis]), str(units[-1]))
        is_stated = step and (width or step != 1 or scale[-1] != 1)
        return (
            replace(own, z_step=float(f"{step / abs(scale[-1]):.12g}"))
            if step and is_stated
            else own
        )

    def overridden(self, pixel_size: float | None, frame_interval: float | None) -> "Units":
        """Replace the pixel size (µm) and the frame interval (s) by those that are given."""
        for name, value in (("pixel size", pixel_size), ("frame interval", frame_interval)):
            if value is not None and not 0 < value < math.inf:
                raise FastTrackError(f"the {name} must be above 0, not {value:g}")
        pixel = (pixel_size, pixel_size) if pixel_size else self.pixel
        interval, are_physical = (
            frame_interval or self.interval,
            self.are_physical and not pixel_size,
        )
        return replace(self, pixel=pixel, interval=interval, are_physical=are_physical)

    def over(self, others: "Units") -> "Units":
        """Take from another calibration what this one does not know."""
        spatial = self if self.pixel else others
        return replace(
            spatial,
            interval=self.interval or others.interval,
            clock=self.clock or others.clock,
            z_step=self.z_step or others.z_step,
        )

    def timed(self, times: Any, jitter: float = 0) -> "Units":
        """Set `clock` from (T,) times in any unit, if they are uneven by more than `jitter`."""
        steps = np.diff(times)
        if not (len(steps) and (steps > 0).all()):
            return self
        usual = np.median(steps)
        is_even = abs(steps - usual).max() <= max(_MAX_INTERVAL_ERROR * usual, jitter)
        return (
            self if is_even else replace(self, clock=tuple(((times - times[0]) / usual).tolist()))
        )

    def times(self, frames: Any) -> Any:
        """Return when some frames were taken, in the unit of time. NaN stays NaN."""
        if self.clock:
            known = np.clip(frames, 0, len(self.clock) - 1)
            frames = np.interp(known, range(len(self.clock)), self.clock) + (frames - known)
        return frames * (self.interval or 1)

    @property
    def voxel(self) -> tuple[float, float, float]:
        """A voxel's sides along x, y and z, in the unit of length."""
        width, height = self.pixel or (1.0, 1.0)
        return width, height, width * (self.z_step or 1)

    @property
    def voxel_volume(self) -> float:
        """The product of those sides."""
        return math.prod(self.voxel)

    @property
    def length(self) -> str:
        """The name of the unit of length."""
        return "µm" if self.pixel else "px"

    @property
    def time(self) -> str:
        """The name of the unit of time."""
        return "s" if self.interval else "frame"


def converted(step: float, unit: str, wanted: str) -> float | None:
    """Give a step in another unit; None if its own is unknown, or of another kind."""
    if unit == wanted:
        return abs(float(step))
    if unit == "pixel" or not unit.isalpha():
        return None
    import pint

    try:
        registry = pint.get_application_registry()  # type: ignore[no-untyped-call]
        return abs(float(registry.Quantity(step, unit).to(wanted).magnitude))
    except (pint.PintError, AttributeError, ValueError):
        return None
