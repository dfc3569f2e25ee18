"""A movie's file as Image layers that are read lazily: one for each channel."""

from typing import Any

import numpy as np

from napari_fasttrack.errors import warn
from napari_fasttrack.figures.channel_looks import suggested_colors
from napari_fasttrack.gui.display.layer_data import LayerData
from napari_fasttrack.movies.one_channel import split_channels
from napari_fasttrack.movies.opening import file_and_number
from napari_fasttrack.movies.sequence import SequenceStack
from napari_fasttrack.movies.stack import Stack, is_placeholder

_AXIS_WORDS = {"T": "time", "P": "position", "Z": "z", "C": "channel"}
_PERCENTILES = 0, 99.9
"""The contrast limits of a grey movie. A few bright objects saturate, so that dim ones are seen."""
_CHANNEL_PERCENTILES = 1, 99.99
"""The contrast limits of a channel. Channels add up, so each one's background must be black."""
_MOST_PICTURES = 12
"""The pictures in which a channel is looked for, if it was not taken in every frame."""


def describe_movie(stack: Stack, axes: str = "") -> list[LayerData]:
    """Describe a movie's layers, from the bottom up. `axes` are those it was tracked with."""
    assert stack.path is not None
    name = stack.folder.name if isinstance(stack, SequenceStack) else stack.path.stem
    if (number := file_and_number(stack.path)[1]) is not None:
        name = f"{name} #{number} {stack.name}".strip()
    channels = split_channels(stack, axes)
    options = _geometry(channels[0]) | {"rgb": stack.rgb, "multiscale": False}
    if len(channels) == 1:
        limits = (
            (0, 255) if stack.rgb and stack.dtype == np.uint8 else _contrast(stack, _PERCENTILES)
        )
        return [(stack, options | {"name": name, "contrast_limits": limits}, "image")]
    colors = suggested_colors([one.name for one in channels])
    looks = (
        {
            "name": f"{name} {one.name}",
            "colormap": color,
            "blending": "additive",
            "contrast_limits": _contrast(one, _CHANNEL_PERCENTILES),
        }
        for one, color in zip(channels, colors, strict=True)
    )
    return [(one, options | look, "image") for one, look in zip(channels, looks, strict=True)]


def _geometry(stack: Stack) -> dict[str, Any]:
    labels = stack.labels or "?" * len(stack.leading)
    if len(stack.leading) == 1 and not stack.has_sure_labels:
        labels = "T"
    words = (_AXIS_WORDS.get(letter, f"axis {i}") for i, letter in enumerate(labels))
    options: dict[str, Any] = {"axis_labels": (*words, "y", "x")}
    if calibration := stack.calibration:
        options |= {"scale": calibration.scale, "units": tuple(map(_known_unit, calibration.units))}
    return options


def _contrast(stack: Stack, percentiles: tuple[float, float]) -> tuple[float, float]:
    """Take the limits from one picture, so that napari does not read the whole movie for them."""
    length, *others = stack.leading or (1,)
    for first in range(length // 2, min(length // 2 + _MOST_PICTURES, length)):
        picture = stack[(first, *(size // 2 for size in others))[: len(stack.leading)]]
        if not is_placeholder(picture):
            break
    else:
        picture = stack[(0,) * len(stack.leading)]
    values = picture[np.isfinite(picture)].astype(float)
    low, high = np.percentile(values, percentiles) if values.size else (0, 1)
    high = high if high > low else values.max(initial=low)  # The objects are few and small.
    return float(low), float(high if high > low else low + 1)


def _known_unit(unit: str) -> str:
    import pint

    if unit.isalpha() and unit in pint.get_application_registry():  # type: ignore[no-untyped-call]
        return unit
    warn(f"napari does not know the unit {unit!r}, so the scale is shown without it")
    return "pixel"
