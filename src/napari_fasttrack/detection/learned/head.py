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
        _, height, width = features[0].shape
        total, first = np.tile(self.hidden_bias, (height, width, 1)), 0
        for layer in features:  # W₁ is linear, so it can be applied before upsampling.
            projected = np.tensordot(layer, self.hidden[first : first + len(layer)], (0, 0))
            total += cv2.resize(projected, (width, height), interpolation=cv2.INTER_LINEAR)
            first += len(layer)
        units = np.maximum(total, 0, out=total)
        return np.asarray(
            np.tensordot(self.output, units, (0, 2)) + self.output_bias[:, None, None]
        )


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
