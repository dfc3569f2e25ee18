"""The movie teaches the detector, and the user's corrections cost nothing that was right."""

import numpy as np
import pytest
from bodies import light_of, photons, wandering
from scenes import disc_at

import napari_fasttrack as ft
from napari_fasttrack.api.result import tracking_of
from napari_fasttrack.detection.learned.steady_outlines import Clip
from napari_fasttrack.detection.learned.teaching import UNKNOWN
from napari_fasttrack.editing.editor import Editor
from napari_fasttrack.editing.operations import delete
from napari_fasttrack.editing.retouching import Retoucher
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.opening import open_stack
from napari_fasttrack.workflows import teaching


def test_deleting_a_dead_cell_does_not_cost_a_live_one_that_rounds_up():
    places, is_round = wandering(3, 50, frames=20, step=0.6), np.zeros((20, 9), bool)
    is_round[:, 0] = is_round[10:16, 4] = True  # The first is dead, and the middle one divides.
    shapes = {"gains": np.where(is_round, 2, 1), "stretches": np.where(is_round, 1, 1.35)}
    movie = photons(100 + 300 * light_of(places, np.where(is_round, 8, 11), 170, **shapes))
    first = ft.track(movie, ft.Parameters(object_size=20, self_teach="no"))
    assert len(first.table) == 9 * 20

    editor, table = Editor(tracking_of(first)), first.table
    editor.perform(delete(editor.store, [int(table.id[(table.xBody + table.yBody).idxmin()])]))
    marked = {2: np.ones(movie.shape[1:], bool)}
    examples = teaching.corrected_examples(Retoucher(editor, None), marked)
    parameters = teaching.taught(Movie(open_stack(movie)), examples, ft.Parameters())
    table = ft.track(movie, parameters).table
    near = np.hypot(*(table[["xBody", "yBody"]] - places[table.imageNumber, 4]).T.to_numpy()) < 3
    assert len(table) == 8 * 20
    assert table.imageNumber[near].tolist() == list(range(20))
