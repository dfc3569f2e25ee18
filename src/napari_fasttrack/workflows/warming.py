"""Compile every kernel ahead of its use."""

import numpy as np

from napari_fasttrack.formats.fasttrack.tracking_txt import text_blocks
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.stack import ArrayStack
from napari_fasttrack.parameters import Parameters, pinned
from napari_fasttrack.tracks.table import OUTLINE
from napari_fasttrack.workflows.setup import set_up
from napari_fasttrack.workflows.tracking import track_movie


def warm_up() -> None:
    """Track two bars that cross, in every way, and read the result out. Detection comes first."""
    frames = np.zeros((12, 16, 64), np.uint8)
    for index, frame in enumerate(frames):
        frame[3:8, 4 * index : 4 * index + 12] = frame[7:12, 50 - 4 * index : 62 - 4 * index] = 255
    movie = Movie(ArrayStack(frames))
    plain = Parameters(background_method="none", background_tone="dark", keep_outlines="yes")
    for parameters in (
        plain.replace(split_dip=0.5, split_neck=0.5, linker="global", split_by_tracks="yes"),
        plain,
    ):
        tracking = track_movie(movie, set_up(movie, pinned(parameters)))
    list(text_blocks(tracking.table, {}))
    tracking.outlines.pixels(tracking.table[OUTLINE])
