"""The lineage tree."""
