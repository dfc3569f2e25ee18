"""Align frames to a reference image, to remove drift and vibration.

A *transform* is a (2, 3) rigid matrix that takes the (x, y, 1) of a point in the reference to the
(x, y) of the same point in a frame, in pixels. The reference is also called the *fixed* image, and
the frame the *moving* one.

`registrars` has the three methods that find a transform. They build on phase `correlation`, and
`support` rejects chance matches. `resampling` applies a transform to an image.
"""
