"""Run the network, through OpenCV."""

from functools import cache
from importlib.resources import files
from queue import Empty, SimpleQueue
from typing import NamedTuple

import cv2
import numpy as np

from napari_fasttrack.arrays import Bytes, Image
from napari_fasttrack.detection.learned.inputs import network_inputs

STRIDE = 16
"""The network halves an image four times, so this must divide its sides."""
OBJECT_SIZE = 20
"""Pixels: the width to which objects are scaled. It was trained on widths from 13 to 42."""

_idle: "SimpleQueue[cv2.dnn.Net]" = SimpleQueue()
"""A network serves one thread at a time, so there are as many as have ever run at once."""


class Prediction(NamedTuple):
    """What the network says of each pixel, as (Y, X) float32."""

    foreground: Image
    """The log-odds that it is part of an object."""
    flow_x: Image
    flow_y: Image
    """The way to its object's centre: 1 long where the network is sure, and shorter elsewhere."""


def predict(image: Image) -> Prediction:
    """Run the network on a `normalised` (Y, X) image. Safe on any thread."""
    try:
        network = _idle.get_nowait()
    except Empty:
        network = cv2.dnn.readNetFromONNX(_weights())
    network.setInput(network_inputs(image)[None])
    blocks = network.forward().reshape(-1, 2, 2, image.shape[0] // 2, image.shape[1] // 2)
    outputs = blocks.transpose(0, 3, 1, 4, 2).reshape(-1, *image.shape)
    outputs = outputs[: len(Prediction._fields)]  # The last, depth, only helps it to learn.
    _idle.put(network)
    # The four pixels of a block come from separate channels, which leaves a faint chequerboard.
    return Prediction(*(cv2.GaussianBlur(output, (3, 3), 0) for output in outputs))


@cache
def _weights() -> Bytes:
    return np.frombuffer(files(__package__).joinpath("weights.onnx").read_bytes(), np.uint8)
