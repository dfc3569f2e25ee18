"""Write tracks in a format chosen by its name."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_fasttrack.analysis.cohort import Cohort
from napari_fasttrack.analysis.measures import Measures
from napari_fasttrack.errors import FastTrackError, warn
from napari_fasttrack.figures.framing import Style
from napari_fasttrack.files.text import is_same_file
from napari_fasttrack.formats.exchange.contract import Export
from napari_fasttrack.formats.exchange.registry import FORMATS, NATIVE, format_name
from napari_fasttrack.formats.fasttrack.result_folder import is_result
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.opening import file_and_number
from napari_fasttrack.movies.sequence import SequenceStack
from napari_fasttrack.parallel import Progress, silent
from napari_fasttrack.parameters.filters import Measure
from napari_fasttrack.tracks.branches import without_repeats
from napari_fasttrack.tracks.fates import marked_rows
from napari_fasttrack.tracks.table import Z
from napari_fasttrack.tracks.tracking import Tracking


def export_tracks(
    tracking: Tracking,
    path: Path,
    name: str | None,
    movie: Movie | None,
    style: Style = Style(),  # noqa: B008
    progress: Progress = silent,
    measure: str = "",
) -> Cohort | None:
    """Write the format `name`, or with None the one that the path's suffix stands for.

    Returns the selection that was written, or None if the format takes the whole result.
    """
    name = format_name(name, path)
    if name != NATIVE:
        _check_target(path, tracking, movie)
        if movie is not None and movie.stack.path is not None:
            tracking = replace(tracking, movie_path=movie.stack.path)
        tracking = tracking.with_table(without_repeats(tracking.table))
    cohort, chosen = Cohort.of(tracking), FORMATS[name]
    if name != NATIVE:
        tracking = cohort.tracking() if cohort.is_whole else cohort.require_some().tracking()
        tracking = _with_zones(tracking)
        if len(marked_rows(tracking.table)) and not (chosen.holds_fates or chosen.is_overlay):
            warn("This format has no place for fates, so it does not say which cells die or fuse")
        if Z in tracking.table and (chosen.is_flat or chosen.is_overlay):
            warn("This format has no place for z, so it shows the tracks from above")
        path.parent.mkdir(parents=True, exist_ok=True)
    chosen.module.write(Export(tracking, path, name, movie, style, progress, cohort, measure))
    return None if name == NATIVE else cohort


def _with_zones(tracking: Tracking) -> Tracking:
    """Add a column for each zone, which tells whether a row is in it."""
    if not tracking.settings.zones:
        return tracking
    measures, columns = Measures(tracking), {}
    for name in (
        name for name, (pattern, _) in measures.of_behaviour.items() if pattern == "in_{}"
    ):
        columns[name] = np.zeros(len(measures.rows), bool)
        columns[name][measures.rows] = measures.values(Measure(name)) == 1
    return replace(tracking, table=tracking.table | columns)


def _check_target(path: Path, tracking: Tracking, movie: Movie | None) -> None:
    if path.is_file() and is_result(path):
        raise FastTrackError(f"{path} is part of a result; choose another name")
    for source in (tracking.movie_path, movie.stack.path if movie else None):
        if source is not None and is_same_file(file_and_number(source)[0], path):
            raise FastTrackError(f"{path} is the movie itself; choose another name")
    stack = movie.stack if movie else None
    if (
        isinstance(stack, SequenceStack)
        and path.name in stack.names
        and is_same_file(path.parent, stack.folder)
    ):
        raise FastTrackError(f"{path} is a frame of the movie; choose another name")
