"""Exact solvers for two problems of combinatorial optimisation, on plain arrays of indices.

- `assignment`: match rows to columns one to one, at the least cost or for the greatest gain.
- `packing`: choose disjoint sets of two or three elements, for the greatest gain.

They know nothing of cells, tables or tracks, and an import contract keeps it so.
"""
