"""The step Compare: an experiment's sheet, its review, and the comparison of its conditions."""
