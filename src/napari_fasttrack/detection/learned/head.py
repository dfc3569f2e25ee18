"""The head that fine-tuning adds to the fixed network: a perceptron with one hidden layer.

    outputs = network's outputs + max(x · W₁ + b₁, 0) · W₂ + b₂

It is applied to each block of 2×2 pixels. x is the concatenated activations of several inner layers
of the network at that block, with the coarser layers upsampled bilinearly.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from napari_fasttrack.arrays import Image


class Head(NamedTuple):
    """The float32 weights of a head."""

    hidden: Image
    """W₁, of shape (features, units)."""
    hidden_bias: Image
    """b₁, of shape (units,)."""
    output: Image
    """W₂, of shape (units, outputs)."""
    output_bias: Image
    """b₂, of shape (outputs,)."""

    def residuals(self, features: Sequence[Image]) -> Image:
        """Return the (outputs, Y, X) values to add to the network's outputs.

        `features` has a (channels, y, x) array for each layer. The first has the full size Y × X.
        """
        # W₁ is linear, so it is applied before upsampling, and layers of one size are then summed.
        sums, first = dict[tuple[int, ...], Image](), 0
        for layer in features:
            weights, size = self.hidden[first : first + len(layer)], layer.shape[1:]
            projected = (weights.T @ layer.reshape(len(layer), -1)).reshape(-1, *size)
            sums[size] = np.add(projected, sums[size], out=projected) if size in sums else projected
            first += len(layer)
        total, *coarser = sums.values()
        for unit, plane in enumerate(total):
            plane += self.hidden_bias[unit]
            for coarse in coarser:
                plane += cv2.resize(coarse[unit], plane.shape[::-1], interpolation=cv2.INTER_LINEAR)
            np.maximum(plane, 0, out=plane)
        return np.asarray(np.tensordot(self.output.T, total, 1) + self.output_bias[:, None, None])


def features_at(features: Sequence[Image], ys: Image, xs: Image) -> Image:
    """Sample the layers at N points, with the same interpolation as `Head.residuals`.

    `ys` and `xs` are (N,) indices into the first layer. Returns (N, features).
    """
    _, height, width = features[0].shape
    sampled = []
    for layer in features:
        pixels, scale = layer.transpose(1, 2, 0), layer.shape[1] / height
        y = ((ys + 0.5) * scale - 0.5).clip(0, layer.shape[1] - 1).astype(np.float32)
        x = ((xs + 0.5) * scale - 0.5).clip(0, width * scale - 1).astype(np.float32)
        rows = (np.floor(y), 1 - y % 1), (np.ceil(y), y % 1)
        columns = (np.floor(x), 1 - x % 1), (np.ceil(x), x % 1)
        corners = (
            pixels[row.astype(int), column.astype(int)] * (down * across)[:, None]
            for row, down in rows
            for column, across in columns
        )
        sampled.append(np.sum(list(corners), axis=0))
    return np.hstack(sampled)
