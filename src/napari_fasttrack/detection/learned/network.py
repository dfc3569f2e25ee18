"""Run the U-Net, whose weights are in weights.onnx, and unpack its outputs.

`training/network.py` defines the architecture. The network works at half the resolution, and gives
each output as four channels, one for each pixel of a 2×2 block.
"""

from typing import NamedTuple

import cv2
import numpy as np

from napari_fasttrack.arrays import Image
from napari_fasttrack.detection.learned.head import Head
from napari_fasttrack.detection.learned.inputs import network_inputs
from napari_fasttrack.detection.learned.runtime import OUTPUTS, forward

STRIDE = 16
"""The network halves an image four times, so its sides must be multiples of 16 pixels."""
OBJECT_SIZE = 20
"""The width, in pixels, to which objects are rescaled. Training used widths from 12 to 46."""
FEATURES = {"down2": 24, "down4": 48, "bottom": 112, "up8": 80, "up4": 48, "up2": 24}
"""The names of the inner layers that a `Head` reads, with their numbers of channels."""


class Prediction(NamedTuple):
    """The network's outputs for each pixel, as (Y, X) float32."""

    foreground: Image
    """The logit (log-odds) that the pixel belongs to an object."""
    flow_x: Image
    flow_y: Image
    """The flow points to the object's centre. Its length is near 1 where the network is confident,
    and less elsewhere."""


def predict(image: Image, head: Head | None = None) -> Prediction:
    """Run the network, and any fine-tuned head, on a `normalised` (Y, X) image. Thread-safe."""
    blocks, *features = run_network(image, with_features=head is not None)
    if head is not None:
        blocks = blocks + head.residuals(features)
    outputs = np.empty((len(Prediction._fields), *image.shape), np.float32)
    for pixel in range(4):
        outputs[:, pixel // 2 :: 2, pixel % 2 :: 2] = blocks[pixel::4]
    # The four pixels of a block come from separate channels, which leaves a faint chequerboard.
    return Prediction(*(cv2.GaussianBlur(one, (3, 3), 0) for one in outputs))


def run_network(image: Image, *, with_features: bool) -> list[Image]:
    """Run the network alone on a `normalised` (Y, X) image, whose sides `STRIDE` divides.

    Returns the (12, Y / 2, X / 2) outputs, which are four channels for each field of `Prediction`.
    If `with_features`, a (channels, y, x) array follows for each of `FEATURES`.
    """
    names = [OUTPUTS, *(FEATURES if with_features else ())]
    outputs, *features = forward(network_inputs(image), names)
    # The last output, the relative depth, is an auxiliary target that only training uses.
    return [outputs[: 4 * len(Prediction._fields)], *features]
