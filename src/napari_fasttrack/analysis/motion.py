"""Speeds, turning angles and mean squared displacements, for each step and each track.

A track's mean squared displacement at a lag of n frames is MSD(n) = ⟨|r(t + n) − r(t)|²⟩, averaged
over all its pairs of positions r that are n frames apart. The ensemble MSD weights each track by
its effective number of independent displacements (Qian, Sheetz and Elson 1991), times the fraction
of its frames in which it was detected.

The diffusion coefficient D is from a least-squares fit of MSD = 4 D t + c to the first four lags,
where t is the lag as a time, and the offset c absorbs the localisation error.
"""

from dataclasses import dataclass

import numpy as np

from napari_fasttrack.arrays import Complex, Floats, Integers
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.tracks.table import FRAME, ID, INTENSITY, Table, X, Y, row_count, track_order
from napari_fasttrack.units import Units

_FITTED_LAGS = 4
"""The number of lags to which D is fitted. Longer lags are too noisy to improve it."""


@dataclass(frozen=True)
class Motion:
    """Tables in the given units. Angles are in degrees, anticlockwise on the screen."""

    tracks: Table
    """One row for each track."""
    steps: Table
    """For each row of the measured table, in its order, the step that leads to that row."""
    msd: Table
    """The ensemble MSD, with one row for each lag."""
    diffusion: float
    """The diffusion coefficient of the ensemble, in length² / time."""


def measure_motion(table: Table, units: Units, max_lag: int) -> Motion:
    """Measure the motion of tracks.

    Parameters
    ----------
    table
        Positions in pixels, which `units` converts.
    max_lag
        The longest lag of the MSD, in frames.
    """
    if not row_count(table):
        raise FastTrackError("there are no tracks to measure")
    if max_lag < 1:
        raise FastTrackError(f"the longest lag must be at least 1, not {max_lag}")
    order = track_order(table)
    ids, starts, track, counts = np.unique(
        table[ID][order], return_index=True, return_inverse=True, return_counts=True
    )
    (width, height), interval = units.pixel or (1, 1), units.interval or 1
    frames, ends = table[FRAME][order], starts + counts - 1
    places = (width * table[X] + 1j * height * table[Y])[order]

    when = units.times(frames) * 1.0
    moves, times = np.diff(places, prepend=0), np.diff(when, prepend=0)
    moves[starts], times[starts] = np.nan, np.nan
    turns = np.roll(moves, 1) * moves.conj()
    turning = np.degrees(np.where(turns == 0, np.nan, np.angle(turns)))
    intensity = table[INTENSITY][order].astype(float) if INTENSITY in table else np.nan * times
    steps = {"frame": frames, ID: ids[track], "time": units.times(frames), "distance": abs(moves)}
    steps |= {"speed": _ratio(abs(moves), times), "turning": turning, "intensity": intensity}

    def mean(values: Floats) -> Floats:
        return _ratio(
            np.bincount(track, np.nan_to_num(values)), np.bincount(track, np.isfinite(values))
        )

    spans, path = frames[ends] - frames[starts] + 1, np.bincount(track, np.nan_to_num(abs(moves)))
    lags = np.arange(1, min(max(max_lag, _FITTED_LAGS), max(spans.max() - 1, 1)) + 1)
    keys = track * (frames.max() + lags[-1] + 1) + frames
    elapsed = lags * interval
    if units.clock:  # With uneven frame times, a lag's duration is its mean over the movie.
        clock = units.times(np.arange(max(frames.max(), lags[-1]) + 1))
        elapsed = np.array([np.mean(clock[lag:] - clock[:-lag]) for lag in lags])
    ensemble, first_lags = [], []
    for lag in lags.tolist():
        track_msd = mean(_squared_displacements(keys, places, lag))
        weights = np.isfinite(track_msd) * _independent_count(spans, lag) * counts / spans
        ensemble.append(_ratio(np.nansum(track_msd * weights), weights.sum()))
        if lag <= _FITTED_LAGS:
            first_lags.append(track_msd)
    duration = units.times(frames[ends]) - units.times(frames[starts])
    net = abs(places[ends] - places[starts])
    tracks = {ID: ids, "first_frame": frames[starts], "points": counts, "duration": duration}
    tracks |= {"path_length": path, "displacement": net, "speed": _ratio(path, duration)}
    tracks |= {"straightness": _ratio(net, path), "turning": mean(abs(turning))}
    tracks |= {"intensity": mean(intensity), "diffusion": _diffusion(np.array(first_lags), elapsed)}
    msd = {
        "lag": lags[:max_lag],
        "time": elapsed[:max_lag],
        "msd": np.array(ensemble[:max_lag]),
    }
    overall = _diffusion(np.array(ensemble[:_FITTED_LAGS])[:, None], elapsed)
    back = np.argsort(order)
    return Motion(
        tracks, {name: values[back] for name, values in steps.items()}, msd, float(overall[0])
    )


def _squared_displacements(keys: Integers, places: Complex, lag: int) -> Floats:
    """Return each row's squared displacement over `lag` frames, or NaN if it has no later row.

    `keys` are sorted, and combine track and frame so that key + lag is the same track, later.
    """
    later = np.minimum(np.searchsorted(keys, keys + lag), len(keys) - 1)
    return np.where(keys[later] == keys + lag, abs(places[later] - places) ** 2, np.nan)


def _independent_count(spans: Integers, lag: int) -> Floats:
    """Return the effective number of independent displacements in tracks of `spans` frames.

    It is the inverse of the MSD's relative variance (Qian, Sheetz and Elson 1991), for k
    overlapping displacements at a lag of n frames.
    """
    k, n = np.maximum(spans - lag, 1).astype(float), float(lag)
    many = (4 * n**2 * k + 2 * k + n - n**3) / (6 * n * k**2)
    few = 1 + (k**3 - 4 * n * k**2 + 4 * n - k) / (6 * n**2 * k)
    return np.asarray(1 / np.where(k >= n, many, few))


def _diffusion(msd: Floats, elapsed: Floats) -> Floats:
    """Return D for each column of a (lags, N) MSD: a quarter of its slope against `elapsed`."""
    times = elapsed[: len(msd)] - elapsed[: len(msd)].mean()
    return _ratio(times @ msd, np.array(4 * times @ times))


def _ratio(numerator: np.ndarray, denominator: np.ndarray) -> Floats:
    return np.asarray(numerator / np.where(denominator > 0, denominator, np.nan))
