"""Each detection's position, heading and appearance, which do not depend on how it is linked.

Appearance is a vector of up to three logarithms: of the pixel or voxel count, of the elongation
(major over minor axis), and of the mean contrast to the background. A feature is used if more than
half of the detections have it.

A microscope resolves less along z, so positions scatter ρ times as much along it. The models work
with z / ρ, in which the scatter is the same along all axes. `increments` estimates ρ.
"""

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.linking.models.increments import z_uncertainty
from napari_fasttrack.linking.models.sheet import confluence
from napari_fasttrack.tracks.table import (
    FRAME,
    HEADING,
    INTENSITY,
    MAJOR,
    MINOR,
    SHARED,
    Table,
    body_length,
    pixel_counts,
    positions,
    sizes,
)
from napari_fasttrack.vectors import Vectors

HALF_PIXEL = 0.5
"""Added to a semi-axis, in px, because a single row of pixels has a minor semi-axis of 0."""


class Features:
    """The features of the N rows of a table, in the table's order."""

    def __init__(self, table: Table) -> None:
        self.frames: Integers = table[FRAME]
        self.headings: Floats = table[HEADING]
        """(N,) in radians; NaN where unknown."""
        self.places: Vectors = positions(table)
        """(N,) positions in px, with z divided by ρ."""
        self.z_uncertainty = z_uncertainty(table) if self.places.dimensions == 3 else 1.0
        """ρ."""
        self.places.components[2:] /= self.z_uncertainty
        self.flow: Vectors | None = None
        """(N,) displacements to the next frame that `flow.fit_flow` predicts, in px; or None."""
        self.slipping: Integers = np.empty(0, np.int64)
        """The rows whose `flow` is a slip of a whole group, to which no limit on distance
        applies."""
        self.extent = float(np.ptp(self.places.components, axis=1).max()) or 1.0
        """The longest side of the box round all detections, in px."""
        self.body_length = body_length(table)
        """The median length of an object, in px; 0 if shapes are unknown."""
        # A part of a merged blob says nothing about how its object looks.
        self._is_alone = table[SHARED] == 0 if SHARED in table else np.ones(len(self.frames), bool)
        self.appearance = _log_appearance(table)
        """(N, K) the features that more than half of the rows have. The log area is first."""
        self.confluence = confluence(self.places, self.frames, pixel_counts(table))
        """κ of `sheet`, from 0 to 1."""
        self._incomplete_features = np.flatnonzero(~np.isfinite(self.appearance).all(axis=0))

    def in_pixels(self, vectors: Vectors) -> Vectors:
        """Undo the division of z by ρ, for what depends on true lengths."""
        return vectors.stretched((1, 1, self.z_uncertainty)) if vectors.dimensions == 3 else vectors

    def cumulative_appearance(self, order: Integers) -> tuple[Integers, Floats]:
        """Sum the appearance cumulatively, so that the mean of any run of rows takes two look-ups.

        Parts of merged blobs are left out, and unknown values are interpolated along `order`, an
        (N,) permutation of the rows.

        Returns
        -------
        counts
            (N + 1,): how many of the first n rows in that order are not parts of merged blobs.
        sums
            (M + 1, K): the sum of the K features over the first m of those rows.
        """
        is_alone, counts = self._is_alone.take(order), np.zeros(len(order) + 1, np.int64)
        is_alone.cumsum(out=counts[1:])
        sums = np.zeros((counts[-1] + 1, self.appearance.shape[1]))
        self.appearance.take(order[is_alone], axis=0, out=sums[1:], mode="clip")
        for feature in self._incomplete_features:
            values = self.appearance[order, feature]
            known = np.flatnonzero(np.isfinite(values))
            sums[1:, feature] = np.interp(np.flatnonzero(is_alone), known, values[known])
        return counts, sums.cumsum(axis=0, out=sums)


def _log_appearance(table: Table) -> Floats:
    """Return the (N, K) features of appearance that more than half of the rows have."""
    with np.errstate(all="ignore"):
        features = [
            np.log(sizes(table)),
            np.log((table[MAJOR] + HALF_PIXEL) / (table[MINOR] + HALF_PIXEL)),
        ]
        if INTENSITY in table:
            features.append(np.log(table[INTENSITY].astype(float)))
    known = [values for values in features if np.isfinite(values).mean() > 0.5]
    return np.column_stack([np.empty((len(table[FRAME]), 0)), *known])
