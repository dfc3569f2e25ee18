"""Assignment and set packing, which know nothing of cells."""
