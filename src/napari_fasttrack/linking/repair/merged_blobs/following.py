"""Advance the followed objects by one frame, and split the blobs in which some have met.

An object is *lost* if the assignment gave it no blob. Its *host* is the nearest splittable blob
whose ellipse, with some slack, holds its predicted position. It is taken to be in that blob if

    blob's area > larger area + 0.3 · smaller area

where the two areas are the lost object's and that of what the blob already holds. Once they have
merged, 0.15 is enough. If the blob is too small, or looks like a single object, the merger is kept
for only a few frames. `mixture` then divides the blob's pixels among its objects.
"""

import math

import numpy as np

from napari_fasttrack.arrays import Bytes, Floats, Integers
from napari_fasttrack.jit import kernel, part
from napari_fasttrack.linking.repair.merged_blobs.columns import (
    AGE,
    AREA,
    CHAIN,
    HEADING,
    HIDDEN_FOR,
    INTENSITY,
    IS_SPLITTABLE,
    LAST_X,
    LAST_Y,
    LOOKS_SINGLE,
    MAJOR,
    MINOR,
    OBJECT_COLUMNS,
    PERIMETER,
    VELOCITY_X,
    VELOCITY_Y,
    X,
    Y,
)
from napari_fasttrack.linking.repair.merged_blobs.mixture import fit_mixture
from napari_fasttrack.tracks.contours import fill

_MIN_AGE = 3
"""Steps for which an object must have been followed, so that a passing fragment is not sought."""
_MAX_HIDDEN_FRAMES = 4
"""Frames for which objects may overlap so far that their blob looks like one of them."""
_VELOCITY_PERSISTENCE = 0.7
"""The share of its last velocity with which an object is predicted to go on."""
_SIZE_MEMORY = 5.0
"""An object's size and intensity are running means over about this number of frames."""
_HOST_SLACK = 1.5
"""How far a lost object may lie outside its host's ellipse, in its own minor semi-axes."""
_GROWTH_TO_MERGE = 0.3
"""The share of the smaller area by which a blob must exceed the larger when two objects meet."""
_GROWTH_TO_STAY = 0.15
"""The same share for objects that have already merged. It is lower, for hysteresis."""
_VISIBLE_SHARE = 0.6
"""The share of its area that a further object adds to a blob, since objects overlap."""


@kernel
def follow_frame(
    objects: Floats,
    blobs: Floats,
    first_row: int,
    blob_of: Integers,
    near_starts: Integers,
    near_blobs: Integers,
    min_area: float,
    chain_heads: Integers,
    chain_steps: Bytes,
    pixels: Integers,
    parts: Floats,
    used: Integers,
) -> Floats:
    """Return the objects after one more frame, and record the parts of its merged blobs.

    Parameters
    ----------
    objects, blobs
        The K objects of the last frame and the B blobs of this one, laid out as in `columns`.
    first_row
        The table's row of the first blob.
    blob_of
        (K,) the blob that is assigned to each object, or -1. Hosts are added in place.
    near_starts, near_blobs
        The blobs within reach of each object, as the starts and columns of `Pairs`.
    min_area
        In pixels. A smaller object is not sought in other blobs.
    chain_heads, chain_steps
        The contours of the movie, as in `Chains`.
    pixels, parts, used
        Buffers to append to. `pixels` is (2, room), for the x and y of each part's pixels. `parts`
        is (room, 4), for each part's row of the table, pixel count, perimeter and intensity. `used`
        is (2,), and counts what those two hold.
    """
    updated = np.zeros((len(blobs) + len(objects), OBJECT_COLUMNS))
    _update_as_single(objects, blobs, blob_of, updated)
    hidden_for = _find_hosts(objects, blobs, blob_of, near_starts, near_blobs, min_area)

    # The objects in each blob, as linked lists that end with -1.
    first_in, next_in = np.full(len(blobs), -1), np.full(len(objects), -1)
    for k in range(len(objects) - 1, -1, -1):
        if blob_of[k] >= 0:
            next_in[k] = first_in[blob_of[k]]
            first_in[blob_of[k]] = k

    count = 0
    for blob in range(len(blobs)):  # A blob with at most one object is one object.
        if first_in[blob] < 0 or next_in[first_in[blob]] < 0:
            _copy_object(updated, blob, updated, count)
            count += 1
    for blob in range(len(blobs)):  # Any other blob is split.
        k = first_in[blob]
        if k < 0 or next_in[k] < 0:
            continue
        first = end = count
        while k >= 0:
            _copy_object(objects, k, updated, end)
            k, end = next_in[k], end + 1
        head = chain_heads[int(blobs[blob, CHAIN])]
        filled = fill(head, chain_steps, pixels[0], pixels[1], used[0])
        xs, ys = pixels[0, used[0] : filled], pixels[1, used[0] : filled]
        sizes = fit_mixture(xs, ys, updated[first:end])
        used[0] = filled
        for k in range(first, end):
            if sizes[k - first]:  # An object that got no pixel is dropped.
                _copy_object(updated, k, updated, count)
                state, record = updated[count], parts[used[1]]
                state[VELOCITY_X] = (state[X] - state[LAST_X] + state[VELOCITY_X]) / 2
                state[VELOCITY_Y] = (state[Y] - state[LAST_Y] + state[VELOCITY_Y]) / 2
                state[HIDDEN_FOR] = hidden_for[blob]
                record[0], record[1] = first_row + blob, sizes[k - first]
                record[2], record[3] = state[PERIMETER], state[INTENSITY]
                count += 1
                used[1] += 1

    for k in range(count):
        for axis in range(2):
            updated[k, LAST_X + axis] = updated[k, X + axis]
            updated[k, X + axis] += _VELOCITY_PERSISTENCE * updated[k, VELOCITY_X + axis]
    return updated[:count]


@part
def _copy_object(source: Floats, i: int, target: Floats, j: int) -> None:
    for column in range(OBJECT_COLUMNS):
        target[j, column] = source[i, column]


@part
def _update_as_single(objects: Floats, blobs: Floats, blob_of: Integers, updated: Floats) -> None:
    """Fill the first B rows of `updated` as if each blob were one object."""
    for blob in range(len(blobs)):
        for column in range(INTENSITY + 1):
            updated[blob, column] = blobs[blob, column]
    for k in range(len(objects)):
        blob, age = blob_of[k], objects[k, AGE] + 1
        if blob >= 0:
            updated[blob, AGE] = age
            updated[blob, VELOCITY_X] = blobs[blob, X] - objects[k, LAST_X]
            updated[blob, VELOCITY_Y] = blobs[blob, Y] - objects[k, LAST_Y]
            window = min(age + 1, _SIZE_MEMORY)
            for column in range(MAJOR, INTENSITY + 1):
                mean = objects[k, column]
                updated[blob, column] = mean + (blobs[blob, column] - mean) / window


@part
def _find_hosts(
    objects: Floats,
    blobs: Floats,
    blob_of: Integers,
    near_starts: Integers,
    near_blobs: Integers,
    min_area: float,
) -> Floats:
    """Put the hosts of lost objects into `blob_of`, and return `HIDDEN_FOR` for each blob."""
    held_area, was_merged = np.zeros(len(blobs)), np.zeros(len(blobs))
    hidden_for = np.zeros(len(blobs))
    for k in range(len(objects)):
        if blob_of[k] >= 0:
            held_area[blob_of[k]] = objects[k, AREA]
            was_merged[blob_of[k]] = objects[k, HIDDEN_FOR]
    for k in range(len(objects)):
        area = objects[k, AREA]
        if blob_of[k] >= 0 or objects[k, AGE] < _MIN_AGE or area < min_area:
            continue
        closest, host = 1.0, -1  # Distances are in units of the blob's widened ellipse.
        speed = math.hypot(objects[k, VELOCITY_X], objects[k, VELOCITY_Y])
        slack = 1 + _HOST_SLACK * objects[k, MINOR] + speed
        for pair in range(near_starts[k], near_starts[k + 1]):
            blob = near_blobs[pair]
            if not blobs[blob, IS_SPLITTABLE]:
                continue
            dx, dy = objects[k, X] - blobs[blob, X], objects[k, Y] - blobs[blob, Y]
            cos, sin = math.cos(blobs[blob, HEADING]), -math.sin(blobs[blob, HEADING])
            along = (dx * cos + dy * sin) / (blobs[blob, MAJOR] + slack)
            across = (dy * cos - dx * sin) / (blobs[blob, MINOR] + slack)
            distance = math.hypot(along, across)
            if distance < closest:
                closest, host = distance, blob
        if host < 0:
            continue
        larger, smaller = max(held_area[host], area), min(held_area[host], area)
        hidden = objects[k, HIDDEN_FOR] if was_merged[host] else 0.0
        growth = _GROWTH_TO_STAY if hidden else _GROWTH_TO_MERGE
        has_room = blobs[host, AREA] > larger + growth * smaller
        is_evident = has_room and not blobs[host, LOOKS_SINGLE]
        if is_evident or ((has_room or hidden > 0) and hidden <= _MAX_HIDDEN_FRAMES):
            blob_of[k], held_area[host] = host, larger + _VISIBLE_SHARE * smaller
            hidden_for[host] = 1 if is_evident else hidden + 1
    return hidden_for
