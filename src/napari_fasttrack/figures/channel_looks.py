"""The colour and the contrast in which each channel of a movie is drawn."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Floats, Image
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.movies.channels import COLOURS, Channels
from napari_fasttrack.movies.stack import LostFrameError

_COLOR_OF_NAME = {
    "gray": r"bright|\bbf\b|\bdic\b|phase|\bph\d?\b|trans|t-?pmt|gr[ae]y",
    "cyan": r"dapi|hoechst|[bc]fp|turq|405|blue|cyan",
    "green": r"gfp|fitc|neon|488|green",
    "yellow": r"yfp|venus|citrine|514|yellow",
    "magenta": r"cherry|rfp|tomato|scarlet|tritc|cy3|555|56[18]|594|red|magenta",
    "red": r"cy5|\bsir\b|64[07]",
}
"""napari's colour maps, with the words in a channel's name that suggest each. Blue is too dark to
see, and magenta beside green suits every kind of colour vision."""
_SPARE_COLORS = ("green", "magenta", "cyan", "yellow", "red", "gray", "blue")
"""The colours of the other channels, in the order in which they are given out."""
_RGB = {
    "gray": (1, 1, 1),
    "grey": (1, 1, 1),
    "red": (1, 0, 0),
    "green": (0, 1, 0),
    "blue": (0, 0, 1),
    "cyan": (0, 1, 1),
    "magenta": (1, 0, 1),
    "yellow": (1, 1, 0),
}
_PERCENTILES = 0.1, 99.9
"""The levels of black and of full colour, unless the user gives them."""
_SAMPLED_FRAMES = 5
"""The frames from which they are taken once for the whole movie, so that it does not flicker."""
LEVELS = np.linspace(0, 1, 256)
"""The steps from black to full colour, for each of which a look has a colour."""


class Look(NamedTuple):
    """How one channel is drawn. The channels' colours add up."""

    channel: int
    colors: Floats
    """(256, 3) RGB from 0 to 1, for the grey levels from `low` to `high`."""
    low: float
    high: float

    def painted(self, picture: Image) -> Image:
        """Return a (Y, X) picture as (Y, X, 3) RGB in 8 bits. A missing value is as `low`."""
        shares = np.nan_to_num((picture.astype(np.float32) - self.low) / (self.high - self.low))
        steps = np.rint(shares.clip(0, 1) * (len(LEVELS) - 1)).astype(np.uint8)
        return np.asarray(np.rint(255 * self.colors).astype(np.uint8)[steps])


def suggested_colors(names: Sequence[str]) -> list[str]:
    """Give each channel the colour that its name suggests, or else one that is still free."""
    colors: dict[int, str] = {}
    for index, name in enumerate(names):
        for color, words in _COLOR_OF_NAME.items():
            if color not in colors.values() and re.search(words, name, re.IGNORECASE):
                colors.setdefault(index, color)
    for index in range(len(names)):
        colors.setdefault(index, min(_SPARE_COLORS, key=[*colors.values()].count))
    return [colors[index] for index in range(len(names))]


def looks_for(
    channels: Channels, names: Sequence[str], wishes: Sequence[str], frames: Sequence[int]
) -> list[Look]:
    """Choose the looks of the channels that `wishes` name, or by default of all.

    A wish is ``CHANNEL[:COLOUR[:LOW:HIGH]]``, with the channel's number or its name.
    """
    count, is_colour = len(channels), channels.names == COLOURS
    names = [*names, *[""] * count][:count]
    colors = [*COLOURS] if is_colour else suggested_colors(names) if count > 1 else ["gray"]
    sample, looks = [], []
    for frame in frames[:: math.ceil(len(frames) / _SAMPLED_FRAMES)]:
        with suppress(LostFrameError):
            sample.append(channels.read(frame).channels)
    for wish in wishes or map(str, range(count)):
        channel, color, limits = _read_wish(wish, names)
        shared = range(count) if is_colour else [channel]  # Else the colours would be tinted.
        low, high = limits or _limits([pictures[one] for pictures in sample for one in shared])
        if not limits and channels.movie.dtype == np.uint8 and (is_colour or count == 1):
            low = 0
        looks.append(Look(channel, LEVELS[:, None] * _RGB[color or colors[channel]], low, high))
    return looks


def _read_wish(wish: str, names: Sequence[str]) -> tuple[int, str, tuple[float, float] | None]:
    found = re.fullmatch(r"(.+?)(?::([A-Za-z]*)(?::(-?\d*\.?\d+):(-?\d*\.?\d+))?)?", wish.strip())
    known = {name: i for i, name in enumerate(names) if name} | {
        str(i): i for i in range(len(names))
    }
    if found is None or found[1] not in known:
        raise FastTrackError(
            f"“{wish}” names no channel: write CHANNEL[:COLOUR[:LOW:HIGH]], with any of "
            f"{', '.join(known)}"
        )
    if (color := (found[2] or "").lower()) not in ("", *_RGB):
        raise FastTrackError(f"there is no colour {found[2]}; choose among {', '.join(_RGB)}")
    limits = (float(found[3]), float(found[4])) if found[3] else None
    if limits and limits[0] >= limits[1]:
        raise FastTrackError(f"in “{wish}”, the level of black must be below that of full colour")
    return known[found[1]], color, limits


def _limits(pictures: Sequence[Image]) -> tuple[float, float]:
    values = np.concatenate([np.empty(0, np.uint8), *(one[np.isfinite(one)] for one in pictures)])
    low, high = np.percentile(values, _PERCENTILES).tolist() if values.size else (0, 1)
    high = high if high > low else float(values.max())  # The objects are few and small.
    return low, high if high > low else low + 1
