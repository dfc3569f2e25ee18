"""Aligning frames to a reference."""
