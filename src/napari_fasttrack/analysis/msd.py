"""The mean squared displacement (MSD), the diffusion coefficient and the anomalous exponent.

A track's MSD at a lag of n frames is MSD(n) = ⟨|r(t + n) − r(t)|²⟩, averaged over all its pairs of
positions r that are n frames apart. The lag as a time, t, is averaged over the same pairs. The
ensemble MSD weights each track by its effective number of independent displacements (Qian, Sheetz
and Elson 1991), times the fraction of its frames in which it was detected. If objects were marked
in only every few frames, the lags are the multiples of that stride.

The diffusion coefficient D is from a least-squares fit of MSD = 2 d D t + c to the first four
lags, in d dimensions, where the offset c absorbs the localisation error. The exponent α is from a
fit of MSD ∝ t^α to all lags, on logarithmic scales. It is 1 for diffusion, and 2 for straight
motion.
"""

from typing import NamedTuple

import numpy as np

from napari_fasttrack.analysis.paths import Paths, ratio
from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.errors import FastTrackError

_FITTED_LAGS = 4
"""The number of lags to which D is fitted. Longer lags are too noisy to improve it."""


class Msd(NamedTuple):
    """The ensemble MSD at L lags, in base units, and what is fitted to it."""

    lags: Integers
    """(L,) in frames."""
    times: Floats
    values: Floats
    diffusion: float
    track_diffusion: Floats
    """(M,) the diffusion coefficient of each track."""

    @property
    def exponent(self) -> float:
        """α, or NaN with fewer than two lags at which anything has moved."""
        logs = np.log(np.where(self.values > 0, [self.times, self.values], np.nan))
        return float(_slopes(logs[0, :, None], logs[1, :, None])[0])


def measure_msd(paths: Paths, max_lag: int, frame_time: float) -> Msd:
    """Measure the MSD up to a lag of `max_lag` frames, which are usually `frame_time` apart."""
    if max_lag < 1:
        raise FastTrackError(f"the longest lag must be at least 1, not {max_lag}")
    stride = paths.stride
    spans = (paths.frames[paths.ends] - paths.frames[paths.starts]) // stride + 1
    shown = max_lag if stride == 1 else max(max_lag // stride, _FITTED_LAGS)
    steps = np.arange(1, min(max(shown, _FITTED_LAGS), max(spans.max() - 1, 1)) + 1)
    keys = paths.tracks * (paths.frames.max() + stride * steps[-1] + 1) + paths.frames
    is_even = np.allclose(paths.times, paths.frames * frame_time)
    ensemble, first_lags = [], []
    for step in steps.tolist():
        earlier, later = _pairs(keys, step, step * stride)
        tracks, moves = paths.tracks[earlier], paths.places[later] - paths.places[earlier]
        counts = np.bincount(tracks, minlength=len(spans))
        msd = ratio(np.bincount(tracks, moves.dot(moves), len(spans)), counts)
        weights = (counts > 0) * _independent_count(spans, step) * paths.counts / spans
        elapsed = np.full(len(spans), mean_elapsed := step * stride * frame_time)
        if not is_even and counts.any():
            intervals = paths.times[later] - paths.times[earlier]
            elapsed = ratio(np.bincount(tracks, intervals, len(spans)), counts)
            mean_elapsed = np.nansum(elapsed * weights) / weights.sum()
        ensemble.append((mean_elapsed, ratio(np.nansum(msd * weights), weights.sum())))
        if step <= _FITTED_LAGS:
            first_lags.append((elapsed, msd))
    times, values = np.array(ensemble).T
    divisor = 2 * paths.places.dimensions
    overall = _slopes(times[:_FITTED_LAGS, None], values[:_FITTED_LAGS, None])[0] / divisor
    each = _slopes(*np.array(first_lags).swapaxes(0, 1)) / divisor
    return Msd(stride * steps[:shown], times[:shown], values[:shown], float(overall), each)


def _pairs(keys: Integers, usual_rows: int, lag: int) -> tuple[Integers, Integers]:
    """Return the earlier and the later row of each pair that is `lag` frames apart in one track.

    `keys` are sorted, and combine track and frame so that key + lag is the same track, later.
    Without gaps, a pair is `usual_rows` apart, so only the other rows need a search.
    """
    later = np.arange(usual_rows, len(keys) + usual_rows).clip(max=len(keys) - 1)
    is_paired = keys[later] - keys == lag
    others = np.flatnonzero(~is_paired)
    later[others] = np.searchsorted(keys, keys[others] + lag).clip(max=len(keys) - 1)
    is_paired[others] = keys[later[others]] - keys[others] == lag
    return np.flatnonzero(is_paired), later[is_paired]


def _independent_count(spans: Integers, lag: int) -> Floats:
    """Return the effective number of independent displacements in tracks of `spans` frames.

    It is the inverse of the MSD's relative variance (Qian, Sheetz and Elson 1991), for k
    overlapping displacements at a lag of n frames.
    """
    k, n = np.maximum(spans - lag, 1).astype(float), float(lag)
    many = (4 * n**2 * k + 2 * k + n - n**3) / (6 * n * k**2)
    few = 1 + (k**3 - 4 * n * k**2 + 4 * n - k) / (6 * n**2 * k)
    return np.asarray(1 / np.where(k >= n, many, few))


def _slopes(xs: Floats, ys: Floats) -> Floats:
    """Fit a line to each column of two (L, N) arrays, leaving out NaN, and return the slopes."""
    is_known = ~np.isnan(xs + ys)
    xs, ys = np.where(is_known, xs, 0), np.where(is_known, ys, 0)
    centred = (xs - xs.sum(axis=0) / is_known.sum(axis=0).clip(1)) * is_known
    return ratio((centred * ys).sum(axis=0), (centred**2).sum(axis=0))
