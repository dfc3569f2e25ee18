"""From frames to measured objects: registration, background, mask and shape."""
