"""Draw a sheet of simulated tiles, to compare with real movies.

Usage: python training/gallery.py SHEET.png [WORD]

With a word, such as DIC or rods, only the tiles whose title has it are drawn.
"""

import sys
from itertools import count, islice

import cv2
import numpy as np
from simulator.camera import record
from simulator.dice import Dice
from simulator.tiles import Tile, simulate_tile

from napari_fasttrack.arrays import Image

_ROWS = 5
_COLUMNS = 9
_SIDE = 128
"""The side of a tile in pixels, as in training."""
_ZOOM = 1.5
"""The magnification of the tiles on the sheet."""


def _picture(number: int, tile: Tile) -> Image:
    pixels = cv2.resize(record(Dice(number), tile.light), None, fx=_ZOOM, fy=_ZOOM)
    grey = np.asarray(255 * (pixels - pixels.min()) / np.ptp(pixels), np.uint8)
    picture = cv2.cvtColor(np.pad(grey, 1), cv2.COLOR_GRAY2BGR)
    return cv2.putText(picture, tile.title, (3, 12), cv2.FONT_HERSHEY_SIMPLEX, 0.38, (0, 220, 255))


if __name__ == "__main__":
    sheet, word = sys.argv[1], "".join(sys.argv[2:])
    tiles = (simulate_tile(Dice(number), _SIDE) for number in count())
    chosen = islice((tile for tile in tiles if word in tile.title), _ROWS * _COLUMNS)
    pictures = [_picture(number, tile) for number, tile in enumerate(chosen)]
    rows = [np.hstack(pictures[at : at + _COLUMNS]) for at in range(0, len(pictures), _COLUMNS)]
    cv2.imwrite(sheet, np.vstack(rows))
