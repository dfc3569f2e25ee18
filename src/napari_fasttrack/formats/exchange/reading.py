"""Tracks from a file or a folder in any of the formats."""

from pathlib import Path

from napari_fasttrack.errors import FastTrackError, warn
from napari_fasttrack.formats.exchange.contract import Imported, Source
from napari_fasttrack.formats.exchange.registry import ANY_TABLE, FORMATS, ONLY_READ, Format
from napari_fasttrack.formats.fasttrack.result_folder import is_result, read_result
from napari_fasttrack.tracks.tracking import Tracking


def is_foreign(path: Path) -> bool:
    """Tell whether a path, if it holds tracks, holds another tool's."""
    if path.is_dir():
        return _format_of(Source(path)) is not None
    return path.is_file() and not is_result(path) and path.suffix.lower() != ".db"


def read_tracks(path: Path, pixel_size: float | None = None) -> Tracking:
    """Read a result or another tool's tracks. `pixel_size`, in µm, overrides the file's."""
    path = path.expanduser()
    if not is_foreign(path):
        return read_result(path)[0].with_pixel_size(pixel_size)
    try:
        found = _format_of(source := Source(path))
        assert found is not None
        imported: Imported = found.module.read(source)
    except FastTrackError as error:
        raise FastTrackError(
            str(error) if str(path) in str(error) else f"{path}: {error}"
        ) from None
    if imported.tracking.units.are_physical and pixel_size is None:
        warn(
            f"{path.name} has physical positions and no pixel size, so each unit is taken as "
            "a pixel; give --pixel-size for them to lie on the movie"
        )
    return imported.tracking.with_pixel_size(pixel_size)


def _format_of(source: Source) -> Format | None:
    formats = (FORMATS[name] for name in sorted(FORMATS, key=lambda name: name == ANY_TABLE))
    return next(
        (one for one in (*ONLY_READ, *formats) if one.reads and one.module.recognise(source)), None
    )
