"""What the measurements are called on screen. Files and the API keep the names of the columns."""

import re
from collections.abc import Sequence

from napari_fasttrack.parameters.formulas import READY_MADE, Formula, parse_formula
from napari_fasttrack.tracks.summary import GENERATION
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
TURNING = "turning"
"""The measure of the absolute angle between that step and the one before it."""
TIME = "time"
"""The measure of a row's time."""
CYCLE = "cycle"
"""The measure of the time from a cell's birth to its first daughter's, if both were seen."""
AREAS = (PHYSICAL_AREA, PIXEL_AREA, AREA)
"""The columns that hold an object's area, the most useful first. Only one is offered."""
WORDS = {
    "seen": "Share of frames seen",
    "volume": "Volume",
    **dict.fromkeys(AREAS, "Area"),
    SPEED: "Speed",
    TURNING: "Turn",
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
    "z": "Position z",
    TIME: "Time",
    "duration": "Track duration",
    "points": "Frames in the track",
    "path_length": "Path length",
    "displacement": "Net displacement",
    "straightness": "Straightness",
    "diffusion": "Diffusion coefficient",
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
    "ring": "Ring around the outline, {}",
    "core": "Core of the outline, {}",
    "field": "Background of the field, {}",
    "background": "Local background, {}",
}
_READY_MADE = dict(
    zip(
        READY_MADE,
        ("Mean {}, less background", "Cytoplasm / nucleus, {}", "Ratio of {} to {}"),
        strict=True,
    )
)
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
    return _STATISTICS[match[1]].format(_channel(match[2], channel_names))


def ready_made_label(formula: Formula, channel_names: Sequence[str]) -> str | None:
    """Word a ready-made formula that has its own name, as "GFP / RFP". Otherwise return None."""
    for pattern, words in _READY_MADE.items():
        found = re.fullmatch(pattern.format(r"(\d+)", r"(\d+)"), formula.name)
        if found and formula.expression == parse_formula(formula.name).expression:
            return words.format(*(_channel(k, channel_names) for k in found.groups()))
    return None


def _channel(number: str, names: Sequence[str]) -> str:
    return dict(enumerate(names)).get(int(number)) or f"channel {number}"


def with_channel_name(column: str, channel_names: Sequence[str]) -> str:
    """Add its channel's name, if any, to a column of brightness, as in "mean_c1_GFP"."""
    match = _BRIGHTNESS.fullmatch(column)
    name = dict(enumerate(channel_names)).get(int(match[2])) if match else None
    return f"{column}_{name}" if name else column
