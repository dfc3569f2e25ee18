"""The one deadline of all tests that wait for a condition."""

import os

PATIENCE_SECONDS = int(os.environ.get("FASTTRACK_TEST_PATIENCE", "300"))
"""Enough to compile the kernels on a busy machine. Only a failing test waits so long, so
the variable is worth setting while one is being mended."""
PATIENCE = 1000 * PATIENCE_SECONDS
"""The same in milliseconds, for Qt."""
