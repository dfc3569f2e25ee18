"""The Analyse and the Batch widget."""
