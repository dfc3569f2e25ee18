"""Factors that give robust estimates of the standard deviation σ of Gaussian errors."""

import math

SIGMA_PER_MAD = 1.48
"""σ divided by the median absolute deviation (MAD), for errors in one dimension."""
MEDIAN_LENGTHS = {1: 0.6745, 2: math.sqrt(2 * math.log(2)), 3: 1.5382}
"""The median length of isotropic errors over the σ of each axis, by the number of dimensions."""
