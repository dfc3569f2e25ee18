"""The difference of each condition from the control, with the replicate as the unit.

Cells of one dish share its day, its medium and its focus, so they are no independent samples (Lord
et al. 2020). The tests take one value for each replicate. If two conditions share their replicates,
the test is Student's paired t-test on those, which takes out what the replicates have in common.
Otherwise it is Welch's t-test. With several conditions, p is corrected by Holm's (1979) method. The
intervals are at 95% each, without correction.
"""

import math
import warnings
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

PAIRED = "paired t-test"
WELCH = "Welch's t-test"
_ROUNDING = 1e-12
"""Values whose spread is below this share of their size differ only by rounding."""

Values = Mapping[str, float]
"""A condition's value in each of its replicates, by their names."""


class Contrast(NamedTuple):
    """A condition against the control. What cannot be estimated is NaN, and `reason` says why."""

    condition: str
    difference: float
    replicates: tuple[str, ...]
    control_replicates: tuple[str, ...]
    """These two are the replicates that were used."""
    control_mean: float = math.nan
    """Over those replicates."""
    test: str = ""
    low: float = math.nan
    high: float = math.nan
    p_uncorrected: float = math.nan
    p: float = math.nan
    reason: str = ""


def contrast_with(control: str, values: Mapping[str, Values]) -> list[Contrast]:
    """Compare every other condition with the control."""
    found = [
        _contrast(name, own, values[control]) for name, own in values.items() if name != control
    ]
    tested = sorted(
        (i for i, one in enumerate(found) if not one.reason), key=lambda i: found[i].p_uncorrected
    )
    corrected = 0.0
    for rank, i in enumerate(tested):
        corrected = max(corrected, (len(tested) - rank) * found[i].p_uncorrected)
        found[i] = found[i]._replace(p=min(corrected, 1))
    return found


def _contrast(name: str, own: Values, control: Values) -> Contrast:
    from scipy import stats

    shared = tuple(one for one in own if one in control)
    # Pairing drops the replicates without a partner, which is worth it only if they are few.
    is_paired = len(shared) >= max(2, min(len(own), len(control)) / 2)
    used = (shared, shared) if is_paired else (tuple(own), tuple(control))
    first, second = (
        np.array([values[one] for one in names])
        for values, names in zip((own, control), used, strict=True)
    )
    if not (len(first) and len(second)):
        return Contrast(
            name, math.nan, *used, reason=f"{'the control' if len(first) else 'it'} has no value"
        )
    found = Contrast(name, float(first.mean() - second.mean()), *used, float(second.mean()))
    if min(len(first), len(second)) < 2:
        return found._replace(
            reason="one replicate cannot show how much repeats of the experiment differ, and its "
            "cells are no independent samples"
        )
    spread = np.ptp(first - second) if is_paired else np.ptp(first) + np.ptp(second)
    if spread <= _ROUNDING * abs(np.r_[first, second]).max():
        return found._replace(reason="the replicates do not vary at all")
    # SciPy warns if one side does not vary, although the test is still defined.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        test = (
            stats.ttest_rel(first, second)
            if is_paired
            else stats.ttest_ind(first, second, equal_var=False)
        )
    low, high = map(float, test.confidence_interval())
    return found._replace(
        test=PAIRED if is_paired else WELCH, low=low, high=high, p_uncorrected=float(test.pvalue)
    )
