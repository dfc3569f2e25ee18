"""Factors that give robust estimates of the standard deviation σ of Gaussian errors."""

import math

SIGMA_PER_MAD = 1.48
"""σ divided by the median absolute deviation (MAD), for errors in one dimension."""
RAYLEIGH_MEDIAN = math.sqrt(2 * math.log(2))
"""The median length of isotropic errors in two dimensions, divided by the σ of each axis."""
