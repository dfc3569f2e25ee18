"""What the measurements are called on screen. Files and the API keep the names of the columns."""

import re
from collections.abc import Sequence

from napari_fasttrack.tracks.summary import CYCLE, GENERATION
from napari_fasttrack.tracks.table import (
    AREA,
    CIRCULARITY,
    CONFIDENCE,
    INTENSITY,
    PHYSICAL_AREA,
    PIXEL_AREA,
    SOLIDITY,
)

SPEED = "speed"
"""The measure of the distance from a track's previous row, over the time between the two."""
AREAS = (PHYSICAL_AREA, PIXEL_AREA, AREA)
"""The columns that hold an object's area, the most useful first. Only one is offered."""
WORDS = {
    **dict.fromkeys(AREAS, "Area"),
    SPEED: "Speed",
    "length": "Length",
    "width": "Width",
    "perimeter": "Perimeter",
    CIRCULARITY: "Circularity",
    SOLIDITY: "Solidity",
    "direction": "Direction",
    "curvature": "Curvature",
    INTENSITY: "Contrast",
    CONFIDENCE: "Detector's confidence",
    "x": "Position x",
    "y": "Position y",
    "time": "Time",
    "duration": "Track duration",
    "points": "Frames in the track",
    GENERATION: "Generation",
    CYCLE: "Cell cycle",
}
"""The measures other than brightness, in the order in which they are offered."""
_STATISTICS = {
    "mean": "Mean {}",
    "sum": "Total {}",
    "max": "Maximum {}",
    "min": "Minimum {}",
    "std": "Spread of {} (SD)",
    "background": "Background {}",
}
_BRIGHTNESS = re.compile(rf"({'|'.join(_STATISTICS)})_c(\d+)")


def brightness_columns(columns: Sequence[str]) -> list[str]:
    """List the columns of brightness: the means of all channels first, then their totals, ..."""
    matches = filter(None, map(_BRIGHTNESS.fullmatch, columns))
    ordered = sorted(matches, key=lambda one: ([*_STATISTICS].index(one[1]), int(one[2])))
    return [one[0] for one in ordered]


def brightness_label(column: str, channel_names: Sequence[str]) -> str | None:
    """Word a column of brightness, as "Mean GFP". Returns None for any other column."""
    if (match := _BRIGHTNESS.fullmatch(column)) is None:
        return None
    name = dict(enumerate(channel_names)).get(int(match[2])) or f"channel {match[2]}"
    return _STATISTICS[match[1]].format(name)
