"""The likelihood that a later detection j continues an earlier detection i.

It uses both sides in time: the track that leads to i, and the track that goes on from j. For a lag
of Δ frames it is a density per px^D at the position of j, times three likelihood ratios of one
object against two unrelated ones:

    f(j | i) = f_position · (R_velocity + ε) · R_turn · R_appearance

**Position.** With the position xᵢ, the local flow Fᵢ of `flow` (or 0), and the velocity vᵢ over the
step before i, relative to that flow:

    prediction    μ = xᵢ + c Fᵢ + g vᵢ
    error scale   σ = a + b |vᵢ|
    f_position    = mixture(xⱼ; μ, σ) + ε t_D(|xⱼ − μ|; max(2σ, ℓ √Δ))

The mixture is that of `modes`: an object stays on course, or else stops, starts or turns. t_D and ε
are the Student's t density and the outlier weight of `densities`. The gains c and g say how far the
flow and the velocity carry an object in Δ frames. a is the error scale at rest, and b is its
increase with speed. ℓ is the 95th percentile of the steps, and at least a sixth of the median body
length. If the track begins at i, then vᵢ is 0, and σ is the scale of all displacements.

**Velocity.** The velocity vⱼ over the step after j is predicted as p vᵢ + q d, where
d = xⱼ − xᵢ − c Fᵢ is the link's displacement, and p and q are fitted weights. If the track begins
at i, the prediction is instead g d / Δ, with g taken at lag 1. R_velocity is the density of vⱼ
about that prediction, in a second mixture of `modes`, divided by the density of vⱼ as the first
step of a new track. It is 1 if the track ends at j.

**Turn.** R_turn is the density of the change of heading within tracks, over the uniform density. It
is 1 without headings.

**Appearance.** R_appearance compares size, elongation and contrast; see `appearance`.

All of a, b, c, g, p and q depend on Δ, and `motion_fit` fits them to the tracks found so far. The
model is our own, and its constants were chosen by trial on the movies of docs/figures.md.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.linking.models.appearance import AppearanceModel
from napari_fasttrack.linking.models.densities import OUTLIER_WEIGHT, student_t
from napari_fasttrack.linking.models.features import Features
from napari_fasttrack.linking.models.modes import (
    SPEED_CLASSES,
    Modes,
    mixture_density,
    speed_class,
)
from napari_fasttrack.linking.models.motion_fit import (
    MAX_LAG,
    TURN_BINS,
    MotionFit,
    fit_motion,
    turn_bin,
)
from napari_fasttrack.linking.models.ordered_tracks import OrderedTracks
from napari_fasttrack.vectors import Vectors

BLOCK = 20_000
"""The number of candidates that are scored at a time, so that the arrays stay in the CPU cache."""
_LONG_STEP_PERCENTILE = 95
"""ℓ is at least this percentile of the observed steps."""
_LONG_STEPS_PER_BODY = 6
"""ℓ is also at least a sixth of a body length, since even a resting object can be misplaced."""
_OUTLIER_WIDENING = 2
"""The outlier component is at least twice as wide as σ."""


class MotionModel(OrderedTracks):
    """Some tracks, and the model of their motion. Its methods take rows in track order.

    Parameters
    ----------
    features, ids
        N detections, and the (N,) ids of their tracks.
    max_lag
        The longest lag for which the model is needed, in frames.
    fit
        The parameters of nearly the same tracks, which saves fitting them again.
    """

    def __init__(
        self,
        features: Features,
        ids: Integers,
        max_lag: int = MAX_LAG,
        fit: MotionFit | None = None,
    ) -> None:
        super().__init__(features, ids)
        speeds = abs(self.velocity(self.sample, "before"))
        speeds = speeds[~np.isnan(speeds)]
        high_speed = np.percentile(speeds, _LONG_STEP_PERCENTILE) if speeds.size else 0
        self._long_step = max(self.body_length / _LONG_STEPS_PER_BODY, high_speed)
        self._appearance = AppearanceModel(self, None if fit is None else round(fit.window[0]))
        self.fit = fit_motion(self, self._appearance, max_lag) if fit is None else fit

    def log_likelihood(self, earlier: Integers, later: Integers) -> Floats:
        """Return log f(j | i), with f per px^D, for (M,) earlier rows i and (M,) later rows j."""
        fit, turn = self.fit, self.turn(earlier, later)
        lags = np.minimum(self.frames[later] - self.frames[earlier], MAX_LAG)
        log_turn = fit.turn_log_ratio.take(lags * TURN_BINS + turn_bin(turn))
        log_turn = np.where(np.isnan(turn), 0, log_turn)
        log_appearance = self._appearance.log_ratio(
            self, earlier, later, lags, fit.appearance_drift, fit.appearance_scale
        )
        return np.asarray(self._log_motion(earlier, later, lags) + log_turn + log_appearance)

    def predict(self, rows: Integers, lags: Integers) -> tuple[Vectors, Floats]:
        """Return the prediction μ and its error scale σ, in px, (M,) `lags` after (M,) rows."""
        lags = np.minimum(lags, MAX_LAG)
        coasted, scale = self._coast(self.velocity(rows, "before"), lags)
        return self.advected(rows, lags) + coasted, scale

    def advected(self, rows: Integers, lags: Integers) -> Vectors:
        """Return x + c F in px: where the flow alone takes (M,) rows, in lags up to `MAX_LAG`."""
        if self.flow is None:
            return self.places[rows]
        return self.places[rows] + self.fit.flow_gain[lags] * self.flow[rows]

    def _coast(self, velocity: Vectors, lags: Integers) -> tuple[Vectors, Floats]:
        """Return g v and σ. A velocity that is not known counts as 0."""
        fit, is_unknown = self.fit, velocity.are_unknown
        scale = fit.error_scale[:, 0][lags] + fit.error_scale[:, 1][lags] * abs(velocity)
        coasted = fit.velocity_gain[lags] * velocity
        coasted[is_unknown], scale[is_unknown] = 0, fit.diffusion[lags[is_unknown]]
        return coasted, scale

    def _log_motion(self, earlier: Integers, later: Integers, lags: Integers) -> Floats:
        """Return the log of f_position · (R_velocity + ε)."""
        velocity = self.velocity(earlier, "before")
        coasted, scale = self._coast(velocity, lags)
        displacement = self.places[later] - self.advected(earlier, lags)
        error = abs(displacement - coasted)
        density = self._mixture(self.fit.modes, lags, abs(velocity), displacement, error, scale)
        outlier_scale = np.maximum(_OUTLIER_WIDENING * scale, self._long_step * np.sqrt(lags))
        density += OUTLIER_WEIGHT * student_t(error, outlier_scale, self.dimensions)
        ratio = self._velocity_ratio(velocity, displacement, self.velocity(later, "after"), lags)
        return np.asarray(np.log(density * (ratio + OUTLIER_WEIGHT)))

    def _velocity_ratio(
        self, velocity: Vectors, displacement: Vectors, next_velocity: Vectors, lags: Integers
    ) -> Floats:
        """Return R_velocity, given vᵢ, d and vⱼ. Either velocity may be NaN."""
        fit, is_known = self.fit, ~next_velocity.are_unknown
        next_velocity = next_velocity.where(is_known, 0)
        gains = fit.next_velocity_gains[lags]
        predicted = (gains[:, 0] * velocity + gains[:, 1] * displacement).where(
            ~velocity.are_unknown, fit.velocity_gain[1] / lags * displacement
        )
        speed, error = abs(displacement) / lags, abs(next_velocity - predicted)
        scale = fit.next_velocity_scale[:, 0][lags] + fit.next_velocity_scale[:, 1][lags] * speed
        linked = self._mixture(fit.next_velocity_modes, lags, speed, next_velocity, error, scale)
        # If j starts a track, its first step is a displacement at lag 1 with an unknown speed.
        ones = np.ones_like(lags)
        unlinked = self._mixture(
            fit.modes, ones, ones * np.nan, next_velocity, abs(next_velocity), fit.diffusion[ones]
        )
        return np.where(is_known, linked / unlinked, 1)

    def _mixture(
        self,
        modes: Modes,
        lags: Integers,
        speeds: NDArray[Any],
        displacements: Vectors,
        errors: NDArray[Any],
        scales: Floats,
    ) -> Floats:
        """Evaluate the mixture of `modes` in px, where it works in typical steps."""
        step = float(self.fit.step[0])
        classes = lags * SPEED_CLASSES + speed_class(speeds / step)
        lengths = abs(displacements) / step
        density = mixture_density(
            modes, classes, lengths, errors / step, scales / step, self.dimensions
        )
        return density / step**self.dimensions
