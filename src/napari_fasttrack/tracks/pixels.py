"""The pixels of many objects, as flat arrays of coordinates.

Voxels are held as the pixels of one tall image, in which the planes lie below each other and
`LINES_PER_PLANE` apart. So objects in 3D are selected, summed and stored by the same code.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_fasttrack.arrays import Booleans, Image, Integers
from napari_fasttrack.sorting import distinct, ordered_by, repeat_indices

LINES_PER_PLANE = 2**16
"""It exceeds twice the height of any plane, so a shifted object never reaches into the next."""


@dataclass(frozen=True)
class Pixels:
    """The P pixels of N objects. Each object's are consecutive, and sorted by y and then x."""

    xs: Integers
    """(P,) the column of each pixel."""
    ys: Integers
    """(P,) the row of each pixel."""
    bounds: Integers
    """(N + 1,): the pixels of object i are those from ``bounds[i]`` to before ``bounds[i + 1]``."""

    def __len__(self) -> int:
        return len(self.bounds) - 1

    @cached_property
    def counts(self) -> Integers:
        """(N,) the number of pixels of each object."""
        return np.diff(self.bounds)

    @cached_property
    def owners(self) -> Integers:
        """(P,) the index of the object that each pixel belongs to."""
        return np.arange(len(self)).repeat(self.counts)

    def sums(self, values: NDArray[Any]) -> NDArray[Any]:
        """Sum (P,) values over each object's pixels. No object may be empty."""
        return np.add.reduceat(values, self.bounds[:-1])

    def take(self, objects: Integers) -> "Pixels":
        """Select objects by their indices."""
        counts = self.counts[objects]
        which, places = repeat_indices(counts)
        places += self.bounds[objects][which]
        return Pixels(self.xs[places], self.ys[places], _bounds(counts))

    def where(self, kept: Booleans) -> "Pixels":
        """Select pixels by a (P,) mask. An object that loses all of them stays, as an empty one."""
        counts = np.bincount(self.owners[kept], minlength=len(self))
        return Pixels(self.xs[kept], self.ys[kept], _bounds(counts))

    def inside(self, shape: Sequence[int]) -> Booleans:
        """Tell which pixels lie within a frame of `shape` (Y, X)."""
        return (self.xs >= 0) & (self.xs < shape[1]) & (self.ys >= 0) & (self.ys < shape[0])

    def places(self, width: int) -> Integers:
        """Return the pixels' flat indices, y × width + x."""
        return self.ys * width + self.xs

    def image(self, shape: Sequence[int], labels: NDArray[Any]) -> Image:
        """Draw a (Y, X) or (Z, Y, X) image of the objects' (N,) `labels`, with 0 elsewhere."""
        image = np.zeros(shape, labels.dtype)
        image[self.zyx if len(shape) == 3 else (self.ys, self.xs)] = labels.repeat(self.counts)
        return image

    @cached_property
    def zyx(self) -> tuple[Integers, Integers, Integers]:
        """The (P,) coordinates of voxels."""
        return *np.divmod(self.ys, LINES_PER_PLANE), self.xs

    def projected(self, axis: int) -> "Pixels":
        """Return voxels as seen along the axis 0 or 1: from above as (Y, X), or as (Z, X)."""
        lines, width = self.zyx[1 - axis], int(self.xs.max(initial=0)) + 1
        area = width * (int(lines.max(initial=0)) + 1)
        owners, places = np.divmod(distinct(self.owners * area + lines * width + self.xs), area)
        ys, xs = np.divmod(places, width)
        return Pixels(xs, ys, _bounds(np.bincount(owners, minlength=len(self))))

    def warped(self, transform: Image, shape: Sequence[int] | None) -> "Pixels":
        """Move the objects by a rigid (2, 3) transform, with nearest-neighbour resampling.

        Objects that did not overlap still do not. If `shape` (Y, X) is given, they are clipped to
        that frame, and one that leaves it entirely keeps a single pixel at its edge.
        """
        rotation, shift = transform[:, :2], transform[:, 2:]
        source = np.array([self.xs, self.ys])
        # Only the four pixels around a source pixel's new position can map back to that pixel.
        corner = np.floor(rotation @ source + shift).astype(np.int64)
        targets = np.hstack([corner + np.array([[x], [y]]) for x in (0, 1) for y in (0, 1)])
        back = np.floor(np.linalg.inv(rotation) @ (targets - shift) + 0.5)
        allowed = targets if shape is None else targets.clip(0, [[shape[1] - 1], [shape[0] - 1]])
        kept = ((back == np.tile(source, 4)) & (targets == allowed)).all(axis=0)
        owners = np.tile(self.owners, 4)[kept]
        lost = np.setdiff1d(self.owners, owners)
        xs, ys = np.hstack([targets[:, kept], allowed[:, self.bounds[lost]]])
        return gathered(xs, ys, np.r_[owners, lost], len(self))


def gathered(xs: Integers, ys: Integers, owners: Integers, count: int) -> Pixels:
    """Group (P,) unordered pixels into `count` objects, given the index of each one's object."""
    order = ordered_by(owners, ys, xs)
    return Pixels(xs[order], ys[order], _bounds(np.bincount(owners, minlength=count)))


def joined(parts: Sequence[Pixels]) -> Pixels:
    """Concatenate several sets of objects."""
    xs, ys, counts = (
        np.concatenate([np.empty(0, np.int64), *(getattr(part, name) for part in parts)])
        for name in ("xs", "ys", "counts")
    )
    return Pixels(xs, ys, _bounds(counts))


def at_places(objects: Sequence[Integers], width: int) -> Pixels:
    """Make objects from the sorted flat indices of their pixels, in a frame `width` pixels wide."""
    ys, xs = np.divmod(np.concatenate([np.empty(0, np.int64), *objects]), width)
    return Pixels(xs, ys, _bounds(np.array([*map(len, objects)], np.int64)))


def labelled(image: Image) -> tuple[Pixels, NDArray[Any]]:
    """Return the objects of a (Y, X) or (Z, Y, X) label image, and their labels in order."""
    flat = np.flatnonzero(image != 0)
    values = image.ravel()[flat]
    order = np.argsort(values, kind="stable")
    labels, starts = np.unique(values[order], return_index=True)
    ys, xs = np.divmod(flat[order], image.shape[-1])
    if image.ndim == 3:
        ys += ys // image.shape[1] * (LINES_PER_PLANE - image.shape[1])
    return Pixels(xs, ys, np.r_[starts, len(flat)]), labels


def _bounds(counts: Integers) -> Integers:
    return np.concatenate([[0], counts.cumsum()])
