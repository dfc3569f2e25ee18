"""A small network on top of the large one, which corrects its outputs as a user has taught it."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from napari_fasttrack.arrays import Image


class Head(NamedTuple):
    """One hidden layer, which sees the large network's features at one place. All is float32."""

    hidden: Image
    """(features, units)."""
    hidden_bias: Image
    output: Image
    """(units, outputs)."""
    output_bias: Image

    def corrections(self, features: Sequence[Image]) -> Image:
        """Return (outputs, Y, X) to add, given (channels, y, x) layers. The first is Y×X."""
        _, height, width = features[0].shape
        total, first = np.tile(self.hidden_bias, (height, width, 1)), 0
        for layer in features:  # Weighing is linear, so it can come before enlarging.
            weighed = np.tensordot(layer, self.hidden[first : first + len(layer)], (0, 0))
            total += cv2.resize(weighed, (width, height), interpolation=cv2.INTER_LINEAR)
            first += len(layer)
        units = np.maximum(total, 0, out=total)
        return np.asarray(
            np.tensordot(self.output, units, (0, 2)) + self.output_bias[:, None, None]
        )


def features_at(features: Sequence[Image], ys: Image, xs: Image) -> Image:
    """Return (N, features) at some places, enlarged just as `Head.corrections` does."""
    _, height, width = features[0].shape
    sampled = []
    for layer in features:
        pixels, shrink = layer.transpose(1, 2, 0), layer.shape[1] / height
        y = ((ys + 0.5) * shrink - 0.5).clip(0, layer.shape[1] - 1).astype(np.float32)
        x = ((xs + 0.5) * shrink - 0.5).clip(0, width * shrink - 1).astype(np.float32)
        rows = (np.floor(y), 1 - y % 1), (np.ceil(y), y % 1)
        columns = (np.floor(x), 1 - x % 1), (np.ceil(x), x % 1)
        corners = (
            pixels[row.astype(int), column.astype(int)] * (down * across)[:, None]
            for row, down in rows
            for column, across in columns
        )
        sampled.append(np.sum(list(corners), axis=0))
    return np.hstack(sampled)
