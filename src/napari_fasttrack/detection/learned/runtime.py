"""Evaluate the network's weights: with ONNX Runtime, or with OpenCV where that has no wheel.

ONNX Runtime is the faster, and their outputs agree to within 1e-5.

If ONNX Runtime offers a GPU or a neural engine, that is tried on a test image. It is used if it
gives the processor's outputs in less time, unless the variable `CPU_ONLY` is set.
"""

import os
import threading
import time
import zlib
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from importlib.resources import files
from importlib.util import find_spec
from queue import Empty, SimpleQueue
from typing import Any

import cv2
import numpy as np

from napari_fasttrack.arrays import Image
from napari_fasttrack.parallel import core_count, own_cores

OUTPUTS = "outputs"
"""The name of the output layer in the ONNX file."""
CPU_ONLY = "NAPARI_FASTTRACK_CPU_ONLY"
"""The environment variable that, with any value, keeps the network on the processor."""
_ACCELERATORS = {
    "CUDAExecutionProvider": {"use_tf32": "0", "cudnn_conv_algo_search": "HEURISTIC"},
    "DmlExecutionProvider": {},
    "CoreMLExecutionProvider": {"ModelFormat": "MLProgram"},
}
"""ONNX Runtime's providers for NVIDIA, Windows and Apple, with options that keep all 32 bits."""
_TEST_SHAPE = 3, 512, 512
"""The shape of the test image, which is that of a usual frame."""
_TOLERANCE = 1e-3
"""Outputs that agree to within this move no outline but for a rare pixel, so saved parameters give
what they gave."""

_choosing = threading.Lock()
"""Lets one thread make the test, while the others wait and leave the processor to it."""
_accelerator = threading.Lock()
"""DirectML allows one run at a time, and one is enough to keep any accelerator busy."""
_idle_networks: "SimpleQueue[cv2.dnn.Net]" = SimpleQueue()
"""An OpenCV network serves one thread at a time, so there are as many as have ever run at once."""


def forward(inputs: Image, layers: Sequence[str]) -> list[Image]:
    """Take (3, Y, X) float32 inputs through the network, and return some of its layers.

    Safe on any thread. It uses that thread's `own_cores`, which in a preview are all.
    """
    if not _has_onnxruntime():
        return forward_with_opencv(inputs, layers)
    with _choosing:
        accelerated = _accelerated_session()
    if accelerated is not None:
        # It may lack the memory for a large tile, which the processor then takes.
        with _accelerator, suppress(Exception):
            return _run(accelerated, inputs, layers)
    return _run(_processor_session(own_cores()), inputs, layers)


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


def _run(session: Any, inputs: Image, layers: Sequence[str]) -> list[Image]:
    # Unlike `run`, a binding leaves the large inner layers in memory that the session reuses.
    binding = session.io_binding()
    binding.bind_cpu_input("inputs", inputs[None])
    for name in layers:
        binding.bind_output(name)
    session.run_with_iobinding(binding)
    return [layer.numpy()[0] for layer in binding.get_outputs()]


@cache
def _accelerated_session() -> Any:
    """Return a session on the first accelerator that passes the test; None if there is none."""
    offered = () if os.environ.get(CPU_ONLY) else _onnxruntime().get_available_providers()
    for provider in (name for name in _ACCELERATORS if name in offered):
        # A missing driver raises errors of ONNX Runtime's own, which share no narrower base class.
        with suppress(Exception):
            session = _session(core_count(), provider)
            if provider in session.get_providers() and _beats_processor(session):
                return session
    return None


def _beats_processor(session: Any) -> bool:
    """Tell whether a session gives the processor's outputs for a test image, and in less time."""
    inputs = np.random.default_rng(0).normal(0, 0.5, _TEST_SHAPE).astype(np.float32)
    outputs, seconds = [], []
    for one in (session, _processor_session(core_count())):
        _run(one, inputs, [OUTPUTS])  # The first run prepares for this size.
        started = time.perf_counter()
        outputs += _run(one, inputs, [OUTPUTS])
        seconds.append(time.perf_counter() - started)
    return bool(abs(outputs[0] - outputs[1]).max() < _TOLERANCE) and seconds[0] < seconds[1]


@cache
def _processor_session(threads: int) -> Any:
    return _session(threads)


def _session(threads: int, *accelerators: str) -> Any:
    onnxruntime = _onnxruntime()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.log_severity_level = 3  # Errors alone.
    providers = [(name, _ACCELERATORS[name]) for name in accelerators]
    return onnxruntime.InferenceSession(_weights(), options, [*providers, "CPUExecutionProvider"])


@cache
def _onnxruntime() -> Any:
    # ONNX Runtime reports its use to Microsoft by default. The variable has to be set before it is
    # imported, and the call covers Windows' own tracing, which ignores the variable.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    return onnxruntime


@cache
def _weights() -> bytes:
    return files(__package__).joinpath("weights.onnx").read_bytes()
