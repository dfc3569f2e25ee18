"""Divide a blob's pixels among the objects in it, by fitting a mixture of ellipses.

Object k gives a pixel the weight

    wₖ = (1 + u² / a² + v² / b²)^(−4)

where u and v are the pixel's offsets along and across the object's major axis, and a and b are its
semi-axes plus half a pixel. That is the shape of a Student's t density, whose heavy tails let a fit
that starts some way off still find its pixels. As in expectation-maximisation, each iteration
shares every pixel among the objects in proportion to w, and then gives each object the centroid and
the orientation of its share. The semi-axes stay as they were when the object was last alone. In the
end, each pixel goes to the object with the greatest weight.
"""

import math

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.jit import part, summing
from napari_fasttrack.linking.repair.merged_blobs.columns import HEADING, MAJOR, MINOR, X, Y

_ITERATIONS = 8
"""Of the fit. It starts from the predicted positions, so a few are enough."""
_SAMPLE_PIXELS = 400
"""A larger blob is subsampled to about this number of pixels for the fit."""
_HALF_PIXEL = 0.5
"""Added to a semi-axis, in px, because a single row of pixels has a minor semi-axis of 0."""


@part
def fit_mixture(xs: Integers, ys: Integers, objects: Floats) -> Integers:
    """Fit K objects to a blob's (P,) pixels, and return the (K,) number of pixels that each gets.

    `objects` has the layout of `columns`, and their positions and headings are updated in place.
    `xs` and `ys` are sorted in place by object.
    """
    stride = len(xs) // _SAMPLE_PIXELS // 2 * 2 + 1
    work = np.zeros((4, len(xs)))
    work_xs, work_ys, weights, totals = work[0], work[1], work[2], work[3]
    count = (len(xs) + stride - 1) // stride
    for i in range(count):
        work_xs[i], work_ys[i] = xs[i * stride], ys[i * stride]
    for _ in range(_ITERATIONS):
        for i in range(count):
            totals[i] = 0
        for k in range(len(objects)):
            _fill_weights(work_xs, work_ys, count, objects, k, weights)
            for i in range(count):
                totals[i] += weights[i]
        for k in range(len(objects)):
            _fill_weights(work_xs, work_ys, count, objects, k, weights)
            _update_pose(work_xs, work_ys, count, objects, k, weights, totals)

    owners, sizes = np.full(len(xs), 0), np.full(len(objects), 0)
    best = totals  # Its memory is used again, for each pixel's greatest weight.
    for i in range(len(xs)):
        work_xs[i], work_ys[i], best[i] = xs[i], ys[i], 0
    for k in range(len(objects)):
        _fill_weights(work_xs, work_ys, len(xs), objects, k, weights)
        for i in range(len(xs)):
            owners[i] = k if weights[i] > best[i] else owners[i]
            best[i] = max(weights[i], best[i])
    filled = 0
    for k in range(len(objects)):
        for i in range(len(xs)):
            if owners[i] == k:
                xs[filled], ys[filled] = work_xs[i], work_ys[i]
                filled += 1
                sizes[k] += 1
    return sizes


@part
def _fill_weights(
    xs: Floats, ys: Floats, count: int, objects: Floats, k: int, weights: Floats
) -> None:
    """Put wₖ of the first `count` pixels into `weights`."""
    x, y, heading = objects[k, X], objects[k, Y], objects[k, HEADING]
    cos, sin = math.cos(heading), -math.sin(heading)
    per_major = 1 / (objects[k, MAJOR] + _HALF_PIXEL)
    per_minor = 1 / (objects[k, MINOR] + _HALF_PIXEL)
    for i in range(count):
        dx, dy = xs[i] - x, ys[i] - y
        along, across = (dx * cos + dy * sin) * per_major, (dy * cos - dx * sin) * per_minor
        base = 1 + along * along + across * across
        weights[i] = 1 / (base * base * base * base)


@summing
def _update_pose(
    xs: Floats, ys: Floats, count: int, objects: Floats, k: int, weights: Floats, totals: Floats
) -> None:
    """Give object k the centroid and the orientation of its share of the pixels."""
    x, y = objects[k, X], objects[k, Y]
    mass = sum_x = sum_y = sum_xx_less_yy = sum_xy = 0.0
    for i in range(count):
        share, dx, dy = weights[i] / totals[i], xs[i] - x, ys[i] - y
        mass, sum_x, sum_y = mass + share, sum_x + share * dx, sum_y + share * dy
        sum_xx_less_yy += share * (dx * dx - dy * dy)
        sum_xy += share * dx * dy
    dx, dy = sum_x / mass, sum_y / mass
    objects[k, X], objects[k, Y] = x + dx, y + dy
    objects[k, HEADING] = -0.5 * math.atan2(
        2 * (sum_xy / mass - dx * dy), sum_xx_less_yy / mass - dx * dx + dy * dy
    )
