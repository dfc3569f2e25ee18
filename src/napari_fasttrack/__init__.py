"""Track varying numbers of deformable objects in movies.

The names in ``__all__`` are the public API; every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from napari_fasttrack.version import __version__ as __version__

if TYPE_CHECKING:
    from napari_fasttrack.api.analysis import batch, evaluate, optimize, trackability
    from napari_fasttrack.api.cells import growth, lineage, migration, motion, plate, traces, zones
    from napari_fasttrack.api.exchange import export, import_tracks
    from napari_fasttrack.api.experiments import compare, write_report
    from napari_fasttrack.api.opening import edit_result, read_result
    from napari_fasttrack.api.result import Result
    from napari_fasttrack.api.tracking import LiveTracker, link, track
    from napari_fasttrack.errors import FastTrackError, FastTrackWarning
    from napari_fasttrack.parameters import Parameters
    from napari_fasttrack.workflows.report import Report

__all__ = [
    "FastTrackError",
    "FastTrackWarning",
    "LiveTracker",
    "Parameters",
    "Report",
    "Result",
    "batch",
    "compare",
    "edit_result",
    "evaluate",
    "export",
    "growth",
    "import_tracks",
    "lineage",
    "link",
    "migration",
    "motion",
    "optimize",
    "plate",
    "read_result",
    "traces",
    "track",
    "trackability",
    "write_report",
    "zones",
]

_NAMES_BY_MODULE = {
    "errors": ("FastTrackError", "FastTrackWarning"),
    "parameters": ("Parameters",),
    "workflows.report": ("Report",),
    "api.analysis": ("batch", "evaluate", "optimize", "trackability"),
    "api.cells": ("growth", "lineage", "migration", "motion", "plate", "traces", "zones"),
    "api.exchange": ("export", "import_tracks"),
    "api.experiments": ("compare", "write_report"),
    "api.opening": ("edit_result", "read_result"),
    "api.result": ("Result",),
    "api.tracking": ("LiveTracker", "link", "track"),
}


def __getattr__(name: str) -> object:
    # Lazy, so that napari's plugin discovery and --help do not pay for numba and pandas.
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
