"""Track varying numbers of deformable objects in 2D movies.

The names in ``__all__`` are the public API; every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from napari_fasttrack.api import LiveTracker, Result, read_result, track
    from napari_fasttrack.errors import FastTrackError, FastTrackWarning
    from napari_fasttrack.parameters import Parameters

__version__ = "0.1.0"

__all__ = [
    "FastTrackError",
    "FastTrackWarning",
    "LiveTracker",
    "Parameters",
    "Result",
    "read_result",
    "track",
]

_HOMES = {"FastTrackError": "errors", "FastTrackWarning": "errors", "Parameters": "parameters"}


def __getattr__(name: str) -> object:
    # Lazy, so that napari's plugin discovery and --help do not pay for numba and pandas.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
