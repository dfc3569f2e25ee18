"""Correcting a result: through its layers, by keys, and in the Correct widget."""
