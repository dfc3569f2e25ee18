"""The likelihood ratio that two stretches of track show one object, judged by their appearance.

For each of the K log features of `features`, δ is its mean over a few detections from the later row
on, minus its mean over a few detections up to the earlier row. The ratio of one object against two
unrelated ones is

                              t₁(δ − m; s) + ε t₁(δ − m; max(s, 0.15))
    log R_appearance = Σ log ------------------------------------------  / √K
                                t₁(δ; u) + √ε t₁(δ; max(u, 1))

- t₁ and ε are the Student's t density and the outlier weight of `densities`.
- m and s are the median and the robust scale of δ within tracks, at the link's lag. s is widened
  where a mean has fewer detections than usual.
- u is the scale of the difference between two unrelated objects, and at least s.
- Dividing by √K allows for the correlation between the features.

The model is our own, and its constants were chosen by trial on the movies of docs/figures.md.
"""

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.linking.models.densities import MIN_SAMPLES, OUTLIER_WEIGHT, student_t
from napari_fasttrack.linking.models.ordered_tracks import OrderedTracks
from napari_fasttrack.robust import SIGMA_PER_MAD, median

_LONG_WINDOW = 6
"""Detections over which appearance is averaged, if averaging helps."""
_WINDOW_PERCENTILE = 90
"""The percentile of the changes by which windows are compared, since large changes break links."""
_MIN_CHANGE = 0.01
"""The least fitted scale s, in log units, so that constant features do not become decisive."""
_DEFAULT_CHANGE = 0.05
"""The least scale s where the tracks are too short for a fit, in log units."""
_OUTLIER_CHANGE = 0.15
"""The scale of a change within a track when an outline is wrong, in log units."""
_OUTLIER_DIFFERENCE = 1
"""The scale of the difference between unrelated detections when one is a fragment, in log units."""


class AppearanceModel:
    """Compares the appearance at rows of some tracks. `window` is chosen if it is not given."""

    def __init__(self, tracks: OrderedTracks, window: int | None) -> None:
        self.window = _best_window(tracks) if window is None else window
        """The number of detections over which appearance is averaged."""
        means, _ = tracks.mean_appearance(tracks.sample, "before", self.window)
        deviations = abs(means.T - median(means, axis=1))
        self.unrelated_scale: Floats = SIGMA_PER_MAD * median(deviations, axis=0) * 2**0.5
        """(K,) u: the scale of the difference between two unrelated objects."""

    def default_change(self) -> tuple[Floats, Floats]:
        """Return the (K,) values of m and s to assume where the tracks are too short for a fit."""
        unrelated = self.unrelated_scale
        return np.zeros_like(unrelated), np.maximum(unrelated / 2, _DEFAULT_CHANGE)

    def log_ratio(
        self,
        tracks: OrderedTracks,
        earlier: Integers,
        later: Integers,
        lags: Integers,
        drifts: Floats,
        scales: Floats,
    ) -> Floats:
        """Return log R_appearance for M links; 0 where one side has only parts of merged blobs.

        Parameters
        ----------
        earlier, later, lags
            (M,) rows in track order, and the frames between them.
        drifts, scales
            (lags, K) values of m and s, for every lag from 0.
        """
        window = self.window
        before, count_before = tracks.mean_appearance(earlier, "before", window)
        after, count_after = tracks.mean_appearance(later, "after", window)
        # A mean of fewer detections is noisier. They are correlated, hence the fourth root.
        shortfall = (window / np.maximum(count_before, 1) + window / np.maximum(count_after, 1)) / 2
        widening = np.sqrt(np.sqrt(shortfall))
        ratio = np.ones(len(lags))
        for feature, change in enumerate(after - before):
            scale = scales[:, feature][lags] * widening
            error = change - drifts[:, feature][lags]
            outlier = student_t(error, np.maximum(scale, _OUTLIER_CHANGE), 1)
            ratio *= student_t(error, scale, 1) + OUTLIER_WEIGHT * outlier
            unrelated = np.maximum(self.unrelated_scale[feature], scale)
            outlier = student_t(change, np.maximum(unrelated, _OUTLIER_DIFFERENCE), 1)
            ratio /= student_t(change, unrelated, 1) + OUTLIER_WEIGHT**0.5 * outlier
        is_known = count_before * count_after > 0
        return np.asarray(is_known * np.log(ratio) / max(len(before), 1) ** 0.5)


def fit_change(
    tracks: OrderedTracks, earlier: Integers, later: Integers, window: int, percentile: float = 50
) -> tuple[Floats, Floats]:
    """Return the (K,) values of m and s, given (M,) pairs of rows that are each in one track.

    s comes from a percentile of the absolute deviations, by default their median.
    """
    change, _ = tracks.mean_appearance(later, "after", window)
    change -= tracks.mean_appearance(earlier, "before", window)[0]
    drift = median(change, axis=1)
    scale = SIGMA_PER_MAD * np.percentile(abs(change.T - drift), percentile, axis=0)
    return drift, np.maximum(scale, _MIN_CHANGE)


def _best_window(tracks: OrderedTracks) -> int:
    """Choose to average the appearance if it is noisy, but not if it changes steadily."""
    earlier = tracks.sample[tracks.sample < tracks.last[tracks.sample]]
    if len(earlier) < MIN_SAMPLES:
        return _LONG_WINDOW
    _, single = fit_change(tracks, earlier, earlier + 1, 1, _WINDOW_PERCENTILE)
    _, averaged = fit_change(tracks, earlier, earlier + 1, _LONG_WINDOW, _WINDOW_PERCENTILE)
    return 1 if np.log(single).sum() < np.log(averaged).sum() else _LONG_WINDOW
