"""Evaluate the network's weights: with ONNX Runtime, or with OpenCV where that has no wheel.

ONNX Runtime takes half of OpenCV's time, and their outputs agree to within 1e-5.
"""

import os
import zlib
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from importlib.util import find_spec
from queue import Empty, SimpleQueue
from typing import Any

import cv2
import numpy as np

from napari_fasttrack.arrays import Image
from napari_fasttrack.parallel import core_count, is_pool_thread

_idle_networks: "SimpleQueue[cv2.dnn.Net]" = SimpleQueue()
"""An OpenCV network serves one thread at a time, so there are as many as have ever run at once."""


def forward(inputs: Image, layers: Sequence[str]) -> list[Image]:
    """Take (3, Y, X) float32 inputs through the network, and return some of its layers.

    Safe on any thread. Outside our pools of threads, as in a preview, it uses all cores.
    """
    if not _has_onnxruntime():
        return forward_with_opencv(inputs, layers)
    session = _session(1 if is_pool_thread() else core_count())
    # Unlike `run`, a binding leaves the large inner layers in memory that the session reuses.
    binding = session.io_binding()
    binding.bind_cpu_input("inputs", inputs[None])
    for name in layers:
        binding.bind_output(name)
    session.run_with_iobinding(binding)
    return [layer.numpy()[0] for layer in binding.get_outputs()]


def forward_with_opencv(inputs: Image, layers: Sequence[str]) -> list[Image]:
    """Do as `forward` does, with OpenCV's own runtime."""
    try:
        network = _idle_networks.get_nowait()
    except Empty:
        network = cv2.dnn.readNetFromONNX(np.frombuffer(_weights(), np.uint8))
    network.setInput(inputs[None])
    found = [layer[0].copy() for layer in network.forward(layers)]
    _idle_networks.put(network)
    return found


@cache
def fingerprint() -> int:
    """Return the CRC-32 of the weights, since a fine-tuning means nothing to any others."""
    return zlib.crc32(_weights())


@cache
def _has_onnxruntime() -> bool:
    return find_spec("onnxruntime") is not None


@cache
def _session(threads: int) -> Any:
    # ONNX Runtime reports its use to Microsoft by default. The variable has to be set before it is
    # imported, and the call covers Windows' own tracing, which ignores the variable.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.log_severity_level = 3  # Errors alone.
    return onnxruntime.InferenceSession(_weights(), options, providers=["CPUExecutionProvider"])


@cache
def _weights() -> bytes:
    return files(__package__).joinpath("weights.onnx").read_bytes()
