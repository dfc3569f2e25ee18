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
                at = _decimal(int(abs(value)), 0, text, at)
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
    exponent = math.floor(math.log10(value))
    shift = _DIGITS - 1 - exponent
    if shift < 0:
        digits = round(value / _POWERS[-shift])
    else:
        digits = round(value * _POWERS[min(shift, 300)] * _POWERS[max(shift - 300, 0)])
    if digits >= 10**_DIGITS:
        digits, exponent = digits // 10, exponent + 1
    plain = -4 <= exponent < _DIGITS
    decimals = _DIGITS - 1 - (exponent if plain else 0)
    while decimals and digits % 10 == 0:
        digits, decimals = digits // 10, decimals - 1
    at = _decimal(digits, decimals, text, at)
    if plain:
        return at
    text[at], text[at + 1], text[at + 2] = _E, _MINUS if exponent < 0 else _PLUS, _ZERO
    return _decimal(abs(exponent), 0, text, at + 2 + (abs(exponent) < 10))


@part
def _decimal(digits: int, decimals: int, text: Bytes, at: int) -> int:
    """Write ``digits / 10**decimals``, and return where it ends."""
    length = decimals + 1
    while digits >= _POWERS[length]:
        length += 1
    end = place = at + length + (decimals > 0)
    for i in range(length):
        if i and i == decimals:
            place -= 1
            text[place] = _POINT
        place -= 1
        text[place] = _ZERO + digits % 10
        digits //= 10
    return end
