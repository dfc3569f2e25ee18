"""Run the network, through OpenCV."""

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
"""The network halves an image four times, so this must divide its sides."""
OBJECT_SIZE = 20
"""Pixels: the width to which objects are scaled. It was trained on widths from 12 to 46."""
OUTPUTS = "outputs"
FEATURES = {"down2": 24, "down4": 48, "bottom": 112, "up8": 80, "up4": 48, "up2": 24}
"""The names of the inner layers that a lesson reads, with their numbers of channels."""

_idle: "SimpleQueue[cv2.dnn.Net]" = SimpleQueue()
"""A network serves one thread at a time, so there are as many as have ever run at once."""


class Prediction(NamedTuple):
    """What the network says of each pixel, as (Y, X) float32."""

    foreground: Image
    """The log-odds that it is part of an object."""
    flow_x: Image
    flow_y: Image
    """The way to its object's centre: 1 long where the network is sure, and shorter elsewhere."""


def predict(image: Image, head: Head | None = None) -> Prediction:
    """Run the network on a `normalised` (Y, X) image, with a lesson's head. Safe on any thread."""
    blocks, *features = run_network(image, with_features=head is not None)
    if head is not None:
        blocks = blocks + head.corrections(features)
    outputs = np.empty((len(Prediction._fields), *image.shape), np.float32)
    for place in range(4):
        outputs[:, place // 2 :: 2, place % 2 :: 2] = blocks[place::4]
    # The four pixels of a block come from separate channels, which leaves a faint chequerboard.
    return Prediction(*(cv2.GaussianBlur(one, (3, 3), 0) for one in outputs))


def run_network(image: Image, *, with_features: bool) -> list[Image]:
    """Return (12, Y / 2, X / 2), a `Prediction` for each 2×2 block, and then the `FEATURES`."""
    names = [OUTPUTS, *(FEATURES if with_features else ())]
    outputs, *features = forward(network_inputs(image), names)
    # The last output, depth, only helps it to learn.
    return [outputs[: 4 * len(Prediction._fields)], *features]


def forward(inputs: Image, layers: list[str]) -> list[Image]:
    """Take (3, Y, X) `network_inputs` through the network, and return some of its layers."""
    try:
        network = _idle.get_nowait()
    except Empty:
        network = cv2.dnn.readNetFromONNX(_weights())
    network.setInput(inputs[None])
    found = [layer[0].copy() for layer in network.forward(layers)]
    _idle.put(network)
    return found


@cache
def fingerprint() -> int:
    """Sum up the weights, since a lesson means nothing to any others."""
    return zlib.crc32(_weights().tobytes())


@cache
def _weights() -> Bytes:
    return np.frombuffer(files(__package__).joinpath("weights.onnx").read_bytes(), np.uint8)
