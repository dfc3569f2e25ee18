"""Ordering, matching and repeating the rows of columns."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_fasttrack.arrays import Floats, Integers


def ordered_by(*keys: NDArray[Any]) -> Integers:
    """Return the indices that sort rows stably by (N,) integer columns, the first one foremost."""
    count = len(keys[0])
    if len(keys) == 1 and (keys[0][1:] >= keys[0][:-1]).all():
        return np.arange(count)
    if count and all(key.dtype == np.int64 for key in keys):
        lows = [int(key.min()) for key in keys]
        bits = [(int(key.max()) - low).bit_length() for key, low in zip(keys, lows, strict=True)]
        if sum(bits) + count.bit_length() < 64:
            # Pack the keys and the row's index into one integer, which sorts many times faster.
            packed = np.arange(count)
            for i, (key, low) in enumerate(zip(keys, lows, strict=True)):
                packed |= (key - low) << (count.bit_length() + sum(bits[i + 1 :]))
            if (packed[1:] < packed[:-1]).any():
                packed.sort()
            return np.bitwise_and(packed, (1 << count.bit_length()) - 1, out=packed)
    return np.lexsort(keys[::-1])


def descending(values: Floats) -> Integers:
    """Return the indices that sort (N,) values stably, the largest first."""
    single = values.astype(np.float32)
    if len(values) and values.min() > 0 and (single == values).all():
        # Positive floats are in the order of their bits.
        return ordered_by(-single.view(np.int32).astype(np.int64))
    return np.argsort(-values, kind="stable")


def match_rows(wanted: Sequence[NDArray[Any]], among: Sequence[NDArray[Any]]) -> Integers:
    """For each row of the columns `wanted`, return the first equal row of `among`, or -1."""
    count = len(among[0])
    keys = [np.concatenate(pair) for pair in zip(among, wanted, strict=True)]
    order = np.lexsort(keys)
    is_first = np.ones(len(order), bool)
    is_first[1:] = np.any([key[order[1:]] != key[order[:-1]] for key in keys], axis=0)
    first = np.empty(len(order), np.int64)
    first[order] = order[is_first][np.cumsum(is_first) - 1]
    return np.where(first[count:] < count, first[count:], -1)


def repeat_indices(counts: Integers) -> tuple[Integers, Integers]:
    """For counts (2, 3), return (0, 0, 1, 1, 1) and (0, 1, 0, 1, 2)."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - np.repeat(counts.cumsum() - counts, counts)


def distinct(values: Integers) -> Integers:
    """List the values in order, once each. `np.unique` hashes them, which takes much longer."""
    ordered = np.sort(values)
    return ordered[np.diff(ordered, prepend=ordered[:1] - 1) > 0]


def runs_of(values: Integers) -> tuple[Integers, Integers]:
    """Return the start and the length of each run of equal values."""
    starts = np.flatnonzero(np.diff(values, prepend=values[:1] - 1))
    return starts, np.diff(starts, append=len(values))
