"""Fit small perceptrons, to rank candidates or to estimate a probability, and store them."""

import json
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.perceptron import Perceptron

Objective = Callable[[Floats], tuple[float, Floats]]
"""Takes N log-odds, and returns a loss and its N derivatives."""

_UNITS = 8
"""The hidden units of a ranker."""
_MEMBERS = 4
"""This many perceptrons are fitted from different starts, and their log-odds are averaged."""
_DECAY = 1e-3
"""The weight of the squared weights in its loss."""
_CLASSIFIER_STEPS = 100
"""The iterations of L-BFGS for a classifier. More only fit the simulations more closely."""
_RANKING = 1.0
"""The weight of the second term of that loss."""
_SHARPNESS = 3
"""The softmax is over this multiple of the log-odds."""
_JITTER = 0.25
"""Real movies differ from simulated ones in ways that shift all of a movie's features alike. So
each group is shown twice, shifted at random by this many standard deviations in each feature."""


def fit_ranker(features: Sequence[Floats], qualities: Sequence[Floats]) -> Perceptron:
    """Fit groups of (N, F) features, one for each movie, to their N qualities from 0 to 1.

    The loss has two terms. The cross-entropy with each quality makes the output an estimate of it.
    The expected quality under a softmax over each group makes it rank the best few rightly.
    """
    features, qualities = ([one for one in groups if len(one)] for groups in (features, qualities))
    counts = np.array([len(one) for one in qualities] * 2)
    objective = partial(_ranking_loss, np.tile(np.hstack(qualities), 2), counts)
    return _fit(np.tile(np.vstack(features), (2, 1)), counts, objective, _UNITS, _DECAY, _JITTER)


def fit_classifier(
    features: Sequence[Floats], outcomes: Sequence[Floats], units: int, decay: float, jitter: float
) -> Perceptron:
    """Fit the probability of outcomes from 0 to 1, in groups as for `fit_ranker`.

    A group weighs as the square root of its size, so that a few bad movies do not decide the fit.
    """
    counts = np.array([len(one) for one in outcomes])
    weights = np.repeat(counts.clip(1) ** -0.5, counts)
    objective = partial(_cross_entropy, np.hstack(outcomes), weights / weights.sum())
    return _fit(
        np.vstack(features).astype(np.float32),
        counts,
        objective,
        units,
        decay,
        jitter,
        _CLASSIFIER_STEPS,
    )


def save_perceptrons(perceptrons: Mapping[str, Perceptron], path: Path) -> None:
    """Write the weights as text."""
    parts = {
        part: {
            name: np.round(np.float64(values), 5).tolist() for name, values in one._asdict().items()
        }
        for part, one in perceptrons.items()
    }
    path.write_text(json.dumps(parts, separators=(",", ":")) + "\n", encoding="utf-8")


def _fit(
    features: Floats,
    counts: Integers,
    objective: Objective,
    units: int,
    decay: float,
    jitter: float,
    steps: int = 300,
) -> Perceptron:
    mean, deviation = features.mean(axis=0, dtype=float), features.std(axis=0, dtype=float) + 1e-3
    members = []
    for seed in range(_MEMBERS):
        rng = np.random.default_rng(seed)
        shifts = jitter * rng.normal(size=(len(counts), len(mean))).repeat(counts, axis=0)
        start = rng.normal(0, 0.1, (len(mean) + 2) * units + 1)
        inputs = ((features - mean) / deviation + shifts).astype(features.dtype)
        arguments, options = (inputs, objective, decay), {"maxiter": steps}
        found = minimize(_loss, start, arguments, "L-BFGS-B", jac=True, options=options)
        members.append(_unpacked(found.x, len(mean)))
    hidden, hidden_bias, output, output_bias = (
        np.hstack(one) for one in zip(*members, strict=True)
    )
    return Perceptron(mean, deviation, hidden, hidden_bias, output / _MEMBERS, output_bias.mean())


def _unpacked(weights: Floats, feature_count: int) -> tuple[Floats, Floats, Floats, Floats]:
    rows = weights[:-1].reshape(feature_count + 2, -1)
    return rows[:-2], rows[-2], rows[-1], weights[-1:]


def _loss(
    weights: Floats, inputs: Floats, objective: Objective, decay: float
) -> tuple[float, Floats]:
    """Return the loss and its gradient."""
    hidden, hidden_bias, output, output_bias = _unpacked(
        weights.astype(inputs.dtype), inputs.shape[1]
    )
    units = np.tanh(inputs @ hidden + hidden_bias)
    loss, by_logit = objective((units @ output + output_bias).astype(float))
    by_logit = by_logit.astype(inputs.dtype)
    by_sum = np.outer(by_logit, output) * (1 - units**2)
    gradient = np.r_[
        (inputs.T @ by_sum).ravel(), by_sum.sum(axis=0), by_logit @ units, by_logit.sum()
    ]
    return loss + decay * (weights**2).sum() / 2, gradient + decay * weights


def _cross_entropy(targets: Floats, weights: Floats, logits: Floats) -> tuple[float, Floats]:
    losses = np.logaddexp(0, logits) - targets * logits
    return float(np.sum(weights * losses)), weights * (expit(logits) - targets)


def _ranking_loss(targets: Floats, counts: Integers, logits: Floats) -> tuple[float, Floats]:
    entropy, by_logit = _cross_entropy(targets, np.array(1 / len(logits)), logits)
    starts = counts.cumsum() - counts
    shares = np.exp(_SHARPNESS * (logits - np.maximum.reduceat(logits, starts).repeat(counts)))
    shares /= np.add.reduceat(shares, starts).repeat(counts)
    expected = np.add.reduceat(shares * targets, starts)
    by_logit -= _RANKING * _SHARPNESS * shares * (targets - expected.repeat(counts)) / len(counts)
    return entropy - _RANKING * expected.mean(), by_logit
