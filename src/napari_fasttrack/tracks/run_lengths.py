"""Run-length encoding of objects' pixels, which takes about two bytes for each row of pixels.

An object's code is a list of integers: the left, the top and the width of its bounding box, and
then alternately the number of the box's pixels to skip and the number to take, in raster order.
Each integer is an unsigned LEB128 varint: seven bits to a byte, the lowest first, with the eighth
bit set in all but its last byte.
"""

from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Bytes, Integers
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.jit import kernel, part
from napari_fasttrack.tracks.pixels import Pixels

_BITS = 7
"""The number of a varint's bits in each byte."""
_CONTINUES = 0x80
"""The bit that marks a byte as not the last of its varint."""
_MAX_VARINT_BYTES = 5
"""The length of the longest varint. Its 35 bits can count the pixels of any frame."""
_MAX_PIXELS = 2**28
"""The number of pixels in the largest frame. Codes that hold more are damaged."""


class Codes(NamedTuple):
    """The concatenated codes of N objects."""

    sizes: Integers
    """(N,) the length of each code in bytes, which is 0 for an object without pixels."""
    data: Bytes


def encode(pixels: Pixels) -> Codes:
    """Encode objects. Their coordinates must not be negative."""
    sizes = np.zeros(len(pixels), np.int64)
    # This is the worst case, but pages that are never written to take no physical memory.
    data = np.empty(_MAX_VARINT_BYTES * (2 * len(pixels.xs) + 3 * len(pixels)), np.uint8)
    used = _encode(pixels.xs, pixels.ys, pixels.bounds, sizes, data)
    return Codes(sizes, data[:used].copy())


def decode(data: Bytes, starts: Integers, sizes: Integers) -> Pixels:
    """Decode N objects, given the (N,) offsets and lengths of their codes in `data`."""
    bounds, nothing = np.zeros(len(starts) + 1, np.int64), np.empty(0, np.int64)
    _decode(data, starts, sizes, bounds, nothing, nothing)
    if bounds[-1] > _MAX_PIXELS:
        raise FastTrackError("the stored outlines are damaged: they hold more pixels than a frame")
    xs, ys = np.empty((2, bounds[-1]), np.int64)
    _decode(data, starts, sizes, bounds, xs, ys)
    return Pixels(xs, ys, bounds)


class Runs(NamedTuple):
    """Horizontal runs. Those of object i are from ``bounds[i]`` to before ``bounds[i + 1]``."""

    spans: Integers
    """(N, 3): the y, the first x and the x after the last, in order of y and x."""
    bounds: Integers


def decode_runs(data: Bytes, starts: Integers, sizes: Integers) -> Runs:
    """Decode objects as `decode` does, but into runs, without listing every pixel."""
    bounds = np.zeros(len(starts) + 1, np.int64)
    _decode_runs(data, starts, sizes, bounds, np.empty((0, 3), np.int64))
    spans = np.empty((bounds[-1], 3), np.int64)
    _decode_runs(data, starts, sizes, bounds, spans)
    return Runs(spans, bounds)


@kernel
def _encode(xs: Integers, ys: Integers, bounds: Integers, sizes: Integers, data: Bytes) -> int:
    used = 0
    for index in range(len(sizes)):
        first, stop, start = bounds[index], bounds[index + 1], used
        if first == stop:
            continue
        left = right = xs[first]
        for i in range(first, stop):
            left, right = min(left, xs[np.uint64(i)]), max(right, xs[np.uint64(i)])
        top, width = ys[first], right - left + 1
        for number in (left, top, width):
            used = _write(data, used, number)
        run_start = run_end = xs[first] - left
        used = _write(data, used, run_start)
        for i in range(first, stop):
            place = (ys[np.uint64(i)] - top) * width + xs[np.uint64(i)] - left
            if place > run_end:
                used = _write(data, _write(data, used, run_end - run_start), place - run_end)
                run_start = place
            run_end = place + 1
        used = _write(data, used, run_end - run_start)
        sizes[index] = used - start
    return used


@kernel
def _decode(
    data: Bytes, starts: Integers, sizes: Integers, bounds: Integers, xs: Integers, ys: Integers
) -> None:
    """Count the pixels into `bounds`, and list them too if `xs` and `ys` are not empty."""
    count = 0
    for index in range(len(starts)):
        at, end, place = starts[index], starts[index] + sizes[index], 0
        left, at = _read(data, at, end)
        top, at = _read(data, at, end)
        width, at = _read(data, at, end)
        while at < end and width > 0 and count <= _MAX_PIXELS:
            skipped, at = _read(data, at, end)
            taken, at = _read(data, at, end)
            y, x = divmod(place + skipped, width)
            for i in range(count, min(count + taken, len(xs))):
                xs[i], ys[i] = left + x, top + y
                x, y = (x + 1, y) if x + 1 < width else (0, y + 1)
            place, count = place + skipped + taken, count + taken
        bounds[index + 1] = count


@kernel
def _decode_runs(
    data: Bytes, starts: Integers, sizes: Integers, bounds: Integers, spans: Integers
) -> None:
    """Count the runs into `bounds`, and list them too if `spans` is not empty."""
    count = 0
    for index in range(len(starts)):
        at, end, x = starts[index], starts[index] + sizes[index], 0
        left, at = _read(data, at, end)
        y, at = _read(data, at, end)
        width, at = _read(data, at, end)
        while at < end and width > 0:
            skipped, at = _read(data, at, end)
            taken, at = _read(data, at, end)
            x += skipped
            while taken and count <= _MAX_PIXELS:  # A run may go on in the next row of the box.
                y, x = y + x // width, x % width
                length = min(taken, width - x)
                if count < len(spans):
                    spans[count, 0] = y
                    spans[count, 1] = left + x
                    spans[count, 2] = left + x + length
                x, taken, count = x + length, taken - length, count + 1
        bounds[index + 1] = count


@part
def _write(data: Bytes, at: int, number: int) -> int:
    """Write a varint at the offset `at`, and return the offset after it."""
    while number >= _CONTINUES:
        data[at] = number & (_CONTINUES - 1) | _CONTINUES
        at, number = at + 1, number >> _BITS
    data[at] = number
    return at + 1


@part
def _read(data: Bytes, at: int, end: int) -> tuple[int, int]:
    """Return the varint at `at` and the offset after it. Nothing is read from `end` on."""
    number = 0
    for i in range(min(end - at, _MAX_VARINT_BYTES)):
        number |= (data[at + i] & (_CONTINUES - 1)) << (_BITS * i)
        if data[at + i] < _CONTINUES:
            return number, at + i + 1
    return 0, end
