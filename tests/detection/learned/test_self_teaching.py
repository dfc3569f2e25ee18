"""The movie teaches the detector, and the user's corrections cost nothing that was right."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from bodies import light_of, photons, wandering
from scenes import disc_at
from truth import link_f1

import napari_fasttrack as ft
from napari_fasttrack.api.result import tracking_of
from napari_fasttrack.cli.main import run
from napari_fasttrack.detection.learned.steady_outlines import Clip
from napari_fasttrack.detection.learned.teaching import UNKNOWN
from napari_fasttrack.editing.editor import Editor
from napari_fasttrack.editing.operations import delete
from napari_fasttrack.editing.retouching import Retoucher
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.opening import open_stack
from napari_fasttrack.parameters import given
from napari_fasttrack.samples.phase import simulate_phase_contrast
from napari_fasttrack.workflows import teaching


def clip_with(changes):
    """Label two discs in seven frames. `changes` gives the second's radius in some, or 0."""
    shape, frames = (40, 80), []
    for frame in range(7):
        second = disc_at(50 + frame, 20, radius := changes.get(frame, 8), shape) * (radius > 0)
        frames.append(disc_at(18, 20, 8, shape) + 2 * second.astype(np.int32))
    return Clip(frames)


@pytest.mark.parametrize("radius", [0, 5, 11])
def test_a_missed_or_wrong_outline_is_a_fault_and_is_mended_from_the_frames_around(radius):
    clip = clip_with({3: radius})
    assert clip.steadiness() == (13, 1)
    example, true = clip.examples(16)[3], disc_at(53, 20, 8, (40, 80))
    mended = example == example[20, 53]
    assert example[20, 53] > 0
    assert (mended & true).sum() / (mended | true).sum() > 0.9


def test_what_is_seen_now_and_then_is_taught_neither_as_object_nor_as_background():
    examples = clip_with(dict.fromkeys([0, 1, 2, 3, 6], 0)).examples(16)
    assert {one[20, 54] for one in examples} == {UNKNOWN}
    assert all(one[20, 18] > 0 and one[2, 2] == 0 for one in examples)


@pytest.mark.filterwarnings("ignore::napari_fasttrack.FastTrackWarning")
def test_a_hard_movie_teaches_the_detector_and_its_cfg_repeats_the_run(tmp_path, capsys):
    sample = simulate_phase_contrast(frames=21, noise=45, radius=10, count=40, seed=3)
    tifffile.imwrite(movie := tmp_path / "a.tif", sample.movie)
    assert run(["track", str(movie), "--objectSize", "20", "--output", str(tmp_path / "r")]) == 0
    assert "The detector has learnt from the movie" in capsys.readouterr().err
    result = ft.read_result(tmp_path / "r")
    untaught = ft.track(movie, ft.Parameters(object_size=20, self_teach="no"))
    assert untaught.parameters.taught is None
    gain = link_f1(sample.truth, result.table, 6) - link_f1(sample.truth, untaught.table, 6)
    assert gain > 0.005
    again = ft.track(movie, ft.Parameters.load(tmp_path / "r/cfg.toml"), threads=1)
    pd.testing.assert_frame_equal(again.table, result.table, check_exact=True)


def test_an_easy_movie_has_nothing_to_teach():
    movie = photons(100 + 400 * light_of(wandering(4, 40, frames=14, step=0.6), 9, 170))
    parameters = ft.track(movie, ft.Parameters(object_size=18)).parameters
    assert (parameters.self_teach, parameters.taught) == ("yes", None)


def test_an_earlier_releases_file_is_not_self_taught(tmp_path):
    (path := tmp_path / "cfg.toml").write_text('formatVersion = 2\nestimate = "detector"\n')
    parameters = ft.Parameters.load(path)
    assert {"self_teach": "no", "second_size": 0}.items() <= given(parameters).items()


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
