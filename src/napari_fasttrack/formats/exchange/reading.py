"""Tracks from a file or a folder in any of the formats."""

from dataclasses import replace
from pathlib import Path

from napari_fasttrack.errors import FastTrackError, warn
from napari_fasttrack.files.text import read_text
from napari_fasttrack.formats.exchange import ctc, mot, tables, trackmate
from napari_fasttrack.formats.fasttrack.result_folder import is_result, read_result
from napari_fasttrack.tracks.table import X, Y
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.units import Units


def is_foreign(path: Path) -> bool:
    """Tell whether a path, if it holds tracks, holds another tool's."""
    if path.is_dir():
        return _is_ctc(path) or _is_geff(path)
    return path.is_file() and not is_result(path) and path.suffix.lower() != ".db"


def read_tracks(path: Path, pixel_size: float | None = None) -> Tracking:
    """Read a result or another tool's tracks. `pixel_size`, in µm, overrides the file's."""
    path = path.expanduser()
    if not is_foreign(path):
        tracking = read_result(path)[0]
        return replace(tracking, units=tracking.units.overridden(pixel_size, None))
    try:
        tracking, in_pixels = _read_foreign(path)
    except FastTrackError as error:
        raise FastTrackError(
            str(error) if str(path) in str(error) else f"{path}: {error}"
        ) from None
    units = tracking.units.overridden(pixel_size, None)
    if not in_pixels and tracking.units.pixel:
        if pixel_size is None:
            warn(
                f"{path.name} has physical positions and no pixel size, so each unit is taken as "
                "a pixel; give --pixel-size for them to lie on the movie"
            )
        else:
            factor, table = tracking.units.pixel[0] / pixel_size, tracking.table
            tracking = tracking.with_table(table | {n: table[n] * factor for n in (X, Y)})
    return replace(tracking, units=units)


def _read_foreign(path: Path) -> tuple[Tracking, bool]:
    """Return the tracks, and whether their positions are known to be in pixels."""
    if path.name in ctc.LISTS or _is_ctc(path):
        return ctc.read_ctc(path if path.is_dir() else path.parent), True
    if path.is_dir():
        from napari_fasttrack.formats.exchange.geff_store import read_geff  # Loads Zarr.

        tracking = read_geff(path)
        return tracking, tracking.units.pixel != (1, 1)
    with path.open("rb") as file:
        start = file.read(16)
    if path.suffix.lower() == ".xml" or b"<?xml" in start:
        return trackmate.read_trackmate(path), True
    lines = [line for line in read_text(path).split("\n") if line.strip()]
    if lines and mot.is_mot(lines[0]):
        return tables.tracks_from(mot.mot_columns(lines)), True
    tracking = tables.read_table(path)
    if tracking.units != Units():
        return tracking, True
    return tables.with_trackmate_units(tracking, lines), False


def _is_ctc(folder: Path) -> bool:
    return any((folder / name).is_file() for name in ctc.LISTS)


def _is_geff(folder: Path) -> bool:
    return folder.suffix.lower() == ".geff" or (folder / "nodes" / "ids").is_dir()
