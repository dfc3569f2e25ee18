"""The formats of tracks. The command line, the widgets and the manual all list them from here.

A format's module has ``write(export)`` and, if it `reads`, ``recognise(source)`` and
``read(source)``; `contract` has their types. It is imported only when it is needed. If
``recognise`` also takes files that may hold something else, so that reading can say what is wrong
with them, ``holds_tracks(source)`` tells which of those napari should be offered.
"""

from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from napari_fasttrack.errors import FastTrackError


class Format(NamedTuple):
    """What can be said of a format without importing it."""

    title: str
    suffix: str
    """Empty for a folder that has none."""
    module_name: str
    reads: bool = True
    is_overlay: bool = False
    holds_fates: bool = False
    is_flat: bool = False
    """Whether it has no place for z, and shows tracks in 3D from above."""
    purpose: str = ""
    """A sentence that helps a user to choose it."""

    @property
    def module(self) -> ModuleType:
        """The module of this package that handles it."""
        return import_module(f"{__package__}.{self.module_name}")


_FOR_TALKS = (
    "The movie in colour with its tracks, a scale bar and the time, for a supplement or a talk."
)
FORMATS = {
    "csv": Format(
        "Plain table",
        ".csv",
        "tables",
        holds_fates=True,
        purpose="A row for each object in each frame, with its measurements, for Excel or R.",
    ),
    "cells": Format(
        "Table of cells",
        ".csv",
        "cells",
        reads=False,
        holds_fates=True,
        purpose="A row for each track: its lineage, fate, cycle, speed and mean measurements.",
    ),
    "wide": Format(
        "Table of time by cell",
        ".csv",
        "cells",
        reads=False,
        holds_fates=True,
        purpose="One measurement, with a row for each time and a column for each cell, for Prism.",
    ),
    "xlsx": Format(
        "Excel workbook",
        ".xlsx",
        "workbook",
        reads=False,
        holds_fates=True,
        purpose="The tables of cells, of time by cell and of detections, each on a sheet.",
    ),
    "trackmate": Format(
        "TrackMate XML", ".xml", "trackmate", purpose="Tracks and divisions for TrackMate, in Fiji."
    ),
    "geff": Format(
        "GEFF",
        ".geff",
        "geff_store",
        holds_fates=True,
        purpose="The graph of tracks, for other tracking tools.",
    ),
    "ctc": Format(
        "Cell Tracking Challenge masks",
        "",
        "ctc",
        purpose="A folder with a label image for each frame, and the lineage.",
    ),
    "labels": Format(
        "Label stack, TIFF",
        ".tif",
        "label_stack",
        purpose="The outlines as one stack of label images.",
    ),
    "rois": Format(
        "ImageJ ROIs",
        ".zip",
        "imagej_rois",
        reads=False,
        is_flat=True,
        purpose="The outlines, for ImageJ's ROI Manager.",
    ),
    "mot": Format(
        "MOTChallenge",
        ".txt",
        "mot",
        is_flat=True,
        purpose="A box around each object, for tracking benchmarks.",
    ),
    "mp4": Format(
        "Overlay movie, MP4", ".mp4", "overlay", reads=False, is_overlay=True, purpose=_FOR_TALKS
    ),
    "avi": Format(
        "Overlay movie, AVI", ".avi", "overlay", reads=False, is_overlay=True, purpose=_FOR_TALKS
    ),
    "strip": Format(
        "Strip of frames, PNG",
        ".png",
        "strip",
        reads=False,
        is_overlay=True,
        purpose="Some frames of the overlay movie side by side, for a figure.",
    ),
    "fasttrack": Format(
        "FastTrack result folder",
        "",
        "result",
        reads=False,
        purpose="A copy of the whole result, whatever is selected, which FastTrack can open too.",
    ),
}
ONLY_READ = (Format("MTrackJ", ".mdf", "mtrackj"),)
"""These have no ``write``."""
TRACK_SUFFIXES = (".txt", ".csv", ".tsv", ".xml", ".xlsx", ".mdf")
"""Those of the files that napari is offered to open as tracks."""
NATIVE = "fasttrack"
"""Our own format, which takes a result as it is. It is read before any other is considered."""
ANY_TABLE = "csv"
"""The format that takes any file, and so is asked last."""


def by_suffix() -> dict[str, str]:
    """Map each suffix to the name of the first format that has it."""
    return {one.suffix: name for name, one in reversed(FORMATS.items()) if one.suffix}


def format_name(name: str | None, path: Path) -> str:
    """Check the name that a user gave, or with None take the one that the suffix stands for."""
    chosen = (
        by_suffix().get(path.suffix.lower().replace(".tiff", ".tif"))
        if name is None
        else name.lower()
    )
    if chosen is None or chosen not in FORMATS:
        cause = f"there is no format {name!r}" if name else f"{path.name} does not imply a format"
        raise FastTrackError(f"{cause}; choose among {', '.join(FORMATS)}")
    return chosen
