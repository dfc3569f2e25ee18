"""The table of tracks, and what belongs with it."""
