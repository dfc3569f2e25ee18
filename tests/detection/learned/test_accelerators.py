"""Which device runs the network. A stand-in plays the accelerator, since we have none to test."""

import numpy as np
import pytest

from napari_fasttrack.detection.learned import runtime

CUDA = "CUDAExecutionProvider"
INPUTS = np.random.default_rng(1).normal(size=(3, 32, 48)).astype(np.float32)


class Accelerator:
    """Computes on the processor, but with its own error and on a clock of its own."""

    def __init__(self, monkeypatch, seconds=0.1, error=0.0, starts=True, has_memory=True):
        self.runs, self.now = 0, 0.0
        run, make = runtime._run, runtime._session
        processor = runtime._processor_session(1)

        def session(threads, *accelerators):
            if accelerators and not starts:
                raise RuntimeError("no driver")
            return self if accelerators else make(threads)

        def timed_run(session, inputs, layers):
            self.now += seconds if session is self else 1
            if session is self and inputs is INPUTS:
                if not has_memory:
                    raise RuntimeError("out of memory")
                self.runs += 1
            offset = error if session is self else 0
            return [one + offset for one in run(processor, inputs, layers)]

        monkeypatch.setattr(runtime._onnxruntime(), "get_available_providers", lambda: [CUDA])
        monkeypatch.setattr(runtime, "_session", session)
        monkeypatch.setattr(runtime, "_run", timed_run)
        monkeypatch.setattr(runtime, "time", self)

    def perf_counter(self):
        return self.now

    def get_providers(self):
        return [CUDA]


@pytest.fixture(autouse=True)
def undecided():
    pytest.importorskip("onnxruntime")
    runtime._accelerated_session.cache_clear()
    yield
    runtime._accelerated_session.cache_clear()


@pytest.mark.parametrize(
    ("traits", "refused", "runs"),
    [
        ({}, False, 1),
        ({}, True, 0),
        ({"seconds": 2}, False, 0),
        ({"error": 0.01}, False, 0),
        ({"error": np.nan}, False, 0),
        ({"starts": False}, False, 0),
        ({"has_memory": False}, False, 0),
    ],
)
def test_an_accelerator_is_used_only_if_right_faster_and_allowed(
    monkeypatch, traits, refused, runs
):
    monkeypatch.setenv(runtime.CPU_ONLY, "1" if refused else "")
    accelerator = Accelerator(monkeypatch, **traits)
    (found,) = runtime.forward(INPUTS, [runtime.OUTPUTS])
    (expected,) = runtime.forward_with_opencv(INPUTS, [runtime.OUTPUTS])
    np.testing.assert_allclose(found, expected, atol=1e-4)
    assert accelerator.runs == runs


def test_a_provider_that_this_build_lacks_leaves_the_processor(monkeypatch):
    monkeypatch.setattr(runtime._onnxruntime(), "get_available_providers", lambda: [CUDA])
    monkeypatch.setattr(runtime, "_beats_processor", lambda _: True)
    assert runtime._accelerated_session() is None
