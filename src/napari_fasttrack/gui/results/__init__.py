"""A result in the viewer."""
