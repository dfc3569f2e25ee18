"""The detector that thresholds the difference from a background."""
