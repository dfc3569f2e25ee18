"""One colour for each id, the same in every layer, picture and run."""

import numpy as np

from napari_fasttrack.arrays import Floats, Integers

_HEX = (
    *("e6194b", "1e90ff", "f5a300", "00b894", "c44dff", "ff6e1a", "00c2e0", "ff5fb0"),
    *("7cc400", "7a6cff", "d9c400", "b5651d", "2fbf4f", "e000c0", "ff8f80", "4a9fb5"),
)
PALETTE: Floats = np.array([[*bytes.fromhex(code), 255] for code in _HEX]) / 255
"""(16, 4) RGBA from 0 to 1, of medium lightness so as to show on light and on dark movies."""


def id_colors(ids: Integers) -> Floats:
    """Return the (N, 4) RGBA colours, from 0 to 1, of (N,) ids."""
    return PALETTE[ids % len(PALETTE)]
