"""The pixels of many objects, as flat lists."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_fasttrack.arrays import Booleans, Image, Integers
from napari_fasttrack.sorting import ordered_by, repeat_indices


@dataclass(frozen=True)
class Pixels:
    """Those of object i lie from ``bounds[i]`` to ``bounds[i + 1]``, row by row from the top."""

    xs: Integers
    ys: Integers
    bounds: Integers

    def __len__(self) -> int:
        return len(self.bounds) - 1

    @cached_property
    def counts(self) -> Integers:
        """How many pixels each object has."""
        return np.diff(self.bounds)

    @cached_property
    def owners(self) -> Integers:
        """Which object each pixel belongs to."""
        return np.arange(len(self)).repeat(self.counts)

    def sums(self, values: NDArray[Any]) -> NDArray[Any]:
        """Add up a value for each pixel, object by object. No object may be empty."""
        return np.add.reduceat(values, self.bounds[:-1])

    def take(self, objects: Integers) -> "Pixels":
        """Select objects."""
        counts = self.counts[objects]
        which, places = repeat_indices(counts)
        places += self.bounds[objects][which]
        return Pixels(self.xs[places], self.ys[places], _bounds(counts))

    def where(self, kept: Booleans) -> "Pixels":
        """Select pixels. An object that loses all of them stays, empty."""
        counts = np.bincount(self.owners[kept], minlength=len(self))
        return Pixels(self.xs[kept], self.ys[kept], _bounds(counts))

    def inside(self, shape: Sequence[int]) -> Booleans:
        """Tell which pixels lie in a frame of (Y, X)."""
        return (self.xs >= 0) & (self.xs < shape[1]) & (self.ys >= 0) & (self.ys < shape[0])

    def places(self, width: int) -> Integers:
        """Return the pixels' flat indices in a frame of some width."""
        return self.ys * width + self.xs

    def image(self, shape: Sequence[int], labels: NDArray[Any]) -> Image:
        """Paint each object with its label, on zeros of the labels' type."""
        image = np.zeros(shape, labels.dtype)
        image[self.ys, self.xs] = labels.repeat(self.counts)
        return image

    def warped(self, transform: Image, shape: Sequence[int] | None) -> "Pixels":
        """Move the objects by a rigid (2, 3) transform, into a frame of (Y, X) if one is given.

        Objects that were apart stay apart. One that leaves the frame keeps a pixel at its edge.
        """
        turn, shift = transform[:, :2], transform[:, 2:]
        source = np.array([self.xs, self.ys])
        # A pixel is the nearest source only of pixels among the four around the place it goes to.
        corner = np.floor(turn @ source + shift).astype(np.int64)
        targets = np.hstack([corner + np.array([[x], [y]]) for x in (0, 1) for y in (0, 1)])
        back = np.floor(np.linalg.inv(turn) @ (targets - shift) + 0.5)
        allowed = targets if shape is None else targets.clip(0, [[shape[1] - 1], [shape[0] - 1]])
        kept = ((back == np.tile(source, 4)) & (targets == allowed)).all(axis=0)
        owners = np.tile(self.owners, 4)[kept]
        lost = np.setdiff1d(self.owners, owners)
        xs, ys = np.hstack([targets[:, kept], allowed[:, self.bounds[lost]]])
        return gathered(xs, ys, np.r_[owners, lost], len(self))


def gathered(xs: Integers, ys: Integers, owners: Integers, count: int) -> Pixels:
    """Sort pixels, given in any order, into so many objects."""
    order = ordered_by(owners, ys, xs)
    return Pixels(xs[order], ys[order], _bounds(np.bincount(owners, minlength=count)))


def joined(parts: Sequence[Pixels]) -> Pixels:
    """Put lists of objects one after the other."""
    xs, ys, counts = (
        np.concatenate([np.empty(0, np.int64), *(getattr(part, name) for part in parts)])
        for name in ("xs", "ys", "counts")
    )
    return Pixels(xs, ys, _bounds(counts))


def at_places(objects: Sequence[Integers], width: int) -> Pixels:
    """Make objects from the sorted flat indices of their pixels, in a frame of some width."""
    ys, xs = np.divmod(np.concatenate([np.empty(0, np.int64), *objects]), width)
    return Pixels(xs, ys, _bounds(np.array([*map(len, objects)], np.int64)))


def labelled(image: Image) -> tuple[Pixels, NDArray[Any]]:
    """Return the pixels of each value but 0 in a (Y, X) image, and those values in order."""
    flat = np.flatnonzero(image != 0)
    values = image.ravel()[flat]
    order = np.argsort(values, kind="stable")
    labels, starts = np.unique(values[order], return_index=True)
    ys, xs = np.divmod(flat[order], image.shape[1])
    return Pixels(xs, ys, np.r_[starts, len(flat)]), labels


def _bounds(counts: Integers) -> Integers:
    return np.concatenate([[0], counts.cumsum()])
