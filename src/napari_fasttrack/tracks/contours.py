"""The outer contours of a mask's blobs, and the pixels inside them.

The contours and their order are those of OpenCV's ``findContours`` (Suzuki and Abe 1985). It makes
a Python object of each, which in a crowded frame takes longer than all the rest of tracking.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np

from napari_fasttrack.arrays import Booleans, Bytes, Floats, Image, Integers
from napari_fasttrack.jit import kernel, part
from napari_fasttrack.tracks.pixels import Pixels

# Freeman's codes of a step: 0 is east, and they count anticlockwise.
_EAST, _WEST, _STAY = 0, 4, 8
_DX = np.array([1, 1, 0, -1, -1, -1, 0, 1, 0])
_DY = np.array([0, -1, -1, -1, 0, 1, 1, 1, 0])
_TURNS = (np.arange(8)[:, None] + np.arange(1, 9)) % 8
"""For each direction from which the tracer may come, where it looks in turn: anticlockwise."""
_SET = np.arange(256)[:, None] >> _TURNS[:, None] & 1
_ONWARD = np.where(_SET.any(axis=2), np.take_along_axis(_TURNS, _SET.argmax(axis=2), 1), _STAY)
"""The next step, by where the tracer came from and by a bit for each neighbour that is set."""
_RANKS = np.column_stack([_TURNS.argsort(axis=1), np.full(8, _STAY)])
_PASSES = 1 * (_RANKS[:, None, [_WEST, _EAST]] < _RANKS[:, :, None])
"""By where it came from and where it goes: whether it has seen the outside to the west and east."""
_WALKED, _RUN_END = 2, 3
"""What the tracer writes on an outline's pixels; the second where the outside lies to the east."""

X, Y, START, LENGTH, PIXELS = range(5)
"""The columns of `Chains.heads`: an outline's first point, its steps, and its count of pixels."""
_TWICE_AREA, _DIAGONALS, _CUT, _MASK = range(5, 9)
CHAIN = "chain"
"""A passing column of a table: each row's place in `Chains.heads`, or -1 if it has no outline."""


class Chains(NamedTuple):
    """Outlines at a byte for each pixel, which is small enough to keep for a whole movie."""

    heads: Integers
    steps: Bytes
    """Freeman's code of the step from each point to the next."""

    def where(self, which: Booleans) -> "Chains":
        """Keep some outlines."""
        if which.all():
            return self
        order = np.argsort(self.heads[:, START])
        heads, lengths = self.heads.copy(), self.heads[order, LENGTH]
        heads[order, START] -= (lengths * ~which[order]).cumsum()
        return Chains(heads[which], self.steps[which[order].repeat(lengths)])

    def contours(self) -> list[Image]:
        """Return the outlines as OpenCV takes them."""
        # Each outline is closed, so the running sum is back at 0 where the next begins.
        moves = np.column_stack([_DX[self.steps], _DY[self.steps]])
        points = moves.cumsum(axis=0) - moves
        heads = self.heads[np.argsort(self.heads[:, START])]
        points += heads[:, :2].repeat(heads[:, LENGTH], axis=0)
        whole = points.astype(np.int32)[:, None]
        return [whole[at : at + n] for at, n in self.heads[:, START : LENGTH + 1].tolist()]


class Contours(NamedTuple):
    """Every blob of some masks. An outline is the polygon through its pixels' centres."""

    chains: Chains
    masks: Integers
    """Which mask it is in."""
    areas: Floats
    perimeters: Floats
    cut: Booleans
    """Whether it touches the frame's edge."""
    labelled: Pixels | None = None
    """The objects' own pixels, if they were labels, which need not fill their contours."""

    def pixels(self, which: Booleans | Integers) -> Pixels:
        """List the pixels of some of the objects."""
        if self.labelled is None:
            return pixels_of(self.chains.heads[which], self.chains.steps)
        return self.labelled.take(np.arange(len(self.labelled))[which])


def trace(masks: Image) -> Contours:
    """Walk round the blobs of (N, Y, X) masks of 0 and 255, or 0 and 1, marking their edges."""
    _, height, width = masks.shape
    flat, count = masks.reshape(-1), cv2.countNonZero(masks.reshape(-1, width))
    most = min(count, len(masks) * (height + 1) * (width + 1) // 4)
    steps, blobs = np.empty(2 * count, np.uint8), np.empty((most, _MASK + 1), np.int64)
    words = flat[: len(flat) // 8 * 8].view(np.uint64)
    found, walked = _trace(flat, words, height, width, steps, blobs)
    blobs = blobs[:found][::-1]
    blobs = blobs[np.argsort(blobs[:, _MASK], kind="stable")]
    diagonals, lengths = blobs[:, _DIAGONALS], blobs[:, LENGTH]
    return Contours(
        Chains(blobs[:, : PIXELS + 1].copy(), steps[:walked].copy()),
        blobs[:, _MASK],
        blobs[:, _TWICE_AREA] / 2,
        np.where(lengths > 1, lengths - diagonals, 0) + diagonals * math.sqrt(2),
        blobs[:, _CUT] > 0,
    )


def pixels_of(heads: Integers, steps: Bytes) -> Pixels:
    """List the pixels on and inside outlines."""
    bounds = np.zeros(len(heads) + 1, np.int64)
    heads[:, PIXELS].cumsum(out=bounds[1:])
    xs, ys = np.empty((2, bounds[-1] + 1), np.int64)
    _fill_all(heads, steps, xs, ys)
    return Pixels(xs[:-1], ys[:-1], bounds)


@kernel
def _trace(
    mask: Bytes, words: Image, height: int, width: int, steps: Bytes, blobs: Integers
) -> tuple[int, int]:
    at = count = walked = 0
    while at < len(mask):
        if mask[at]:
            if mask[at] != _WALKED and mask[at] != _RUN_END:
                walked = _walk(mask, height, width, at, steps, walked, blobs[count])
                count += 1
            while mask[at] != _RUN_END:  # Past its holes too, and what lies in them.
                at += 1
        at += 1
        if not at & 7:
            word = at >> 3
            while word + 4 <= len(words) and not _any_of_four(words, word):
                word += 4
            while word < len(words) and not words[word]:
                word += 1
            at = word << 3
    return count, walked


@part
def _any_of_four(words: Image, first: int) -> bool:
    found = words[np.uint64(first)]
    for i in range(1, 4):
        found |= words[np.uint64(first + i)]
    return bool(found)


@part
def _walk(
    mask: Bytes, height: int, width: int, at: int, steps: Bytes, start: int, blob: Integers
) -> int:
    """Go round the blob whose first pixel is `at`, and return where its steps end."""
    last_x, last_y = width - 1, height - 1
    x, y, first = at % width, at // width % height, at
    blob[X], blob[Y], blob[_MASK] = x, y, at // (height * width)
    twice_area = diagonals = cut = 0
    back, end = _WEST, start
    while True:
        # All eight neighbours are read, since a search among them would keep mispredicting.
        beyond = 0x0E * (y == 0) | 0xE0 * (y == last_y) | 0x38 * (x == 0) | 0x83 * (x == last_x)
        west, east = -(x > 0), 1 * (x < last_x)
        above, below = at - width * (y > 0), at + width * (y < last_y)
        ring = (at + east, above + east, above, above + west, at + west, below + west, below)
        around = (mask[np.uint64(below + east)] != 0) << 7
        for code in range(7):
            around |= (mask[np.uint64(ring[code])] != 0) << code
        code = _ONWARD[back, around & ~beyond]
        ends_run = (mask[at] == _RUN_END) | _PASSES[back, code, 1]
        mask[at] = _WALKED + ends_run
        if at == first and end > start and code == steps[start]:
            break
        steps[end], cut, diagonals = code, cut | beyond, diagonals + (code & 1)
        dx, dy = _DX[code], _DY[code]
        twice_area += y * dx - x * dy
        x, y, at, back, end = x + dx, y + dy, at + dy * width + dx, (code + 4) & 7, end + 1
    blob[START], blob[LENGTH] = start, end - start
    blob[PIXELS] = (twice_area + end - start) // 2 + 1  # Pick's theorem.
    blob[_TWICE_AREA], blob[_DIAGONALS], blob[_CUT] = twice_area, diagonals, cut
    return end


@kernel
def _fill_all(heads: Integers, steps: Bytes, xs: Integers, ys: Integers) -> None:
    filled = 0
    for one in range(len(heads)):
        filled = fill(heads[one], steps, xs, ys, filled)


@part
def fill(head: Integers, steps: Bytes, xs: Integers, ys: Integers, filled: int) -> int:
    """Append an outline's pixels to lists that have room for one more. Returns their new length.

    A run of pixels starts where the tracer saw the outside to the west, and ends where to the east.
    """
    start, end = head[START], head[START] + head[LENGTH]
    x = y = left = right = bottom = 0
    for i in range(start, end):
        x, y = x + _DX[steps[i]], y + _DY[steps[i]]
        left, right, bottom = min(left, x), max(right, x), max(bottom, y)
    width = right - left + 2
    marks = np.zeros((bottom + 1) * width, np.uint8)
    at, back = -left, (steps[end - 1] + 4) & 7
    for i in range(start, end):
        code = steps[i]
        marks[at] ^= _PASSES[back, code, 0]
        marks[at + 1] ^= _PASSES[back, code, 1]
        at, back = at + _DY[code] * width + _DX[code], (code + 4) & 7
    inside, left, top = 0, left + head[X], head[Y]
    for row in range(bottom + 1):
        for column in range(width):
            inside ^= marks[np.uint64(row * width + column)]
            xs[np.uint64(filled)], ys[np.uint64(filled)] = left + column, top + row
            filled += inside
    return filled
