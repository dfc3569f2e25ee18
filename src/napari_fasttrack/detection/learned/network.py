"""Run the U-Net, whose weights are in weights.onnx, through OpenCV's `dnn` module.

`training/network.py` defines the architecture. The network works at half the resolution, and gives
each output as four channels, one for each pixel of a 2×2 block.
"""

import zlib
from functools import cache
from importlib.resources import files
from queue import Empty, SimpleQueue
from typing import NamedTuple

import cv2
import numpy as np

from napari_fasttrack.arrays import Bytes, Image
from napari_fasttrack.detection.learned.head import Head
from napari_fasttrack.detection.learned.inputs import network_inputs

STRIDE = 16
"""The network halves an image four times, so its sides must be multiples of 16 pixels."""
OBJECT_SIZE = 20
"""The width, in pixels, to which objects are rescaled. Training used widths from 12 to 46."""
OUTPUTS = "outputs"
"""The name of the output layer in the ONNX file."""
FEATURES = {"down2": 24, "down4": 48, "bottom": 112, "up8": 80, "up4": 48, "up2": 24}
"""The names of the inner layers that a `Head` reads, with their numbers of channels."""

_idle_networks: "SimpleQueue[cv2.dnn.Net]" = SimpleQueue()
"""A pool of loaded networks, since one can serve only one thread at a time."""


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


def forward(inputs: Image, layers: list[str]) -> list[Image]:
    """Take (3, Y, X) `network_inputs` through the network, and return some of its layers."""
    try:
        network = _idle_networks.get_nowait()
    except Empty:
        network = cv2.dnn.readNetFromONNX(_weights())
    network.setInput(inputs[None])
    found = [layer[0].copy() for layer in network.forward(layers)]
    _idle_networks.put(network)
    return found


@cache
def fingerprint() -> int:
    """Return the CRC-32 of the weights. A fine-tuning is valid only with the same weights."""
    return zlib.crc32(_weights().tobytes())


@cache
def _weights() -> Bytes:
    return np.frombuffer(files(__package__).joinpath("weights.onnx").read_bytes(), np.uint8)
