"""Repairs before and after linking: flicker, merged blobs, jumps of the stage and directions."""
