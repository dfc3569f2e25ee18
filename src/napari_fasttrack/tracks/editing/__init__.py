"""Edits of a table of tracks, and their history."""
