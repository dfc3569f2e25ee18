"""Frames by index or in order, from arrays, image sequences, TIFF stacks and video."""
