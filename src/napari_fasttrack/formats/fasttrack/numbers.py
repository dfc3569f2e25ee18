"""Write rows of numbers as text, in the formats ``%.6g`` and ``%d``, with a compiled kernel.

NumPy formats each row in Python. For a table of 370,000 rows, `numpy.savetxt` took 6 times this
kernel's CPU time (1.7 s against 0.27 s), which adds about 45% to a run in FastTrack's mode and 10%
to a default run. It also holds the GIL, which the kernel does not.

The kernel scales a value in floating point before it rounds. So a value within rounding error of a
tie, such as 100.0125, may differ from C's ``%.6g`` by one in the sixth digit.
"""

import math
from collections.abc import Sequence

import numpy as np

from napari_fasttrack.arrays import Bytes, Floats, Integers
from napari_fasttrack.jit import kernel, part

_DIGITS = 6
"""Significant digits, as in FastTrack's files."""
_MAX_WIDTH = 18
"""The most characters that a number and its tab take."""
_POWERS = np.array([float(f"1e{n}") for n in range(309)])
"""Every power of ten from 1 that a float can hold, correctly rounded."""
_MIN_FIXED_EXPONENT = -4
"""As in ``%g``, a number has no exponent if that would be from this value to below `_DIGITS`."""
_DECADES = np.array([float(f"1e{n}") for n in range(_MIN_FIXED_EXPONENT, _DIGITS + 1)])
"""The powers of ten that bound those exponents."""
_TRIPLES = np.frombuffer("".join(f"{n:03}" for n in range(1000)).encode(), np.uint8)
"""The characters of 000 to 999, since looking digits up is faster than dividing."""
_NAN = np.frombuffer(b"nan", np.uint8)
_INF = np.frombuffer(b"inf", np.uint8)
_TAB = ord("\t")
_PLUS = ord("+")
_MINUS = ord("-")
_POINT = ord(".")
_ZERO = ord("0")
_E = ord("e")


def format_rows(values: Floats, counts: range, endings: Sequence[str], which: Integers) -> bytes:
    """Return (N, K) values as UTF-8 text, with tabs between the columns.

    Parameters
    ----------
    counts
        These columns are written as ``%d``, and the others as ``%.6g``.
    endings, which
        Row i ends with ``endings[which[i]]``, which includes its newline. `which` is (N,).
    """
    padded = np.array([ending.encode() for ending in endings])
    tails = padded.view(np.uint8).reshape(len(endings), -1)
    text = np.empty(len(values) * (values.shape[1] * _MAX_WIDTH + tails.shape[1]), np.uint8)
    length = _write_rows(
        np.ascontiguousarray(values), counts.start, counts.stop, tails, which, text
    )
    return text[:length].tobytes()


@kernel
def _write_rows(
    values: Floats, counts_from: int, counts_to: int, tails: Bytes, which: Integers, text: Bytes
) -> int:
    """Fill `text`, and return its length. `tails` holds the endings, padded with zeros."""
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
            elif counts_from <= column < counts_to or value == 0:
                at = _write_integer(int(abs(value)), text, at)
            else:
                at = _write_general(abs(value), text, at)
        for i in range(tails.shape[1]):
            if tails[which[row], i]:
                text[at] = tails[which[row], i]
                at += 1
    return at


@part
def _write_general(value: float, text: Bytes, at: int) -> int:
    """Write a positive number as ``%.6g`` from the index `at`, and return the index after it.

    Unsigned indices spare numba its check for negative ones.
    """
    exponent = _MIN_FIXED_EXPONENT - 1
    for i in range(len(_DECADES)):  # For the usual numbers this is quicker than a logarithm.
        exponent += value >= _DECADES[i]
    if not _MIN_FIXED_EXPONENT <= exponent < _DIGITS:
        exponent = math.floor(math.log10(value))
    shift = _DIGITS - 1 - exponent
    if shift < 0:
        digits = round(value / _POWERS[-shift])
    else:  # A tiny value takes two factors, since one power of ten would overflow.
        digits = round(value * _POWERS[min(shift, 300)] * _POWERS[max(shift - 300, 0)])
    if digits >= 10**_DIGITS:  # Rounding carried into a seventh digit.
        digits, exponent = digits // 10, exponent + 1
    is_fixed = _MIN_FIXED_EXPONENT <= exponent < _DIGITS
    before_point, point = max(exponent * is_fixed + 1, 0), at + 1
    if before_point:
        point = at + before_point
    else:  # A value below 1 begins with zeros.
        for i in range(1 - _MIN_FIXED_EXPONENT):
            text[np.uint64(at + i)] = _ZERO
        at -= exponent
    for i in range(_DIGITS):
        triple = digits // 1000 if i < 3 else digits % 1000
        text[np.uint64(at + i + (i >= before_point))] = _TRIPLES[np.uint64(3 * triple + i % 3)]
    text[point], at = _POINT, at + _DIGITS + 1
    while text[np.uint64(at - 1)] == _ZERO:  # Drop trailing zeros, and then a trailing point.
        at -= 1
    at -= at - 1 == point
    if is_fixed:
        return at
    # An exponent has at least two digits. If it needs two, it overwrites this zero.
    text[at], text[at + 1], text[at + 2] = _E, _MINUS if exponent < 0 else _PLUS, _ZERO
    return _write_integer(abs(exponent), text, at + 2 + (abs(exponent) < 10))


@part
def _write_integer(number: int, text: Bytes, at: int) -> int:
    """Write a non-negative integer from the index `at`, and return the index after it."""
    length = 1
    while number >= _POWERS[length]:
        length += 1
    for place in range(at + length - 1, at - 1, -1):
        text[np.uint64(place)] = _ZERO + number % 10
        number //= 10
    return at + length
