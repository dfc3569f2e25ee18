"""Fit the parameters of the motion model to the tracks found so far. `motion` defines the symbols.

At each of ten lags from 1 to 64 frames, the samples are pairs of rows that lie that far apart in
one track. The gains are fitted by robust regression, the error scales from the median of the
residuals, the modes by `modes.fit_modes`, and the turns as a histogram. A lag with too few samples
is extrapolated from the one before by power laws, and the lags in between are interpolated.

The method is our own, and its constants were chosen by trial on the movies of docs/figures.md.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.linking.models.appearance import AppearanceModel, fit_change
from napari_fasttrack.linking.models.densities import MIN_SAMPLES, axis_scale, robust_regression
from napari_fasttrack.linking.models.modes import Modes, fit_modes, prior_modes, speed_class
from napari_fasttrack.linking.models.ordered_tracks import OrderedTracks

MAX_LAG = 64
"""The longest lag that is modelled, in frames. Any longer lag is treated as this one."""
_FITTED_LAGS = (1, 2, 3, 4, 6, 8, 12, 16, 32, MAX_LAG)
"""In frames. They are closest where the parameters change fastest."""
_TURN_EDGES = np.radians([0, 3, 7, 13, 22, 35, 55, 80, 110, 140, 165, 180])
"""The edges of the histogram of turns. They are closest at small turns, which are the commonest."""
TURN_BINS = len(_TURN_EDGES) - 1
"""The number of bins in that histogram."""
_UNIFORM_TURN_SHARE = 0.05
"""Pseudo-count of uniform turns, as a share of the observed ones, so that none is impossible."""
_MIN_SCALE = 0.1
"""The least error scale at lag 1, in typical steps, however exact the tracks so far are."""
_WINSOR_PERCENTILE = 95
"""Errors are capped at this percentile before they are regressed on speed."""
_MEAN_PER_REST_ERROR = 3
"""The error of an object at rest is taken to be at least a third of the mean error."""
_DIFFUSION_EXPONENT = 0.75
"""Displacement grows as this power of the lag: between a random walk's 0.5 and a line's 1."""


class MotionFit(NamedTuple):
    """The parameters at one lag. `fit_motion` stacks them along a first axis of lags from 0."""

    step: Floats
    """The typical step when the fit was made, in px. It is the modes' unit of length."""
    window: Floats
    """The number of detections over which appearance was averaged."""
    flow_gain: Floats
    """c: the expected displacement per unit of flow, in frames."""
    diffusion: Floats
    """The scale of the displacement relative to the flow, in px: σ if the velocity is unknown."""
    velocity_gain: Floats
    """g: the expected displacement per unit of velocity, in frames."""
    error_scale: Floats
    """(2,) a and b of σ = a + b · speed, in px and in frames."""
    modes: Modes
    """The mixture for the displacement."""
    next_velocity_gains: Floats
    """(2,) p and q: the expected next velocity per unit of the last, and of the displacement."""
    next_velocity_scale: Floats
    """(2,) the error scale of the next velocity, at rest and per unit of speed."""
    next_velocity_modes: Modes
    """The mixture for the next velocity."""
    turn_log_ratio: Floats
    """(`TURN_BINS`,) log R_turn in each bin."""
    appearance_drift: Floats
    """(K,) the median change of each log feature of appearance."""
    appearance_scale: Floats
    """(K,) the scale of that change."""


def fit_motion(tracks: OrderedTracks, appearance: AppearanceModel, max_lag: int) -> MotionFit:
    """Return the parameters at every lag from 0 to `MAX_LAG`.

    They are fitted up to the first of `_FITTED_LAGS` that reaches `max_lag` frames, and
    extrapolated beyond.
    """
    fits: list[MotionFit] = []
    keys = tracks.first * (int(tracks.frames.max()) + MAX_LAG + 1) + tracks.frames
    for lag, previous_lag in zip(_FITTED_LAGS, (1, *_FITTED_LAGS), strict=False):
        previous = fits[-1] if fits else None
        if previous is None or previous_lag < max_lag:
            earlier, later = _pairs_at_lag(tracks, keys, lag)
            if len(earlier) >= MIN_SAMPLES:
                fits.append(_fit_lag(tracks, earlier, later, lag, appearance.window, previous))
                continue
        fits.append(_extrapolated(previous or _default_fit(tracks, appearance), lag / previous_lag))
    return _interpolated(fits)


def turn_bin(turns: Floats) -> Integers:
    """Return the bin of each of (M,) turns, which are in radians from 0 to π."""
    return np.searchsorted(_TURN_EDGES[1:-1], turns)


def _pairs_at_lag(tracks: OrderedTracks, keys: Integers, lag: int) -> tuple[Integers, Integers]:
    """Find rows that are `lag` frames apart in a track which extends beyond both of them.

    `keys` rise with the rows, and within a track they differ as the frames do.
    """
    earlier = tracks.sample
    later = np.minimum(np.searchsorted(keys, keys[earlier] + lag), len(keys) - 1)
    is_pair = keys[later] == keys[earlier] + lag
    is_pair &= (earlier > tracks.first[earlier]) & (later < tracks.last[later])
    return earlier[is_pair], later[is_pair]


def _fit_lag(
    tracks: OrderedTracks,
    earlier: Integers,
    later: Integers,
    lag: int,
    window: int,
    previous: MotionFit | None,
) -> MotionFit:
    """Fit the parameters at one lag. `previous` is the fit at the next shorter lag."""
    step, dimensions = tracks.step, tracks.dimensions
    min_scale = _MIN_SCALE * step * lag**0.5
    displacement = tracks.places[later] - tracks.places[earlier]
    flow_gain = 1.0
    if tracks.flow is not None:
        if lag > 1:
            (flow_gain,), _ = robust_regression(displacement, [tracks.flow[earlier]], min_scale)
        displacement -= flow_gain * tracks.flow[earlier]
    lengths: NDArray[Any] = abs(displacement)
    diffusion = max(axis_scale(lengths, dimensions), min_scale)

    velocity = tracks.velocity(earlier, "before")
    speed = abs(velocity)
    (velocity_gain,), errors = robust_regression(displacement, [velocity], min_scale)
    error_scale = _fit_error_scale(errors, speed, min_scale, dimensions)
    # Each displacement counts twice: in the class of its speed, and in that of an unknown speed.
    modes = fit_modes(
        speed_class(np.r_[speed, speed * np.nan] / step),
        np.r_[lengths, lengths] / step,
        np.r_[errors, lengths] / step,
        np.r_[error_scale[0] + error_scale[1] * speed, np.full(len(lengths), diffusion)] / step,
        dimensions,
    )

    next_velocity, link_speed = tracks.velocity(later, "after"), lengths / lag
    next_gains, next_errors = robust_regression(next_velocity, [velocity, displacement], min_scale)
    next_scale = _fit_error_scale(next_errors, link_speed, _MIN_SCALE * step, dimensions)
    next_modes = fit_modes(
        speed_class(link_speed / step),
        abs(next_velocity) / step,
        next_errors / step,
        (next_scale[0] + next_scale[1] * link_speed) / step,
        dimensions,
    )

    drift, appearance_scale = fit_change(tracks, earlier, later, window)
    if previous is not None:  # A longer lag never makes appearance more predictable.
        appearance_scale = np.maximum(appearance_scale, previous.appearance_scale)
    return MotionFit(
        step=np.array(step),
        window=np.array(window),
        flow_gain=np.array(flow_gain),
        diffusion=np.array(diffusion),
        velocity_gain=velocity_gain,
        error_scale=error_scale,
        modes=modes,
        next_velocity_gains=next_gains,
        next_velocity_scale=next_scale,
        next_velocity_modes=next_modes,
        turn_log_ratio=_fit_turns(tracks.turn(earlier, later)),
        appearance_drift=drift,
        appearance_scale=appearance_scale,
    )


def _fit_error_scale(
    errors: Floats, speeds: NDArray[Any], min_scale: float, dimensions: int
) -> Floats:
    """Fit a and b of σ = a + b · speed to the lengths of errors, with a ≥ `min_scale` and b ≥ 0."""
    capped = np.minimum(errors, np.percentile(errors, _WINSOR_PERCENTILE))
    line = np.linalg.lstsq(np.column_stack([np.ones(len(speeds)), speeds]), capped)[0]
    line = np.maximum(line, [max(capped.mean() / _MEAN_PER_REST_ERROR, min_scale), 0])
    line *= axis_scale(errors / (line[0] + line[1] * speeds), dimensions)
    return np.asarray(np.maximum(line, [min_scale, 0]))


def _fit_turns(turns: Floats) -> Floats:
    """Return for each bin the log of its share of the turns, over its share of uniform turns."""
    counts = np.bincount(turn_bin(turns[~np.isnan(turns)]), minlength=TURN_BINS)
    uniform = np.diff(_TURN_EDGES) / np.pi
    pseudo_count = MIN_SAMPLES + _UNIFORM_TURN_SHARE * counts.sum()
    shares = (counts + pseudo_count * uniform) / (counts.sum() + pseudo_count)
    return np.asarray(np.log(shares / uniform))


def _default_fit(tracks: OrderedTracks, appearance: AppearanceModel) -> MotionFit:
    """Assume a random walk, for tracks that are too short for a fit."""
    step, error_scale, modes = (
        np.array(tracks.step),
        np.array([tracks.step, 0]),
        prior_modes(tracks.dimensions),
    )
    drift, appearance_scale = appearance.default_change()
    return MotionFit(
        step=step,
        window=np.array(appearance.window),
        flow_gain=np.array(1.0),
        diffusion=step,
        velocity_gain=np.array(0.0),
        error_scale=error_scale,
        modes=modes,
        next_velocity_gains=np.zeros(2),
        next_velocity_scale=error_scale,
        next_velocity_modes=modes,
        turn_log_ratio=np.zeros(TURN_BINS),
        appearance_drift=drift,
        appearance_scale=appearance_scale,
    )


def _extrapolated(fit: MotionFit, factor: float) -> MotionFit:
    """Extrapolate a fit to a lag that is `factor` times as long."""
    return fit._replace(
        flow_gain=fit.flow_gain * factor**0.5,
        diffusion=fit.diffusion * factor**_DIFFUSION_EXPONENT,
        velocity_gain=fit.velocity_gain * factor**0.5,
        error_scale=fit.error_scale * factor,
        next_velocity_gains=fit.next_velocity_gains * (1, 1 / factor),
        next_velocity_scale=fit.next_velocity_scale * factor**0.5,
        turn_log_ratio=fit.turn_log_ratio / factor**0.5,
        appearance_scale=fit.appearance_scale * factor**0.25,
    )


def _interpolated(fits: list[MotionFit]) -> MotionFit:
    """Interpolate the fits at `_FITTED_LAGS` linearly to every lag from 0 to `MAX_LAG`."""
    position = np.interp(np.arange(MAX_LAG + 1), _FITTED_LAGS, np.arange(len(_FITTED_LAGS)))
    low, high = np.floor(position).astype(int), np.ceil(position).astype(int)
    fraction = position % 1
    fields = []
    for values in zip(*fits, strict=True):
        by_lag = np.array(values, float).T  # With the lags last, the fractions broadcast.
        fields.append((by_lag[..., low] * (1 - fraction) + by_lag[..., high] * fraction).T)
    return MotionFit(*fields)
