"""Positions, displacements and velocities, in two dimensions or in three.

`Vectors` behaves like an array whose elements are vectors. It is indexed, added and scaled as one,
and ``abs`` gives the lengths. So ``abs(places[later] - places[earlier])`` is the same code in any
dimension.

A plain (N, D) array would need ``[:, None]`` at every scaling, and NumPy loops slowly over a last
axis of two or three. So each component is kept contiguous instead.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_fasttrack.arrays import Booleans, Complex, Floats, Integers

Scalars = NDArray[Any] | float
"""One number, or one for each vector."""


class Vectors:
    """An array of vectors, given as its (D, ...) `components`: x, y and perhaps z.

    In arithmetic, both operands must have equally many axes, as in ``a[:, None] - b[None]``.
    """

    __slots__ = ("components",)
    __array_ufunc__ = None  # So NumPy leaves ``array * vectors`` to `__rmul__`.

    def __init__(self, components: Any) -> None:
        self.components: Floats = np.asarray(components, float)

    @classmethod
    def in_plane(cls, places: Complex) -> "Vectors":
        """Convert from x + iy."""
        return cls([places.real, places.imag])

    @property
    def planar(self) -> Complex:
        """The vectors seen from above, as x + iy, for what holds only in a plane."""
        return np.asarray(self.components[0] + 1j * self.components[1])

    @property
    def dimensions(self) -> int:
        """D, which is 2 or 3."""
        return len(self.components)

    @property
    def are_unknown(self) -> Booleans:
        """Which of the vectors are NaN."""
        return np.asarray(np.isnan(self.components[0]))

    def __len__(self) -> int:
        return int(self.components.shape[1])

    def __getitem__(self, key: Any) -> "Vectors":
        if isinstance(key, np.ndarray) and self.components.ndim == 2:
            # Indexing would be slower, and would interleave the components.
            return Vectors(self.components.take(_as_rows(key), axis=1))
        return Vectors(self.components[:, *(key if isinstance(key, tuple) else (key,))])

    def __setitem__(self, key: NDArray[Any], values: "Vectors | float") -> None:
        self.components[:, _as_rows(key)] = (
            values.components if isinstance(values, Vectors) else values
        )

    def __add__(self, other: "Vectors") -> "Vectors":
        return Vectors(self.components + other.components)

    def __sub__(self, other: "Vectors") -> "Vectors":
        return Vectors(self.components - other.components)

    def __mul__(self, factors: Scalars) -> "Vectors":
        return Vectors(self.components * factors)

    __rmul__ = __mul__

    def __truediv__(self, divisors: Scalars) -> "Vectors":
        return Vectors(self.components / divisors)

    def __abs__(self) -> Floats:
        squares = self.dot(self)
        return np.sqrt(squares, out=squares)

    def dot(self, other: "Vectors") -> Floats:
        """Return the scalar product of each pair of vectors."""
        return np.asarray(np.einsum("d...,d...->...", self.components, other.components))

    def each(self, function: Callable[[Floats], Any]) -> "Vectors":
        """Apply a function of an array, such as a sum or a median, to each component."""
        return Vectors([function(values) for values in self.components])

    def stretched(self, factors: Any) -> "Vectors":
        """Multiply each component by its own one of (D,) factors."""
        return Vectors((self.components.T * factors).T)

    def where(self, is_kept: Booleans, others: "Vectors | float") -> "Vectors":
        """Keep some of the vectors, and replace the rest."""
        filling = others.components if isinstance(others, Vectors) else others
        return Vectors(np.where(is_kept, self.components, filling))

    def steps(self) -> "Vectors":
        """Return the N − 1 differences between N consecutive vectors."""
        return Vectors(np.diff(self.components, axis=1))

    def sums(self, groups: Integers, count: int) -> "Vectors":
        """Add up (N,) vectors within `count` groups, given the group of each."""
        return self.each(lambda values: np.bincount(groups, values, count))


def concatenated(parts: list[Vectors]) -> Vectors:
    """Join several arrays of vectors."""
    return Vectors(np.concatenate([part.components for part in parts], axis=1))


def _as_rows(key: NDArray[Any]) -> NDArray[Any]:
    return np.flatnonzero(key) if key.dtype == bool else key
