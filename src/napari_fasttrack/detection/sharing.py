"""Share a blob among the objects that ran into it.

A sweep through the frames follows the objects roughly. Where one is lost on a blob that has grown
enough to hold it, that blob's pixels are fitted with a Gaussian for each of its objects, of the
size that the object had when it was last alone.
"""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.detection.outlines import Chains, pixels_of
from napari_fasttrack.detection.shapes import measure_pixels
from napari_fasttrack.jit import kernel
from napari_fasttrack.parallel import Progress, silent
from napari_fasttrack.tracks.table import FRAME, INTENSITY, MEASUREMENTS, SHARED, Table, take

Matcher = Callable[[Floats, Floats], tuple[Integers, Integers, Integers]]
"""Given objects and blobs as (N, 2) positions: each object's blob or -1, and all near pairs."""

_FIT = ("xBody", "yBody", "tBody", "bodyMajorAxisLength", "bodyMinorAxisLength")
_X, _Y, _TURN, _MAJOR, _MINOR, _AREA, _LENGTH, _SHINE, _VX, _VY, _AGE, _DOUBT, _ROW = range(13)
"""The columns of an object's state."""
_SETTLED = 3
"""Frames for which an object must have been seen, not to be a passing fragment."""
_GRACE = 4
"""Frames for which objects may overlap so much that their blob is no larger than one of them."""
_ROUNDS, _MOST_PIXELS = 8, 400


def share_blobs(
    table: Table, chains: Chains, match: Matcher, *, backward: bool, progress: Progress = silent
) -> Table:
    """Replace the rows of merged blobs with one for each object, marked in the column `SHARED`.

    Parameters
    ----------
    backward
        Whether also to share blobs that only come apart, which would hide divisions.
    """
    count = len(table[FRAME])
    table = table | {SHARED: np.zeros(count, np.int64), "chain": np.arange(count)}
    for direction in (1, -1)[: (1 + backward) * bool(count)]:
        table = _Sweep(table, chains, match, direction).run(progress)
    del table["chain"]
    return table


class _Sweep:
    def __init__(self, table: Table, chains: Chains, match: Matcher, direction: int) -> None:
        self._table, self._chains, self._match, self._direction = table, chains, match, direction
        self._pixels = table["areaBody"] + table["perimeterBody"] / 2 + 1
        typical = float(np.median(self._pixels))
        self._least = 0.3 * typical
        major, minor = (table[name] for name in _FIT[3:])
        plain = (self._pixels > 0.96 * np.pi * major * minor) & (major < 1.4 * minor)
        large = self._pixels > (1.1 if direction > 0 else 1.3) * typical
        self._shareable = large & (table["chain"] >= 0) & ~(plain & (direction < 0))
        # A blob that is a plain disc, or within the usual in every way, is not two for long.
        usual = [_is_usual(values) for values in (self._pixels, major, minor)]
        self._plain = plain | np.all(usual, axis=0)
        self._parts: list[Floats] = []
        self._hosts: list[Integers] = []

    def run(self, progress: Progress) -> Table:
        table, frames = self._table, self._table[FRAME]
        bounds = [*np.flatnonzero(np.diff(frames, prepend=-1)).tolist(), len(frames)]
        shine = table.get(INTENSITY, self._pixels)
        columns = [*(table[name] for name in _FIT), self._pixels, table["perimeterBody"], shine]
        objects, spans = np.empty((0, _ROW + 1)), list(pairwise(bounds))[:: self._direction]
        for done, (start, stop) in enumerate(spans, 1):
            blobs = np.zeros((stop - start, _ROW + 1))
            for i, values in enumerate(columns):
                blobs[:, i] = values[start:stop]
            blobs[:, _ROW] = np.arange(start, stop)
            objects = self._step(objects, blobs)
            progress("Splitting", done, len(spans))
        if not self._parts:
            return table
        hosts, parts = np.concatenate(self._hosts), np.concatenate(self._parts)
        source = np.sort(np.r_[np.delete(np.arange(len(frames)), hosts), hosts], kind="stable")
        result, new = take(table, source), np.flatnonzero(np.isin(source, hosts))
        parts = parts[np.argsort(hosts, kind="stable")]
        for name, values in zip((*MEASUREMENTS, INTENSITY), parts.T, strict=True):
            if name in result:
                result[name][new] = values
        result[SHARED][new], result["chain"][new] = 1, -1
        return result

    def _step(self, objects: Floats, blobs: Floats) -> Floats:
        expected = objects[:, :2] + 0.7 * objects[:, _VX : _VY + 1]
        homes, near_objects, near_blobs = self._match(expected, blobs[:, :2])
        following = _follow(objects, blobs, homes)
        if (homes >= 0).all():
            return following
        rows = blobs[:, _ROW].astype(np.int64)
        doubts = _find_hosts(
            objects,
            expected,
            blobs,
            homes,
            near_objects,
            near_blobs,
            self._shareable[rows],
            self._plain[rows],
            self._least,
        )
        counts = np.bincount(homes[homes >= 0], minlength=len(blobs))
        if not (hosts := np.flatnonzero(counts > 1)).size:
            return following
        members = np.flatnonzero((homes >= 0) & (counts[homes] > 1))
        members = members[np.argsort(homes[members], kind="stable")]
        before, now = objects[members], objects[members]
        now[:, :2], now[:, _DOUBT] = expected[members], doubts[homes[members]]
        seen = self._share(now, rows[hosts], counts[hosts])
        now[:, _VX : _VY + 1] = (now[:, :2] - before[:, :2] + before[:, _VX : _VY + 1]) / 2
        return np.concatenate([np.delete(following, hosts, axis=0), now[seen]])

    def _share(self, objects: Floats, hosts: Integers, counts: Integers) -> np.ndarray:
        """Fit the objects, in place, to their blobs, and note their rows. Says which got pixels."""
        xs, ys, bounds = pixels_of(
            self._chains.heads[self._table["chain"][hosts]], self._chains.steps
        )
        owners = _fit_mixtures(xs, ys, bounds, np.r_[0, counts.cumsum()], objects)
        order, sizes = (
            np.argsort(owners, kind="stable"),
            np.bincount(owners, minlength=len(objects)),
        )
        seen = sizes > 0
        shapes = measure_pixels(xs[order], ys[order], np.r_[0, sizes[seen].cumsum()])
        rows = hosts.repeat(counts)[seen]
        share = sizes[seen] / np.diff(bounds).repeat(counts)[seen]
        shapes[:, MEASUREMENTS.index("areaBody")] = share * self._table["areaBody"][rows]
        shapes[:, MEASUREMENTS.index("perimeterBody")] = objects[seen, _LENGTH]
        shapes[:, -1] = objects[seen, _SHINE]
        self._parts.append(shapes)
        self._hosts.append(rows)
        return seen


def _is_usual(values: Floats) -> np.ndarray:
    middle = np.median(values)
    return np.asarray(values < middle + max(3 * np.median(abs(values - middle)), 0.1 * middle))


@kernel
def _follow(objects: Floats, blobs: Floats, homes: Integers) -> Floats:
    """Return a state for each blob, as if it were one object."""
    states = blobs.copy()
    for one in range(len(objects)):
        blob, age = homes[one], objects[one, _AGE] + 1
        if blob >= 0:
            states[blob, _AGE] = age
            states[blob, _VX] = blobs[blob, _X] - objects[one, _X]
            states[blob, _VY] = blobs[blob, _Y] - objects[one, _Y]
            for column in range(_MAJOR, _SHINE + 1):
                own = objects[one, column]
                states[blob, column] = own + (blobs[blob, column] - own) / min(age + 1, 5)
    return states


@kernel
def _find_hosts(
    objects: Floats,
    expected: Floats,
    blobs: Floats,
    homes: Integers,
    near_objects: Integers,
    near_blobs: Integers,
    shareable: np.ndarray,
    plain: np.ndarray,
    least: float,
) -> Floats:
    """Give lost objects a blob in `homes`. Returns for how long each blob has looked like one."""
    held, doubts, sharing = np.zeros(len(blobs)), np.zeros(len(blobs)), np.zeros(len(blobs))
    for one in range(len(objects)):
        if homes[one] >= 0:
            held[homes[one]], sharing[homes[one]] = objects[one, _AREA], objects[one, _DOUBT]
    closest, hosts = np.ones(len(objects)), np.full(len(objects), -1)
    for pair in range(len(near_objects)):
        one, blob = near_objects[pair], near_blobs[pair]
        if homes[one] >= 0 or objects[one, _AGE] < _SETTLED or objects[one, _AREA] < least:
            continue
        dx, dy = expected[one, 0] - blobs[blob, _X], expected[one, 1] - blobs[blob, _Y]
        cos, sin = math.cos(blobs[blob, _TURN]), -math.sin(blobs[blob, _TURN])
        slack = 1 + 1.5 * objects[one, _MINOR] + math.hypot(objects[one, _VX], objects[one, _VY])
        along = (dx * cos + dy * sin) / (blobs[blob, _MAJOR] + slack)
        distance = math.hypot(along, (dy * cos - dx * sin) / (blobs[blob, _MINOR] + slack))
        if distance < closest[one] and shareable[blob]:
            closest[one], hosts[one] = distance, blob
    for one in range(len(objects)):
        blob = hosts[one]
        if blob < 0 or not shareable[blob]:
            continue
        larger, smaller = max(held[blob], objects[one, _AREA]), min(held[blob], objects[one, _AREA])
        doubt = objects[one, _DOUBT] if sharing[blob] else 0.0
        roomy = blobs[blob, _AREA] > larger + (0.15 if doubt else 0.3) * smaller
        if (roomy or doubt) and (doubt <= _GRACE or (roomy and not plain[blob])):
            homes[one], held[blob] = blob, larger + 0.6 * smaller
            doubts[blob] = 1 if roomy and not plain[blob] else doubt + 1
    return doubts


@kernel
def _fit_mixtures(
    xs: Integers, ys: Integers, bounds: Integers, members: Integers, objects: Floats
) -> Integers:
    """Move and turn each blob's objects to cover it, and return each pixel's object."""
    owners = np.full(len(xs), 0)
    for blob in range(len(bounds) - 1):
        first, count = members[blob], members[blob + 1] - members[blob]
        start, stop = bounds[blob], bounds[blob + 1]
        weights, axes = np.zeros(count), np.zeros((count, 2))
        for turn in range(_ROUNDS + 1):
            sums = np.zeros((count, 6))
            for k in range(count):
                axes[k, 0], axes[k, 1] = (
                    math.cos(objects[first + k, _TURN]),
                    -math.sin(objects[first + k, _TURN]),
                )
            stride = 1 if turn == _ROUNDS else (stop - start) // _MOST_PIXELS // 2 * 2 + 1
            for pixel in range(start, stop, stride):
                total, best = 0.0, 0
                for k in range(count):
                    dx, dy = xs[pixel] - objects[first + k, _X], ys[pixel] - objects[first + k, _Y]
                    along = (dx * axes[k, 0] + dy * axes[k, 1]) / (objects[first + k, _MAJOR] + 0.5)
                    across = (dy * axes[k, 0] - dx * axes[k, 1]) / (
                        objects[first + k, _MINOR] + 0.5
                    )
                    # Heavy tails, so that a fit that starts some way off still finds its pixels.
                    spread = 1 + along * along + across * across
                    weights[k] = 1 / (spread * spread * spread * spread)
                    total += weights[k]
                    best = k if weights[k] > weights[best] else best
                owners[pixel] = first + best
                for k in range(count):
                    share = weights[k] / total
                    dx, dy = xs[pixel] - objects[first + k, _X], ys[pixel] - objects[first + k, _Y]
                    sums[k, 0] += share
                    sums[k, 1] += share * dx
                    sums[k, 2] += share * dy
                    sums[k, 3] += share * (dx * dx - dy * dy)
                    sums[k, 4] += share * dx * dy
            for k in range(count if turn < _ROUNDS else 0):
                dx, dy = sums[k, 1] / sums[k, 0], sums[k, 2] / sums[k, 0]
                objects[first + k, _X] += dx
                objects[first + k, _Y] += dy
                stretch = sums[k, 3] / sums[k, 0] - dx * dx + dy * dy
                objects[first + k, _TURN] = -0.5 * math.atan2(
                    2 * (sums[k, 4] / sums[k, 0] - dx * dy), stretch
                )
    return owners
