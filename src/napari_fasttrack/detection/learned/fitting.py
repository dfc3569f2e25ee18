"""Fit a `Head` to sampled examples, in plain NumPy.

The loss of one sample is

    Σ w · BCE(z, y) + 1.5 · Σ w · (f − t)²,

where z are the foreground logits and f the flows, both after the head has been added, y and t are
their targets, w their weights, and BCE is the binary cross-entropy. It is minimised by Adam (Kingma
and Ba 2015) with decoupled weight decay (Loshchilov and Hutter 2019) and a cosine schedule. The
features are standardised for the fit, and the standardisation is then folded into the weights.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy  # It loads its modules on first use, which spares most runs their time.

from napari_fasttrack.arrays import Image
from napari_fasttrack.detection.learned.head import Head
from napari_fasttrack.parallel import Progress

_HIDDEN_UNITS = 64
"""The width of the head's hidden layer."""
_STEPS = 1500
"""The number of gradient steps. They take a few seconds, and see each sample about ten times."""
_BATCH_SIZE = 512
"""The number of samples in each step."""
_LEARNING_RATE = 0.004
"""The initial learning rate, which falls to 0 along half a cosine."""
_WEIGHT_DECAY = 0.1
"""The decoupled weight decay, per unit of learning rate."""
_BETA_1 = 0.9
"""Adam's decay rate for the first moment of the gradient."""
_BETA_2 = 0.99
"""Adam's decay rate for the second moment."""
_FLOW_WEIGHT = 1.5
"""The weight of the flows' squared error relative to the cross-entropy, as in `training/`."""
_BLOCK_PIXELS = 4
"""A sample is a block of 2×2 pixels. Its 12 outputs are 4 logits, 4 flows in x and 4 in y."""
_MIN_FEATURE_STD = 0.05
"""The floor of a feature's standard deviation, so that a nearly constant one is not amplified."""


class Samples(NamedTuple):
    """The training data of a head: one row for each of N sampled blocks of 2×2 pixels."""

    features: Image
    """(N, features): the activations of the network's inner layers."""
    outputs: Image
    """(N, 12): the network's outputs, without any head."""
    targets: Image
    """(N, 12): foreground probabilities and flows."""
    weights: Image
    """(N, 12): the weight of each output in the loss."""


def mean_loss(samples: Samples) -> float:
    """Return the weighted mean loss of the network without any head."""
    outputs, targets = samples.outputs, samples.targets
    losses = _FLOW_WEIGHT * (outputs - targets) ** 2
    losses[:, :_BLOCK_PIXELS] = (np.logaddexp(0, outputs) - outputs * targets)[:, :_BLOCK_PIXELS]
    return float(np.average(losses, weights=samples.weights))


def as_targets(outputs: Image) -> Image:
    """Apply the logistic function to the logits of (N, 12) outputs, to compare with targets."""
    return np.hstack([scipy.special.expit(outputs[:, :_BLOCK_PIXELS]), outputs[:, _BLOCK_PIXELS:]])


def fit_head(samples: Samples, start: Head | None, progress: Progress, steps: int = _STEPS) -> Head:
    """Fit a head, from `start` or else from random weights. `samples.features` is overwritten."""
    rng, features = np.random.default_rng(0), samples.features
    mean, spread = features.mean(axis=0), np.maximum(features.std(axis=0), _MIN_FEATURE_STD)
    features -= mean
    features /= spread
    if start is None:
        count, outputs = features.shape[1], samples.outputs.shape[1]
        hidden = rng.normal(0, count**-0.5, (count, _HIDDEN_UNITS))
        arrays = [
            hidden,
            np.zeros(_HIDDEN_UNITS),
            np.zeros((_HIDDEN_UNITS, outputs)),
            np.zeros(outputs),
        ]
    else:
        arrays = [
            start.hidden * spread[:, None],
            start.hidden_bias + mean @ start.hidden,
            start.output,
            start.output_bias,
        ]
    head = Head(*(one.astype(np.float32) for one in arrays))
    first_moments = [np.zeros_like(one) for one in head]
    second_moments = [np.zeros_like(one) for one in head]
    for step in range(1, steps + 1):
        progress("Teaching", step, steps)
        rows = rng.integers(len(features), size=_BATCH_SIZE)
        gradients = _gradients(head, Samples(*(column[rows] for column in samples)))
        rate = _LEARNING_RATE * (1 + math.cos(math.pi * step / steps)) / 2
        bias_correction = math.sqrt(1 - _BETA_2**step) / (1 - _BETA_1**step)
        for weights, gradient, first_moment, second_moment in zip(
            head, gradients, first_moments, second_moments, strict=True
        ):
            first_moment += (1 - _BETA_1) * (gradient - first_moment)
            second_moment += (1 - _BETA_2) * (gradient * gradient + 1e-16 - second_moment)
            weights -= rate * (
                bias_correction * first_moment / np.sqrt(second_moment) + _WEIGHT_DECAY * weights
            )
    hidden = head.hidden / spread[:, None]
    return head._replace(hidden=hidden, hidden_bias=head.hidden_bias - mean @ hidden)


def _gradients(head: Head, batch: Samples) -> Head:
    """Backpropagate the batch's mean loss. The gradients have the shapes of the head's arrays."""
    activations = np.maximum(batch.features @ head.hidden + head.hidden_bias, 0)
    errors = (
        as_targets(batch.outputs + activations @ head.output + head.output_bias) - batch.targets
    )
    errors[:, _BLOCK_PIXELS:] *= 2 * _FLOW_WEIGHT
    errors *= batch.weights / len(errors)
    hidden_errors = (errors @ head.output.T) * (activations > 0)
    return Head(
        batch.features.T @ hidden_errors,
        hidden_errors.sum(axis=0),
        activations.T @ errors,
        errors.sum(axis=0),
    )
