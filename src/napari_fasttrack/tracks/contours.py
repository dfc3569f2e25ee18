"""Trace the outer contours of the blobs in a binary mask, and list the pixels inside them.

The method is border following (Suzuki and Abe 1985), with contours stored as Freeman chain codes.
The contours and their order are those of OpenCV's ``findContours``. That is not used because it
makes a Python object for each contour, which in a crowded frame takes longer than all the rest of
tracking.

A contour is the polygon through the centres of a blob's boundary pixels. Its area A comes from the
shoelace formula. With B steps along the contour, the number of pixels on and inside it is
A + B / 2 + 1, by Pick's theorem. Holes count as inside.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np

from napari_fasttrack.arrays import Booleans, Bytes, Floats, Image, Integers
from napari_fasttrack.jit import kernel, part
from napari_fasttrack.tracks.pixels import Pixels

# The Freeman chain code of a step is 0 for east, and counts anticlockwise to 7 for south-east.
_EAST = 0
_WEST = 4
_STAY = 8
"""The code of the single step of a blob of one pixel."""
_DX = np.array([1, 1, 0, -1, -1, -1, 0, 1, 0])
"""The change of x for each code."""
_DY = np.array([0, -1, -1, -1, 0, 1, 1, 1, 0])
"""The change of y for each code."""
_SEARCH_ORDER = (np.arange(8)[:, None] + np.arange(1, 9)) % 8
"""(8, 8): for each direction of the previous pixel, the directions to try next, anticlockwise."""
_IS_SET = np.arange(256)[:, None] >> _SEARCH_ORDER[:, None] & 1
"""(8, 256, 8): for each 8-bit pattern of neighbours too, whether each of those is foreground."""
_NEXT_STEP = np.where(
    _IS_SET.any(axis=2), np.take_along_axis(_SEARCH_ORDER, _IS_SET.argmax(axis=2), 1), _STAY
)
"""(8, 256): the next step, by the direction of the previous pixel and the pattern of neighbours."""
_RANKS = np.column_stack([_SEARCH_ORDER.argsort(axis=1), np.full(8, _STAY)])
"""(8, 9): the position of each code in `_SEARCH_ORDER`, with `_STAY` last."""
_SEES_OUTSIDE = 1 * (_RANKS[:, None, [_WEST, _EAST]] < _RANKS[:, :, None])
"""(8, 9, 2): by the direction of the previous pixel and the next step, whether the search passed
over background to the west, and to the east. A horizontal run starts or ends at such a pixel."""
_WALKED = 2
"""The value that the tracer writes into the mask at the pixels of a contour."""
_RUN_END = 3
"""The value that it writes instead where the outside of the blob lies to the east."""

# The columns of `Chains.heads`.
X = 0
"""The x of the contour's first point, in pixels."""
Y = 1
"""The y of that point."""
START = 2
"""The index of the contour's first step in `Chains.steps`."""
LENGTH = 3
"""The number of its steps."""
PIXELS = 4
"""The number of pixels on and inside it."""
# The further columns that the tracer fills in.
_TWICE_AREA = 5
_DIAGONALS = 6
"""The number of diagonal steps."""
_CUT = 7
"""Nonzero if the blob touches the edge of the frame."""
_MASK = 8
"""The index of the mask that the blob is in."""
CHAIN = "chain"
"""A temporary column of a table: each row's index in `Chains.heads`, or -1 if it has no contour."""


class Chains(NamedTuple):
    """Contours as chain codes, which at one byte a step are small enough to keep for a movie."""

    heads: Integers
    """(N, 5): the columns `X`, `Y`, `START`, `LENGTH` and `PIXELS` of each contour."""
    steps: Bytes
    """The code of the step from each point to the next, for all contours."""

    def where(self, which: Booleans) -> "Chains":
        """Keep the contours for which the (N,) mask `which` is True."""
        if which.all():
            return self
        order = np.argsort(self.heads[:, START])
        heads, lengths = self.heads.copy(), self.heads[order, LENGTH]
        heads[order, START] -= (lengths * ~which[order]).cumsum()
        return Chains(heads[which], self.steps[which[order].repeat(lengths)])

    def contours(self) -> list[Image]:
        """Return each contour in OpenCV's form, as (points, 1, 2) x and y."""
        # Each contour is closed, so the running sum is back at 0 where the next begins.
        moves = np.column_stack([_DX[self.steps], _DY[self.steps]])
        points = moves.cumsum(axis=0) - moves
        heads = self.heads[np.argsort(self.heads[:, START])]
        points += heads[:, :2].repeat(heads[:, LENGTH], axis=0)
        whole = points.astype(np.int32)[:, None]
        return [whole[at : at + n] for at, n in self.heads[:, START : LENGTH + 1].tolist()]


class Contours(NamedTuple):
    """The N blobs of a stack of masks, with an (N,) array for each of their properties."""

    chains: Chains
    masks: Integers
    """The index of the mask that each blob is in."""
    areas: Floats
    """The area of the contour's polygon, in px²."""
    perimeters: Floats
    """The length of that polygon, in pixels."""
    cut: Booleans
    """Whether the blob touches the edge of the frame."""
    labelled: Pixels | None = None
    """The objects' exact pixels if they came from labels, which need not fill their contours."""

    def pixels(self, which: Booleans | Integers) -> Pixels:
        """List the pixels of some of the objects."""
        if self.labelled is None:
            return pixels_of(self.chains.heads[which], self.chains.steps)
        return self.labelled.take(np.arange(len(self.labelled))[which])


def trace(masks: Image) -> Contours:
    """Trace the 8-connected blobs of a stack of masks.

    Parameters
    ----------
    masks
        (N, Y, X) of uint8, with 0 for the background and either 1 or 255 for the foreground. The
        pixels on the contours are overwritten with other nonzero values.
    """
    _, height, width = masks.shape
    flat, count = masks.reshape(-1), cv2.countNonZero(masks.reshape(-1, width))
    max_blobs = min(count, len(masks) * (height + 1) * (width + 1) // 4)
    steps, blobs = np.empty(2 * count, np.uint8), np.empty((max_blobs, _MASK + 1), np.int64)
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
    """List the pixels on and inside contours, given (N, 5) rows of `Chains.heads` and all steps."""
    bounds = np.zeros(len(heads) + 1, np.int64)
    heads[:, PIXELS].cumsum(out=bounds[1:])
    xs, ys = np.empty((2, bounds[-1] + 1), np.int64)
    _fill_all(heads, steps, xs, ys)
    return Pixels(xs[:-1], ys[:-1], bounds)


@kernel
def _trace(
    mask: Bytes, words: Image, height: int, width: int, steps: Bytes, blobs: Integers
) -> tuple[int, int]:
    """Scan the flattened masks, and trace each new blob. Return the numbers of blobs and of steps.

    `words` is the same memory as 64-bit integers, with which background is skipped quickly.
    """
    at = count = walked = 0
    while at < len(mask):
        if mask[at]:
            if mask[at] != _WALKED and mask[at] != _RUN_END:
                walked = _walk(mask, height, width, at, steps, walked, blobs[count])
                count += 1
            while mask[at] != _RUN_END:  # This also skips holes, and any blobs inside them.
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
    """Trace the blob whose first pixel is `at` into `steps` and `blob`. Return the steps' end."""
    last_x, last_y = width - 1, height - 1
    x, y, first = at % width, at // width % height, at
    blob[X], blob[Y], blob[_MASK] = x, y, at // (height * width)
    twice_area = diagonals = cut = 0
    back, end = _WEST, start
    while True:
        # All eight neighbours are read into one bit each, and the step is looked up in a table.
        # A search with branches would be slower, since the processor could not predict them.
        off_frame = 0x0E * (y == 0) | 0xE0 * (y == last_y) | 0x38 * (x == 0) | 0x83 * (x == last_x)
        west, east = -(x > 0), 1 * (x < last_x)
        above, below = at - width * (y > 0), at + width * (y < last_y)
        ring = (at + east, above + east, above, above + west, at + west, below + west, below)
        neighbours = (mask[np.uint64(below + east)] != 0) << 7
        for code in range(7):
            neighbours |= (mask[np.uint64(ring[code])] != 0) << code
        code = _NEXT_STEP[back, neighbours & ~off_frame]
        ends_run = (mask[at] == _RUN_END) | _SEES_OUTSIDE[back, code, 1]
        mask[at] = _WALKED + ends_run
        if at == first and end > start and code == steps[start]:
            break
        steps[end], cut, diagonals = code, cut | off_frame, diagonals + (code & 1)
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
    """Write a contour's pixels into `xs` and `ys` from index `filled`, and return the next index.

    The arrays need room for one element more than is filled. This is a scanline fill: a run starts
    where the tracer saw the outside to the west, and ends where it saw it to the east.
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
        marks[at] ^= _SEES_OUTSIDE[back, code, 0]
        marks[at + 1] ^= _SEES_OUTSIDE[back, code, 1]
        at, back = at + _DY[code] * width + _DX[code], (code + 4) & 7
    inside, left, top = 0, left + head[X], head[Y]
    for row in range(bottom + 1):
        for column in range(width):
            inside ^= marks[np.uint64(row * width + column)]
            xs[np.uint64(filled)], ys[np.uint64(filled)] = left + column, top + row
            filled += inside
    return filled
