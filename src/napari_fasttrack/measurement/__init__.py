"""From outlines and frames to the columns of a table."""
