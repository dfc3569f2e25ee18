"""The scene without its objects."""
