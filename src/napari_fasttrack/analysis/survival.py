"""The Kaplan–Meier (1958) estimate of how long something takes, when not every end is seen.

S(t) = Π (1 − dᵢ / nᵢ) over the times tᵢ ≤ t, where dᵢ of the nᵢ that were still followed end at tᵢ.
One that is lost from view is *censored*: it counts in n up to that time. The 95% interval is
Greenwood's, on the scale of log(−log S), and the median is the first time at which S ≤ ½.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Integers

_ROUNDING = 1e-9
"""A product that should be exactly ½ may exceed it by this much."""


class Survival(NamedTuple):
    """A survival curve, at each distinct time at which something ends or is censored."""

    times: Floats
    at_risk: Integers
    events: Integers
    surviving: Floats
    low: Floats
    high: Floats

    @property
    def median(self) -> float:
        """The median, or NaN if the curve does not fall that far."""
        return self._halved(self.surviving)

    @property
    def median_interval(self) -> tuple[float, float]:
        """The median's 95% confidence interval (Brookmeyer and Crowley 1982)."""
        return self._halved(self.low), self._halved(self.high)

    def _halved(self, curve: Floats) -> float:
        return float(np.r_[self.times[curve <= 0.5 + _ROUNDING], np.nan][0])


def kaplan_meier(durations: Floats, has_ended: Booleans) -> Survival:
    """Estimate the curve from (N,) durations, which are censored unless `has_ended`."""
    from scipy import stats

    # Differences of times that are equal in frames must be ties, whatever their rounding.
    scale = durations.max(initial=0) or 1
    ticks, first, which = np.unique(
        np.rint(durations / scale / _ROUNDING), return_index=True, return_inverse=True
    )
    times = durations[first]
    events = np.bincount(which[has_ended], minlength=len(ticks))
    at_risk = np.bincount(which)[::-1].cumsum()[::-1]
    if not has_ended.any():
        return Survival(times, at_risk, events, *np.ones((3, len(times))))
    curve = stats.ecdf(stats.CensoredData.right_censored(times[which], ~has_ended)).sf
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        # The interval is undefined at 0 and at 1.
        interval: Any = curve.confidence_interval(method="log-log")
    surviving = curve.evaluate(times)
    low, high = (one.evaluate(times) for one in (interval.low, interval.high))
    low, high = np.where(np.isnan(low), surviving, low), np.where(surviving == 1, 1, high)
    return Survival(times, at_risk, events, surviving, low, high)
