"""The step Analyse, with a page for each analysis."""
