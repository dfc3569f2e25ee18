"""Splitting a blob among the objects that ran into it, by their tracks."""
