"""Rows of numbers as text, in a kernel: ten times faster than ``%``, and without the GIL."""

import math
from collections.abc import Sequence

import numpy as np

from napari_fasttrack.arrays import Bytes, Floats, Integers
from napari_fasttrack.jit import kernel, part

_DIGITS = 6
_WIDEST = 18
"""Characters of a number and its tab."""
_POWERS = np.array([float(f"1e{n}") for n in range(309)])
_LEAST_PLAIN = -4
"""The exponents from this to below `_DIGITS` are not written out."""
_DECADES = np.array([float(f"1e{n}") for n in range(_LEAST_PLAIN, _DIGITS + 1)])
_TRIPLES = np.frombuffer("".join(f"{n:03}" for n in range(1000)).encode(), np.uint8)
_NAN, _INF = (np.frombuffer(word, np.uint8) for word in (b"nan", b"inf"))
_TAB, _PLUS, _MINUS, _POINT, _ZERO, _E = b"\t+-.0e"


def format_rows(values: Floats, counts_from: int, endings: Sequence[str], which: Integers) -> bytes:
    """Lay out (N, K) values with tabs between them.

    Parameters
    ----------
    counts_from
        Columns before this one are written as ``%.6g``, and the others as ``%d``.
    endings, which
        Row i ends with ``endings[which[i]]``.
    """
    padded = np.array([ending.encode() for ending in endings])
    tails = padded.view(np.uint8).reshape(len(endings), -1)
    text = np.empty(len(values) * (values.shape[1] * _WIDEST + tails.shape[1]), np.uint8)
    return text[: _format(np.ascontiguousarray(values), counts_from, tails, which, text)].tobytes()


@kernel
def _format(values: Floats, counts_from: int, tails: Bytes, which: Integers, text: Bytes) -> int:
    at = 0
    for row in range(len(values)):
        for column in range(values.shape[1]):
            value = values[row, column]
            if column:
                text[at] = _TAB
                at += 1
            if value < 0:
                text[at] = _MINUS
                at += 1
            if not math.isfinite(value):
                for i in range(3):
                    text[at + i] = _NAN[i] if math.isnan(value) else _INF[i]
                at += 3
            elif column >= counts_from or value == 0:
                at = _whole(int(abs(value)), text, at)
            else:
                at = _general(abs(value), text, at)
        for i in range(tails.shape[1]):
            if tails[which[row], i]:
                text[at] = tails[which[row], i]
                at += 1
    return at


@part
def _general(value: float, text: Bytes, at: int) -> int:
    """Write a positive number as ``%.6g`` does, and return where it ends."""
    exponent = _LEAST_PLAIN - 1
    for i in range(len(_DECADES)):  # For the usual numbers this is quicker than a logarithm.
        exponent += value >= _DECADES[i]
    if not _LEAST_PLAIN <= exponent < _DIGITS:
        exponent = math.floor(math.log10(value))
    shift = _DIGITS - 1 - exponent
    if shift < 0:
        digits = round(value / _POWERS[-shift])
    else:
        digits = round(value * _POWERS[min(shift, 300)] * _POWERS[max(shift - 300, 0)])
    if digits >= 10**_DIGITS:
        digits, exponent = digits // 10, exponent + 1
    is_plain = _LEAST_PLAIN <= exponent < _DIGITS
    before_point, point = max(exponent * is_plain + 1, 0), at + 1
    if before_point:
        point = at + before_point
    else:
        for i in range(1 - _LEAST_PLAIN):
            text[np.uint64(at + i)] = _ZERO
        at -= exponent
    for i in range(_DIGITS):
        triple = digits // 1000 if i < 3 else digits % 1000
        text[np.uint64(at + i + (i >= before_point))] = _TRIPLES[np.uint64(3 * triple + i % 3)]
    text[point], at = _POINT, at + _DIGITS + 1
    while text[np.uint64(at - 1)] == _ZERO:
        at -= 1
    at -= at - 1 == point
    if is_plain:
        return at
    text[at], text[at + 1], text[at + 2] = _E, _MINUS if exponent < 0 else _PLUS, _ZERO
    return _whole(abs(exponent), text, at + 2 + (abs(exponent) < 10))


@part
def _whole(number: int, text: Bytes, at: int) -> int:
    """Write a whole number, and return where it ends."""
    length = 1
    while number >= _POWERS[length]:
        length += 1
    for place in range(at + length - 1, at - 1, -1):
        text[np.uint64(place)] = _ZERO + number % 10
        number //= 10
    return at + length
