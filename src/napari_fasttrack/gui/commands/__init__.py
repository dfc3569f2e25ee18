"""The commands behind the keys and buttons."""
