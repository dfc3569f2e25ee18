"""The columns of the arrays of blobs and of followed objects, which the kernels index by number."""

# Blobs and objects have these columns in common.
X = 0
"""The centroid in px. For an object, X and Y are its predicted position in the next frame."""
Y = 1
HEADING = 2
"""The direction of the major axis, in radians, counter-clockwise on the screen."""
MAJOR = 3
"""The major semi-axis, in px."""
MINOR = 4
"""The minor semi-axis, in px."""
AREA = 5
"""The number of pixels."""
PERIMETER = 6
"""In px."""
INTENSITY = 7
"""The mean contrast to the background."""

# A blob's further columns.
IS_SPLITTABLE = 8
"""1 if the blob may be split."""
LOOKS_SINGLE = 9
"""1 if the blob has the size or the shape of a single object."""
CHAIN = 10
"""The index of its contour in `Chains.heads`."""

# An object's further columns.
LAST_X = 8
"""LAST_X and LAST_Y are its position in the last frame, in px."""
LAST_Y = 9
VELOCITY_X = 10
"""In px per frame."""
VELOCITY_Y = 11
AGE = 12
"""The number of steps for which it has been followed while it was alone."""
HIDDEN_FOR = 13
"""0 if it is alone. In a merged blob, 1 plus the frames for which that has looked single."""
OBJECT_COLUMNS = 14
"""The number of an object's columns."""
