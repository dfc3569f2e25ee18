"""Answers about a table of tracks: trackability, accuracy and motion, and their plots."""
