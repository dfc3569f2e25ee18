"""Track the sample movie, and leave everything about it in one folder."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import tifffile
from matplotlib.figure import Figure

from napari_fasttrack.arrays import Image
from napari_fasttrack.figures.colors import TrackColors
from napari_fasttrack.formats.fasttrack.result_folder import write_files
from napari_fasttrack.formats.fasttrack.tracking_db import Stored
from napari_fasttrack.formats.staging import check_destination, staged
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.stack import ArrayStack
from napari_fasttrack.parallel import Progress
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.samples.fish import simulate_fish
from napari_fasttrack.tracks.table import ID, Table, X, Y
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.workflows.setup import set_up
from napari_fasttrack.workflows.tracking import track_movie


def run_demo(folder: Path, progress: Progress) -> tuple[Tracking, Stored]:
    """Write the sample's result, with movie.tif, truth.csv and tracks.png beside it."""
    check_destination(folder)
    folder = folder.resolve()
    sample = simulate_fish()
    movie = Movie(ArrayStack(sample.movie))
    setup = set_up(movie, Parameters(), progress=progress)
    tracking = track_movie(movie, setup, progress=progress)
    tracking = replace(tracking, movie_path=folder / "movie.tif")
    with staged(folder) as staging:
        draft = staging.draft
        stored = write_files(tracking, draft, folder)
        tifffile.imwrite(draft / "movie.tif", sample.movie, imagej=True, metadata={"axes": "TYX"})
        truth = np.column_stack(list(sample.truth.values()))
        header = ",".join(sample.truth)
        np.savetxt(draft / "truth.csv", truth, "%.6g", ",", header=header, comments="")
        _plot(tracking.table, sample.movie[-1]).savefig(draft / "tracks.png", dpi=150)
    return tracking, replace(stored, folder=staging.folder, archived=staging.archived)


def _plot(table: Table, frame: Image) -> Figure:
    figure = Figure(figsize=(7, 7 * frame.shape[0] / frame.shape[1]))
    axes = figure.add_axes((0, 0, 1, 1))
    axes.imshow(frame, cmap="gray", vmin=0, vmax=255)
    axes.set_axis_off()
    ids = np.unique(table[ID])
    for one, color in zip(ids, TrackColors().map(ids), strict=True):
        xs, ys = (table[name][table[ID] == one] for name in (X, Y))
        axes.plot(xs, ys, color=color, linewidth=1.2)
        axes.annotate(str(one), (xs[-1], ys[-1]), (4, 4), textcoords="offset points", color=color)
    return figure
