"""Fit a small perceptron to the qualities of candidates that come in groups, one for each movie.

The loss has two terms. The cross-entropy with each quality makes the output an estimate of it. The
expected quality under a softmax over each group makes it rank the best few candidates rightly.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.detection.choosing.score import Perceptron

_UNITS = 8
_MEMBERS = 4
"""This many perceptrons are fitted from different starts, and their log-odds are averaged."""
_DECAY = 1e-3
"""The weight of the squared weights in the loss."""
_RANKING = 1.0
"""The weight of the second term."""
_SHARPNESS = 3
"""The softmax is over this multiple of the log-odds."""
_JITTER = 0.25
"""Real movies differ from simulated ones in ways that shift all of a movie's features alike. So
each group is shown twice, shifted at random by this many standard deviations in each feature."""


def fit_perceptron(features: Sequence[Floats], qualities: Sequence[Floats]) -> Perceptron:
    """Fit groups of (N, F) features to their N qualities, which are from 0 to 1."""
    features, qualities = ([one for one in groups if len(one)] for groups in (features, qualities))
    every = np.vstack(features)
    mean, deviation = every.mean(axis=0), every.std(axis=0) + 1e-3
    counts = np.array([len(one) for one in qualities] * 2)
    inputs, targets = np.tile((every - mean) / deviation, (2, 1)), np.tile(np.hstack(qualities), 2)
    members = []
    for seed in range(_MEMBERS):
        rng = np.random.default_rng(seed)
        shifts = _JITTER * rng.normal(size=(len(counts), len(mean))).repeat(counts, axis=0)
        start = rng.normal(0, 0.1, (len(mean) + 2) * _UNITS + 1)
        arguments, options = (inputs + shifts, targets, counts), {"maxiter": 300}
        found = minimize(_loss, start, arguments, "L-BFGS-B", jac=True, options=options)
        members.append(_unpacked(found.x))
    hidden, hidden_bias, output, output_bias = (
        np.hstack(one) for one in zip(*members, strict=True)
    )
    return Perceptron(mean, deviation, hidden, hidden_bias, output / _MEMBERS, output_bias.mean())


def _unpacked(weights: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    rows = weights[:-1].reshape(-1, _UNITS)
    return rows[:-2], rows[-2], rows[-1], weights[-1:]


def _loss(
    weights: Floats, inputs: Floats, targets: Floats, counts: Integers
) -> tuple[float, Floats]:
    """Return the loss and its gradient."""
    hidden, hidden_bias, output, output_bias = _unpacked(weights)
    units = np.tanh(inputs @ hidden + hidden_bias)
    logits, starts = units @ output + output_bias, counts.cumsum() - counts
    entropy = np.mean(np.logaddexp(0, logits) - targets * logits)
    shares = np.exp(_SHARPNESS * (logits - np.maximum.reduceat(logits, starts).repeat(counts)))
    shares /= np.add.reduceat(shares, starts).repeat(counts)
    expected = np.add.reduceat(shares * targets, starts)
    loss = entropy - _RANKING * expected.mean() + _DECAY * (weights**2).sum() / 2

    by_logit = (expit(logits) - targets) / len(logits)
    by_logit -= _RANKING * _SHARPNESS * shares * (targets - expected.repeat(counts)) / len(counts)
    by_sum = np.outer(by_logit, output) * (1 - units**2)
    gradient = np.r_[
        (inputs.T @ by_sum).ravel(), by_sum.sum(axis=0), by_logit @ units, by_logit.sum()
    ]
    return loss, gradient + _DECAY * weights
