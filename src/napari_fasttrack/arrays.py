"""Names for the kinds of array that pass between the stages."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Image = NDArray[Any]
"""Pixels at their own depth: (Y, X), or (Y, X, colour) where a docstring says so."""

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Bytes = NDArray[np.uint8]
Booleans = NDArray[np.bool_]
Complex = NDArray[Any]
"""Points as x + iy, in geometry that holds only in a plane, such as that of wells. The positions of
objects are `vectors.Vectors`. NumPy's stubs mistype ``abs`` of complex128."""
