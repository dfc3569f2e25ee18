"""Speeds, turns and mean squared displacements, for each step and each track."""

from dataclasses import dataclass

import numpy as np

from napari_fasttrack.arrays import Complex, Floats, Integers
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.tracks.table import FRAME, ID, INTENSITY, Table, X, Y, row_count, track_order
from napari_fasttrack.units import Units

_FITTED_LAGS = 4
"""Longer lags are too noisy to improve a diffusion coefficient."""


@dataclass(frozen=True)
class Motion:
    """Tables in the given units. Angles are in degrees, anticlockwise on the screen."""

    tracks: Table
    steps: Table
    """A row for each of the table's, in its order, about the step that led there."""
    msd: Table
    diffusion: float


def measure_motion(table: Table, units: Units, max_lag: int) -> Motion:
    """Measure a table's tracks."""
    if not row_count(table):
        raise FastTrackError("there are no tracks to measure")
    if max_lag < 1:
        raise FastTrackError(f"the longest lag must be at least 1, not {max_lag}")
    order = track_order(table)
    ids, starts, track, counts = np.unique(table[ID][order], True, True, True)
    (width, height), interval = units.pixel or (1, 1), units.interval or 1
    frames, ends = table[FRAME][order], starts + counts - 1
    places = (width * table[X] + 1j * height * table[Y])[order]

    when = units.times(frames) * 1.0
    moves, times = np.diff(places, prepend=0), np.diff(when, prepend=0)
    moves[starts], times[starts] = np.nan, np.nan
    turns = np.roll(moves, 1) * moves.conj()
    turning = np.degrees(np.where(turns == 0, np.nan, np.angle(turns)))
    shine = table[INTENSITY][order].astype(float) if INTENSITY in table else np.nan * times
    steps = {"frame": frames, ID: ids[track], "time": units.times(frames), "distance": abs(moves)}
    steps |= {"speed": _ratio(abs(moves), times), "turning": turning, "intensity": shine}

    def mean(values: Floats) -> Floats:
        return _ratio(
            np.bincount(track, np.nan_to_num(values)), np.bincount(track, np.isfinite(values))
        )

    spans, path = frames[ends] - frames[starts] + 1, np.bincount(track, np.nan_to_num(abs(moves)))
    lags = np.arange(1, min(max(max_lag, _FITTED_LAGS), max(spans.max() - 1, 1)) + 1)
    keys = track * (frames.max() + lags[-1] + 1) + frames
    elapsed = lags * interval
    if units.clock:  # A lag lasts as long as it does on average.
        clock = units.times(np.arange(max(frames.max(), lags[-1]) + 1))
        elapsed = np.array([np.mean(clock[lag:] - clock[:-lag]) for lag in lags])
    ensemble, first_lags = [], []
    for lag in lags.tolist():
        each = mean(_squared_moves(keys, places, lag))
        weights = np.isfinite(each) * _independent(spans, lag) * counts / spans
        ensemble.append(_ratio(np.nansum(each * weights), weights.sum()))
        first_lags += [each] * (lag <= _FITTED_LAGS)
    duration, net = (
        units.times(frames[ends]) - units.times(frames[starts]),
        abs(places[ends] - places[starts]),
    )
    tracks = {ID: ids, "first_frame": frames[starts], "points": counts, "duration": duration}
    tracks |= {"path_length": path, "displacement": net, "speed": _ratio(path, duration)}
    tracks |= {"straightness": _ratio(net, path), "turning": mean(abs(turning))}
    tracks |= {"intensity": mean(shine), "diffusion": _diffusion(np.array(first_lags), elapsed)}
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


def _squared_moves(keys: Integers, places: Complex, lag: int) -> Floats:
    later = np.minimum(np.searchsorted(keys, keys + lag), len(keys) - 1)
    return np.where(keys[later] == keys + lag, abs(places[later] - places) ** 2, np.nan)


def _independent(spans: Integers, lag: int) -> Floats:
    """Count what a track's overlapping displacements are worth (Qian, Sheetz and Elson 1991)."""
    k, n = np.maximum(spans - lag, 1).astype(float), float(lag)
    many = (4 * n**2 * k + 2 * k + n - n**3) / (6 * n * k**2)
    few = 1 + (k**3 - 4 * n * k**2 + 4 * n - k) / (6 * n**2 * k)
    return np.asarray(1 / np.where(k >= n, many, few))


def _diffusion(msd: Floats, elapsed: Floats) -> Floats:
    """Fit 4Dt to each column of (lags, N), with an offset for the error of locating."""
    times = elapsed[: len(msd)] - elapsed[: len(msd)].mean()
    return _ratio(times @ msd, np.array(4 * times @ times))


def _ratio(above: np.ndarray, below: np.ndarray) -> Floats:
    return np.asarray(above / np.where(below > 0, below, np.nan))
