"""Keep the log messages of the libraries that read movies from users.

They describe missing planes and absent optional metadata in the libraries' own terms. The readers
report whatever matters of that themselves, as a stack's problems or as errors.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_LIBRARIES = ("tifffile", "czifile", "liffile")
_is_muted = ContextVar("is_muted", default=False)


@contextmanager
def muted_libraries() -> Iterator[None]:
    """Drop what the libraries log on this thread. Other plugins' use of them is logged as usual."""
    token = _is_muted.set(True)
    try:
        yield
    finally:
        _is_muted.reset(token)


def _is_wanted(_: logging.LogRecord) -> bool:
    return not _is_muted.get()


for _library in _LIBRARIES:
    logging.getLogger(_library).addFilter(_is_wanted)
