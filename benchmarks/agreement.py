"""Whether two programs have found the same tracks."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

_NEAR = 0.02
"""Pixels: text files have six digits."""


def tracks_in(folder: Path) -> np.ndarray:
    """Read a result's tracking.txt as (N, 4): frame, y, x and id."""
    columns = ["imageNumber", "yBody", "xBody", "id"]
    return pd.read_csv(folder / "tracking.txt", sep="\t", usecols=columns)[columns].to_numpy()


def agreement(ours: np.ndarray, theirs: np.ndarray) -> tuple[float, float]:
    """Return the shares of the detections and of the links that both have, of all in either."""
    distances, twins = KDTree(theirs[:, :3]).query(ours[:, :3])
    twins[distances > _NEAR] = len(theirs) + np.flatnonzero(distances > _NEAR)
    rows = np.arange(len(theirs))
    return _overlap(twins, rows), _overlap(_links(ours, twins), _links(theirs, rows))


def _links(tracks: np.ndarray, names: np.ndarray) -> np.ndarray:
    order = np.lexsort((tracks[:, 0], tracks[:, 3]))
    return (names[order[:-1]] * 2**31 + names[order[1:]])[np.diff(tracks[order, 3]) == 0]


def _overlap(one: np.ndarray, other: np.ndarray) -> float:
    return len(np.intersect1d(one, other)) / len(np.union1d(one, other))
