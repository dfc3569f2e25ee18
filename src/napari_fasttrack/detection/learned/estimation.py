"""The values of the other parameters that go with an object size of the learned detector."""

import math
from typing import Any

_MIN_WIDTH_FRACTION = 0.25
"""An object is at least this share of the usual one's width, which leaves room for daughters."""
_FLICKER_FRAMES = 3
"""The number of frames for which the network's mistakes commonly last."""


def values_for(size: float, second_size: float, invert: str, width: float) -> dict[str, Any]:
    """Complete the parameters, for objects that were found to be `width` pixels wide."""
    return ({"second_size": second_size} if second_size else {}) | {
        "detector": "learned",
        "object_size": size,
        "invert": invert,
        "background_method": "none",
        "min_area": least_area(min(width, size, second_size or size)),
        "flicker": _FLICKER_FRAMES,
        "self_teach": "yes",
    }


def least_area(width: float) -> int:
    """Return the smallest area that counts as an object, among objects of some width."""
    return int(math.pi / 4 * (_MIN_WIDTH_FRACTION * width) ** 2)
