"""Choose how strongly to split blobs at their necks, by trying several values of `split_neck`.

The usual area is that of a single object. A blob of about that area should not be split, so the
fraction of those that are is the rate of false splits. The test is our own, and its constants were
chosen by trial on the movies and simulations of docs/figures.md.
"""

import numpy as np

from napari_fasttrack.arrays import Image
from napari_fasttrack.detection.blobs import find_blobs
from napari_fasttrack.detection.watershed import split_by_shape

_TRIED_NECKS = (0.9, 0.8, 0.7, 0.55, 0.4)
"""The values of `split_neck` that are tried, from the one that splits most."""
_MAX_BROKEN_FRACTION = 0.03
"""The fraction of single objects that a safe `split_neck` may break into pieces."""
_MIN_SINGLE_OBJECTS = 30
"""Fewer single objects than this are no evidence that splitting helps."""
_SINGLE_AREA_RANGE = (0.5, 1.4)
"""The areas of blobs that count as single objects, as multiples of the usual area."""
_MIN_PIECE_FRACTION = 1 / 12
"""The least area that counts as a broken-off piece, as a fraction of the usual area."""
_MIN_WHOLE_FRACTION = 0.6
"""The least area that counts as a whole object after a split, as a fraction of the usual area."""


def safe_neck(masks: list[Image], images: list[Image], area: float) -> tuple[float, bool]:
    """Find the highest `split_neck` that leaves nearly all single objects whole.

    Parameters
    ----------
    masks, images
        The (Y, X) masks of some frames, and their contrast.
    area
        The usual area of a single object, in px².

    Returns
    -------
    neck, helps
        The value, or 0 if none is safe, and whether there is evidence that it separates more clumps
        than it breaks single objects.
    """
    labelled = [find_blobs(*pair) for pair in zip(masks, images, strict=True)]
    for neck in _TRIED_NECKS:
        broken = singles = separated = 0
        for mask, image, (blobs, labels) in zip(masks, images, labelled, strict=True):
            pieces, numbers = find_blobs(cut := split_by_shape(mask, neck), image)
            owner = np.zeros(len(pieces.area) + 1, int)
            owner[numbers[cut > 0]] = labels[cut > 0]
            owners = owner[1:][pieces.area > _MIN_PIECE_FRACTION * area]
            counts = np.bincount(owners, minlength=len(blobs.area) + 1)
            single = (blobs.area > _SINGLE_AREA_RANGE[0] * area) & (
                blobs.area < _SINGLE_AREA_RANGE[1] * area
            )
            broken, singles = broken + (counts[1:][single] > 1).sum(), singles + single.sum()
            separated += (
                np.bincount(owner[1:][pieces.area > _MIN_WHOLE_FRACTION * area]) > 1
            ).sum()
        if broken <= _MAX_BROKEN_FRACTION * singles:
            return neck, separated > broken and singles >= _MIN_SINGLE_OBJECTS
    return 0, False
