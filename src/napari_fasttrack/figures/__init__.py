"""All that is drawn: plots, lineage trees, filmstrips and the frames of overlay movies."""
