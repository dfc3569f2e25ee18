"""Tracks as other tools store them."""
