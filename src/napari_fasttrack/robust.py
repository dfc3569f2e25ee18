"""Factors that turn a median into the deviation of Gaussian errors, which outliers cannot sway."""

import math

SIGMA_PER_MAD = 1.48
"""Of the absolute errors in one dimension."""
RAYLEIGH_MEDIAN = math.sqrt(2 * math.log(2))
"""The median length of errors in two dimensions, in deviations."""
