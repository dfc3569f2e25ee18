"""The writing on an overlay: ids, the time, the channels' names and a scale bar."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path

import matplotlib
import numpy as np
from PIL import Image as Picture
from PIL import ImageDraw, ImageFont

from napari_fasttrack.arrays import Image
from napari_fasttrack.shown_units import FRAMES, LENGTH, ShownUnits

Color = tuple[int, ...]
_WHITE = (255, 255, 255)
_LONGEST_BAR = 0.25
"""The scale bar is the longest round length within this share of the picture's width."""
_ID_SHARE = 0.6
"""The size of an id, relative to that of the captions."""
_MIN_TEXT = 9
"""The least height of any text, in pixels."""


class Captions:
    """Writes on pictures that are enlarged by `zoom`, in letters `size` pixels high."""

    def __init__(self, shown: ShownUnits, frames: Sequence[int], zoom: int, size: float) -> None:
        self._shown, self._zoom, self._size = shown, zoom, max(round(size), _MIN_TEXT)
        file = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
        self._font = ImageFont.truetype(file, self._size)
        self._id_font = ImageFont.truetype(file, max(round(_ID_SHARE * size), _MIN_TEXT))
        # Times have the same decimals throughout: the fewest that tell one frame from the next.
        times, step = shown.times(np.array(frames)), shown.times(1)
        are_whole = np.allclose(times, np.rint(times))
        self._decimals = 0 if are_whole else max(math.ceil(-math.log10(step / 2)), 0)

    def written(
        self,
        picture: Image,
        ids: Iterable[tuple[int, float, float, Color]],
        frame: int | None,
        names: Sequence[tuple[str, Color]],
        *,
        has_bar: bool,
    ) -> Image:
        """Return a (Y, X, 3) picture with ids at their x and y, and any of the captions."""
        canvas = Picture.fromarray(picture)
        pen, (width, height), margin = ImageDraw.Draw(canvas), canvas.size, self._size // 2

        def write(
            text: str, x: float, y: float, anchor: str, color: Color, font: ImageFont.FreeTypeFont
        ) -> None:
            rim = max(round(font.size / 14), 1)  # It keeps the text legible on a bright movie.
            pen.text((x, y), text, color, font, anchor, stroke_width=rim, stroke_fill="black")

        for track, x, y, color in ids:
            write(str(track), x, y, "ld", color, self._id_font)
        if frame is not None:
            write(self._time(frame), margin, margin, "la", _WHITE, self._font)
        for line, (name, color) in enumerate(reversed(names)):
            y = height - margin - 1.2 * line * self._size
            write(" ".join(name.split()), margin, y, "ls", color, self._font)
        if has_bar and (pixel := self._shown.calibration.pixel):
            per_unit = self._zoom / self._shown.of(pixel[0], LENGTH)
            length = round_length(_LONGEST_BAR * width / per_unit)
            right, top = width - margin, height - margin - max(self._size // 4, 2)
            left = right - round(length * per_unit)
            pen.rectangle((left - 1, top - 1, right, height - margin), _WHITE, "black")
            label = f"{length:g} {self._shown.length}"
            middle = min((left + right) / 2, right - self._font.getlength(label) / 2)
            write(label, middle, top - margin / 3, "md", _WHITE, self._font)
        return np.asarray(canvas)

    def _time(self, frame: int) -> str:
        if self._shown.time == FRAMES:
            return f"Frame {frame}"
        return f"{self._shown.times(frame):.{self._decimals}f} {self._shown.time}"


def round_length(most: float) -> float:
    """Return the largest of 1, 2 or 5 times a power of ten that is at most `most`."""
    power = 10.0 ** math.floor(math.log10(most))
    return power * max(factor for factor in (1, 2, 5) if factor == 1 or factor * power <= most)
