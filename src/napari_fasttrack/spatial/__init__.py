"""Searches for neighbours among points in a plane or in space.

- `neighbours` finds the nearest points, or those within a radius, in given frames of a movie.
- `grid` is the uniform grid behind that search, which compiled kernels can also use directly.
"""
