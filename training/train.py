"""Train the learned detector on simulations, and write its weights.

Usage: python training/train.py [--steps N] [--seed N] [--checkpoint FILE] [--output FILE]

It needs the extra "training". If it is stopped, the same command goes on from the checkpoint.
"""

import argparse
import time
import warnings
from pathlib import Path

import cv2
import torch
from examples import SIDE, batch
from muon import Muon
from network import Network, loss_of

from napari_fasttrack.detection import learned
from napari_fasttrack.detection.learned.inputs import CHANNELS
from napari_fasttrack.detection.learned.network import FEATURES
from napari_fasttrack.detection.learned.runtime import OUTPUTS

STEPS = 24_000
"""About 75 minutes on one core. A run of 4,000 steps is nearly as good at the best object size and
detects less dirt, but is far more sensitive to that size."""
_WARM_UP_STEPS = 100
"""The number of steps over which the learning rate rises linearly from 0."""
_COOL_DOWN_FRACTION = 0.6
"""The last fraction of the run, over which the learning rate falls linearly to 0."""
_FROZEN_NORMS_FRACTION = 0.2
"""The last fraction of the run, in which batch normalisation uses its running statistics, as it
does at inference."""
_SAVE_EVERY = 500
"""The number of steps between checkpoints."""


def train(steps: int, seed: int, checkpoint: Path, output: Path) -> None:
    """Run or resume the training. Each checkpoint also writes the weights as they then are."""
    torch.manual_seed(seed)
    network = Network().to(memory_format=torch.channels_last)
    kernels = [p for p in network.parameters() if p.ndim == 4 and p is not network.head.weight]
    others = [p for p in network.parameters() if all(p is not kernel for kernel in kernels)]
    optimisers = Muon(kernels, 0.008, 0.03), torch.optim.AdamW(others, 0.003, weight_decay=0)
    parts, done = (network, *optimisers), 0
    if checkpoint.exists():
        done, *states = torch.load(checkpoint)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)
    total, started = 0.0, time.monotonic()
    for step in range(done + 1, steps + 1):
        rate_factor = min(
            step / _WARM_UP_STEPS, 1, (steps + 1 - step) / (_COOL_DOWN_FRACTION * steps)
        )
        network.train(step < (1 - _FROZEN_NORMS_FRACTION) * steps)
        inputs, targets = map(torch.from_numpy, batch(seed, step))
        outputs, *_ = network(inputs.contiguous(memory_format=torch.channels_last))
        loss = loss_of(outputs, targets)
        network.zero_grad()
        loss.backward()
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = rate_factor * optimiser.defaults["lr"]
            optimiser.step()
        total += loss.item()
        if step % _SAVE_EVERY == 0 or step == steps:
            draft = checkpoint.with_suffix(".partial")
            torch.save([step, *(part.state_dict() for part in parts)], draft)
            draft.replace(checkpoint)
            export(network, output)
            minutes = (time.monotonic() - started) / 60
            print(f"step {step}: loss {total / (step - done):.4f}, {minutes:.1f} min", flush=True)
            total, done = 0.0, step


def export(network: Network, path: Path) -> None:
    """Write ONNX for frames of any size, with the batch norms folded into the convolutions."""
    names = [OUTPUTS, *FEATURES]
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        torch.onnx.export(
            network.eval(),
            (torch.zeros(1, CHANNELS, SIDE, SIDE),),
            path,
            input_names=["inputs"],
            output_names=names,
            dynamic_axes={name: {2: f"{name}_y", 3: f"{name}_x"} for name in ("inputs", *names)},
            opset_version=13,
            dynamo=False,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--checkpoint", type=Path, default=Path("checkpoint.pt"))
    weights = Path(learned.__file__).with_name("weights.onnx")
    parser.add_argument("--output", type=Path, default=weights)
    # On one thread the sums keep their order, so that a run can be repeated.
    torch.set_num_threads(1)
    cv2.setNumThreads(0)
    torch.set_flush_denormal(True)
    train(**vars(parser.parse_args()))
