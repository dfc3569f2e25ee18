"""Simulated movies with known trajectories."""
