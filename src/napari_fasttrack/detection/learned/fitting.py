"""Fit a `Head` to examples, by Adam (Kingma and Ba 2015) in plain NumPy."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from napari_fasttrack.arrays import Image
from napari_fasttrack.detection.learned.head import Head
from napari_fasttrack.parallel import Progress

_UNITS = 64
_STEPS, _BATCH = 1500, 512
"""The fit takes a few seconds, and sees each sample about ten times."""
_RATE, _DECAY = 0.004, 0.1
"""The learning rate at the start, from where it falls to 0 as a cosine, and the weight decay."""
_MOMENTUM, _SMOOTHING = 0.9, 0.99
_FLOW_WEIGHT = 1.5
"""That of the flows' squared error beside the foreground's cross-entropy, as in training."""
_BLOCK = 4
"""A sample is a block of 2×2 pixels. Its outputs are their log-odds, and then their flows."""
_LEAST_SPREAD = 0.05
"""A feature that hardly varies in the examples is not amplified beyond this."""


class Samples(NamedTuple):
    """A row for each place at which the network was compared with an example."""

    features: Image
    outputs: Image
    """The network's own."""
    targets: Image
    weights: Image
    """For each output."""


def mean_loss(samples: Samples) -> float:
    """Say how far the network's own outputs are from the targets."""
    outputs, targets = samples.outputs, samples.targets
    losses = _FLOW_WEIGHT * (outputs - targets) ** 2
    losses[:, :_BLOCK] = (np.logaddexp(0, outputs) - outputs * targets)[:, :_BLOCK]
    return float(np.average(losses, weights=samples.weights))


def as_targets(outputs: Image) -> Image:
    """Turn (N, 12) outputs into the targets that they would meet exactly."""
    return np.hstack([expit(outputs[:, :_BLOCK]), outputs[:, _BLOCK:]])


def fit_head(samples: Samples, start: Head | None, progress: Progress) -> Head:
    """Fit a head, from nothing or from an earlier one. The samples' features are changed."""
    rng, features = np.random.default_rng(0), samples.features
    mean, spread = features.mean(axis=0), np.maximum(features.std(axis=0), _LEAST_SPREAD)
    features -= mean
    features /= spread
    if start is None:
        count, outputs = features.shape[1], samples.outputs.shape[1]
        hidden = rng.normal(0, count**-0.5, (count, _UNITS))
        arrays = [hidden, np.zeros(_UNITS), np.zeros((_UNITS, outputs)), np.zeros(outputs)]
    else:
        arrays = [
            start.hidden * spread[:, None],
            start.hidden_bias + mean @ start.hidden,
            *start[2:],
        ]
    head = Head(*(one.astype(np.float32) for one in arrays))
    momenta, scales = ([np.zeros_like(one) for one in head] for _ in range(2))
    for step in range(1, _STEPS + 1):
        progress("Teaching", step, _STEPS)
        rows = rng.integers(len(features), size=_BATCH)
        gradients = _gradients(head, Samples(*(column[rows] for column in samples)))
        rate = _RATE * (1 + math.cos(math.pi * step / _STEPS)) / 2
        unbiased = math.sqrt(1 - _SMOOTHING**step) / (1 - _MOMENTUM**step)
        for weights, gradient, momentum, scale in zip(
            head, gradients, momenta, scales, strict=True
        ):
            momentum += (1 - _MOMENTUM) * (gradient - momentum)
            scale += (1 - _SMOOTHING) * (gradient * gradient + 1e-16 - scale)
            weights -= rate * (unbiased * momentum / np.sqrt(scale) + _DECAY * weights)
    hidden = head.hidden / spread[:, None]
    return head._replace(hidden=hidden, hidden_bias=head.hidden_bias - mean @ hidden)


def _gradients(head: Head, batch: Samples) -> Head:
    units = np.maximum(batch.features @ head.hidden + head.hidden_bias, 0)
    errors = as_targets(batch.outputs + units @ head.output + head.output_bias) - batch.targets
    errors[:, _BLOCK:] *= 2 * _FLOW_WEIGHT
    errors *= batch.weights / len(errors)
    blame = (errors @ head.output.T) * (units > 0)
    return Head(batch.features.T @ blame, blame.sum(axis=0), units.T @ errors, errors.sum(axis=0))
