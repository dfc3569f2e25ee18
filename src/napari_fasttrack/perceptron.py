"""Small perceptrons, which the commands in ``training/`` fit and store as JSON."""

import json
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Floats


class Perceptron(NamedTuple):
    """A function from standardised features to log-odds, with one hidden layer of tanh units."""

    mean: Floats
    deviation: Floats
    hidden: Floats
    """(features, units)."""
    hidden_bias: Floats
    output: Floats
    output_bias: Floats

    def log_odds(self, features: Floats) -> Floats:
        """Map (N, features) to N values."""
        units = np.tanh((features - self.mean) / self.deviation @ self.hidden + self.hidden_bias)
        return np.asarray(units @ self.output + self.output_bias)

    def probabilities(self, features: Floats) -> Floats:
        """Map (N, features) to N values from 0 to 1."""
        return logistic(self.log_odds(features))


def logistic(log_odds: Floats | float) -> Floats:
    """Convert log-odds to probabilities."""
    return np.asarray((1 + np.tanh(log_odds / 2)) / 2)


def load_perceptrons(package: str, name: str) -> dict[str, Perceptron]:
    """Read a file of named perceptrons that comes with a package."""
    stored = json.loads(files(package).joinpath(name).read_text("utf-8"))
    return {part: Perceptron(*map(np.array, one.values())) for part, one in stored.items()}
