"""One frame of the sweep that splits blobs: follow the objects, and fit those that have met."""

import math

import numpy as np

from napari_fasttrack.arrays import Bytes, Floats, Integers
from napari_fasttrack.jit import kernel, part, summing
from napari_fasttrack.tracks.contours import fill

_X, _Y, _ANGLE, _MAJOR, _MINOR, _AREA, _PERIMETER, _INTENSITY = range(8)
"""The first columns of a blob and of an object, whose place is where it is expected."""
_SPLITTABLE, _PLAIN, _CHAIN = range(8, 11)
"""A blob's other columns."""
_LAST_X, _LAST_Y, _VX, _VY, _AGE, _HIDDEN_FOR, STATE = range(8, 15)
"""An object's other columns, and how many it has."""
# The constants below were chosen by trial, on the movies and simulations of docs/figures.md.
_SETTLED = 3
"""Frames for which an object must have been seen, not to be a passing fragment."""
_GRACE = 4
"""Frames for which objects may overlap so much that their blob is no larger than one of them."""
_ROUNDS, _MOST_PIXELS = 8, 400
"""A mixture is fitted in so many rounds, to about so many of the blob's pixels."""
_PERSISTENCE = 0.7
"""The share of its last velocity with which an object is expected to go on."""
_SIZE_MEMORY = 5.0
"""An object's size is a running mean over about so many frames."""
_SLACK = 1.5
"""Half-widths by which a lost object may lie outside the blob that holds it."""
_GROWTH_TO_MERGE, _GROWTH_TO_STAY = 0.3, 0.15
"""The share of the smaller object's area by which a blob must exceed the larger, to hold both: when
they meet, and from then on."""
_VISIBLE = 0.6
"""The share of its area that a further object adds to a blob, since they overlap."""
_HALF_PIXEL = 0.5


@kernel
def follow_frame(
    objects: Floats,
    blobs: Floats,
    first_row: int,
    homes: Integers,
    starts: Integers,
    near: Integers,
    least: float,
    heads: Integers,
    steps: Bytes,
    pixels: Integers,
    parts: Floats,
    used: Integers,
) -> Floats:
    """Return the objects after one more frame.

    Each part of a merged blob adds its x and y to `pixels`, and to `parts` its blob's row, its
    count of pixels, its perimeter and its intensity. `used` counts what those two hold.
    """
    following = np.zeros((len(blobs) + len(objects), STATE))
    _follow(objects, blobs, homes, following)
    hidden_for = _find_hosts(objects, blobs, homes, starts, near, least)
    firsts, nexts = np.full(len(blobs), -1), np.full(len(objects), -1)
    for one in range(len(objects) - 1, -1, -1):
        if homes[one] >= 0:
            nexts[one], firsts[homes[one]] = firsts[homes[one]], one
    count = 0
    for blob in range(len(blobs)):
        if firsts[blob] < 0 or nexts[firsts[blob]] < 0:
            _copy(following, blob, following, count)
            count += 1
    for blob in range(len(blobs)):
        one = firsts[blob]
        if one < 0 or nexts[one] < 0:
            continue
        first = end = count
        while one >= 0:
            _copy(objects, one, following, end)
            one, end = nexts[one], end + 1
        filled = fill(heads[int(blobs[blob, _CHAIN])], steps, pixels[0], pixels[1], used[0])
        sizes = _fit_mixture(
            pixels[0, used[0] : filled], pixels[1, used[0] : filled], following[first:end]
        )
        used[0] = filled
        for one in range(first, end):
            if sizes[one - first]:
                _copy(following, one, following, count)
                state, record = following[count], parts[used[1]]
                state[_VX] = (state[_X] - state[_LAST_X] + state[_VX]) / 2
                state[_VY] = (state[_Y] - state[_LAST_Y] + state[_VY]) / 2
                state[_HIDDEN_FOR], record[0], record[1] = (
                    hidden_for[blob],
                    first_row + blob,
                    sizes[one - first],
                )
                record[2], record[3] = state[_PERIMETER], state[_INTENSITY]
                count, used[1] = count + 1, used[1] + 1
    for one in range(count):
        for axis in range(2):
            following[one, _LAST_X + axis] = following[one, axis]
            following[one, axis] += _PERSISTENCE * following[one, _VX + axis]
    return following[:count]


@part
def _copy(source: Floats, i: int, target: Floats, j: int) -> None:
    for column in range(STATE):
        target[j, column] = source[i, column]


@part
def _follow(objects: Floats, blobs: Floats, homes: Integers, states: Floats) -> None:
    """Give each blob a state, as if it were one object."""
    for blob in range(len(blobs)):
        for column in range(_INTENSITY + 1):
            states[blob, column] = blobs[blob, column]
    for one in range(len(objects)):
        blob, age = homes[one], objects[one, _AGE] + 1
        if blob >= 0:
            states[blob, _AGE] = age
            states[blob, _VX] = blobs[blob, _X] - objects[one, _LAST_X]
            states[blob, _VY] = blobs[blob, _Y] - objects[one, _LAST_Y]
            for column in range(_MAJOR, _INTENSITY + 1):
                own = objects[one, column]
                states[blob, column] = own + (blobs[blob, column] - own) / min(
                    age + 1, _SIZE_MEMORY
                )


@part
def _find_hosts(
    objects: Floats, blobs: Floats, homes: Integers, starts: Integers, near: Integers, least: float
) -> Floats:
    """Give lost objects a blob in `homes`. Returns for how long each blob has looked like one."""
    held, hidden_for, was_merged = np.zeros(len(blobs)), np.zeros(len(blobs)), np.zeros(len(blobs))
    for one in range(len(objects)):
        if homes[one] >= 0:
            held[homes[one]], was_merged[homes[one]] = (
                objects[one, _AREA],
                objects[one, _HIDDEN_FOR],
            )
    for one in range(len(objects)):
        if homes[one] >= 0 or objects[one, _AGE] < _SETTLED or objects[one, _AREA] < least:
            continue
        closest, host = 1.0, -1
        slack = 1 + _SLACK * objects[one, _MINOR] + math.hypot(objects[one, _VX], objects[one, _VY])
        for pair in range(starts[one], starts[one + 1]):
            blob = near[pair]
            if not blobs[blob, _SPLITTABLE]:
                continue
            dx, dy = objects[one, _X] - blobs[blob, _X], objects[one, _Y] - blobs[blob, _Y]
            cos, sin = math.cos(blobs[blob, _ANGLE]), -math.sin(blobs[blob, _ANGLE])
            along = (dx * cos + dy * sin) / (blobs[blob, _MAJOR] + slack)
            distance = math.hypot(along, (dy * cos - dx * sin) / (blobs[blob, _MINOR] + slack))
            if distance < closest:
                closest, host = distance, blob
        if host < 0:
            continue
        larger, smaller = max(held[host], objects[one, _AREA]), min(held[host], objects[one, _AREA])
        hidden = objects[one, _HIDDEN_FOR] if was_merged[host] else 0.0
        roomy = (
            blobs[host, _AREA]
            > larger + (_GROWTH_TO_STAY if hidden else _GROWTH_TO_MERGE) * smaller
        )
        evident = roomy and not blobs[host, _PLAIN]
        if evident or ((roomy or hidden > 0) and hidden <= _GRACE):
            homes[one], held[host] = host, larger + _VISIBLE * smaller
            hidden_for[host] = 1 if evident else hidden + 1
    return hidden_for


@part
def _fit_mixture(xs: Integers, ys: Integers, objects: Floats) -> Integers:
    """Move and turn objects to cover a blob, sort its pixels by object, and count each one's."""
    stride = len(xs) // _MOST_PIXELS // 2 * 2 + 1
    work = np.zeros((4, len(xs)))
    across, down, weights, totals = work[0], work[1], work[2], work[3]
    count = (len(xs) + stride - 1) // stride
    for i in range(count):
        across[i], down[i] = xs[i * stride], ys[i * stride]
    for _ in range(_ROUNDS):
        for i in range(count):
            totals[i] = 0
        for k in range(len(objects)):
            _weigh(across, down, count, objects, k, weights)
            for i in range(count):
                totals[i] += weights[i]
        for k in range(len(objects)):
            _weigh(across, down, count, objects, k, weights)
            _refit(across, down, count, objects, k, weights, totals)

    owners, sizes, best = np.full(len(xs), 0), np.full(len(objects), 0), totals
    for i in range(len(xs)):
        across[i], down[i], best[i] = xs[i], ys[i], 0
    for k in range(len(objects)):
        _weigh(across, down, len(xs), objects, k, weights)
        for i in range(len(xs)):
            owners[i], best[i] = k if weights[i] > best[i] else owners[i], max(weights[i], best[i])
    filled = 0
    for k in range(len(objects)):
        for i in range(len(xs)):
            if owners[i] == k:
                xs[filled], ys[filled] = across[i], down[i]
                filled, sizes[k] = filled + 1, sizes[k] + 1
    return sizes


@part
def _weigh(xs: Floats, ys: Floats, count: int, objects: Floats, k: int, weights: Floats) -> None:
    x, y, turn = objects[k, _X], objects[k, _Y], objects[k, _ANGLE]
    cos, sin = math.cos(turn), -math.sin(turn)
    per_length, per_width = (
        1 / (objects[k, _MAJOR] + _HALF_PIXEL),
        1 / (objects[k, _MINOR] + _HALF_PIXEL),
    )
    for i in range(count):
        dx, dy = xs[i] - x, ys[i] - y
        along, across = (dx * cos + dy * sin) * per_length, (dy * cos - dx * sin) * per_width
        # Heavy tails, so that a fit that starts some way off still finds its pixels.
        spread = 1 + along * along + across * across
        weights[i] = 1 / (spread * spread * spread * spread)


@summing
def _refit(
    xs: Floats, ys: Floats, count: int, objects: Floats, k: int, weights: Floats, totals: Floats
) -> None:
    x, y = objects[k, _X], objects[k, _Y]
    n = sx = sy = stretch = shear = 0.0
    for i in range(count):
        share, dx, dy = weights[i] / totals[i], xs[i] - x, ys[i] - y
        n, sx, sy = n + share, sx + share * dx, sy + share * dy
        stretch, shear = stretch + share * (dx * dx - dy * dy), shear + share * dx * dy
    dx, dy = sx / n, sy / n
    objects[k, _X], objects[k, _Y] = x + dx, y + dy
    objects[k, _ANGLE] = -0.5 * math.atan2(
        2 * (shear / n - dx * dy), stretch / n - dx * dx + dy * dy
    )
