"""The manifest's writers. They save a result's table, whatever part of it the layers hold."""

from pathlib import Path
from typing import Any

from napari.utils.notifications import show_warning

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.files.text import replacing
from napari_fasttrack.formats.csv_table import write_csv
from napari_fasttrack.formats.exchange.registry import by_suffix
from napari_fasttrack.formats.fasttrack.result_folder import write_result
from napari_fasttrack.formats.fasttrack.tracking_txt import text_blocks, write_blocks
from napari_fasttrack.gui.compiling import compile_in_background
from napari_fasttrack.gui.display.layer_data import LayerData
from napari_fasttrack.gui.display.model import ResultModel
from napari_fasttrack.gui.layer_list import RESULT
from napari_fasttrack.gui.result import OpenResult
from napari_fasttrack.gui.results.foreign import tracking_of
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.tracks.table import Z
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.units import Units
from napari_fasttrack.workflows.exporting import export_tracks


def write_points(path: str, data: Any, options: dict[str, Any]) -> list[str]:
    """Save a result by its Points layer, and leave other points to napari."""
    if _result_of(options) is not None:
        return write_layers(path, [(data, options, "points")])
    from napari_builtins.io import napari_write_points

    if (written := napari_write_points(path, data, options)) is None:
        raise FastTrackError("these points are not a tracking result; save them as .csv")
    return [written]


def write_layers(path: str, layers: list[LayerData]) -> list[str]:
    """Save one result, or any Tracks layer, in the format of the path's suffix."""
    compile_in_background()
    sources = {
        id(_result_of(options) or data): (data, options)
        for data, options, kind in layers
        if kind == "tracks" or (kind == "points" and _result_of(options))
    }
    if len(sources) != 1:
        raise FastTrackError(f"select the layers of one result to save, not of {len(sources)}")
    ((data, options),) = sources.values()
    if (result := _result_of(options)) is None:
        tracking = tracking_of(data, options["features"], options["graph"])
        if Z in tracking.table:
            tracking = tracking.with_units(Units.of(options["scale"], options["units"], 0, 1))
        _write(tracking, None, Path(path))
    else:
        _write(*result.snapshot(), Path(path))
    if others := [o["name"] for _, o, kind in layers if kind == "points" and not _result_of(o)]:
        show_warning(f"Only the tracks were saved, not “{others[0]}”.")
    return [path]


def _result_of(options: dict[str, Any]) -> OpenResult | ResultModel | None:
    """Return the result of a layer. It is a mere model if the layer is in no viewer."""
    result = options.get("metadata", {}).get(RESULT)
    return result if isinstance(result, OpenResult | ResultModel) else None


def _write(tracking: Tracking, movie: Movie | None, path: Path) -> None:
    if path.suffix.lower() == ".csv":
        write_csv(tracking, path)
    elif path.suffix.lower() == ".txt":
        with replacing(path) as draft:
            write_blocks(text_blocks(tracking.table, tracking.parents), draft)
    elif path.suffix.lower() in by_suffix():
        export_tracks(tracking, path, None, movie)
    else:
        write_result(tracking, path)
