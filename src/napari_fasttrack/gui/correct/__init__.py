"""The step Correct: the doubts, the edits by hand, the lists and the lineage tree."""
