"""Grids and searches for neighbours."""
