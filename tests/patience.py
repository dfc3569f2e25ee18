"""The one deadline of all tests that wait for a condition."""

PATIENCE_SECONDS = 300
"""Enough to compile the kernels on a busy machine. Only a failing test waits so long."""
PATIENCE = 1000 * PATIENCE_SECONDS
"""The same in milliseconds, for Qt."""
