"""The rarer kinds of result open whole too. Each archive was written by record_variety.py."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from promises.record_variety import KINDS, SECONDS, description, states

import napari_fasttrack as ft


@pytest.fixture(params=["format_2"])
def stored(request, tmp_path):
    shutil.unpack_archive(Path(__file__).with_name(request.param) / "variety.zip", tmp_path)
    return tmp_path


@pytest.fixture
def expected(stored):
    return json.loads((stored / "expected.json").read_text())


def assert_has_states(folder, expected):
    for found, state in zip(states(folder), expected["states"], strict=True):
        assert {key: found.get(key) for key in state} == state


@pytest.mark.parametrize("kind", KINDS)
def test_it_opens_with_its_whole_history_and_is_whole_when_saved_again(stored, expected, kind):
    assert_has_states(stored / kind, expected[kind])
    ft.read_result(stored / kind).save(stored / "copy")
    assert_has_states(stored / "copy", expected[kind])
    about = expected[kind]["description"]
    del about["batchJob"]  # A copy is not the batch's own result.
    assert {key: description(stored / "copy")[key] for key in about} == about


@pytest.mark.parametrize("kind", KINDS)
def test_an_edit_that_is_made_in_place_and_undone_leaves_it_whole(stored, expected, kind):
    with ft.edit_result(stored / kind) as result:
        result.delete(0)
    with ft.edit_result(stored / kind) as result:
        result.undo()
    assert_has_states(stored / kind, expected[kind])


def test_its_series_its_channels_and_its_uneven_times_are_still_known(stored):
    ft.export(stored / "channels", stored / "tracks.csv")
    table = pd.read_csv(stored / "tracks.csv")
    np.testing.assert_allclose(table.t_s, np.take(SECONDS, table.frame))
    result = ft.read_result(stored / "channels")
    row = "imageNumber == 1 and id == 0"
    before = result.table.query(row).filter(like="mean_")
    outline = result.labels(1) == 1
    result.erase(1, outline)
    result.paint(1, outline, track=0)
    assert before.shape == (1, 2)
    pd.testing.assert_frame_equal(result.table.query(row).filter(like="mean_"), before)


def test_a_batch_knows_that_it_has_already_tracked_the_movie(stored):
    movie = f"{stored / 'movie.ome.tif'}#0"
    report = ft.batch(movie, ft.Parameters(axes="t,0"), output=stored / "batch")
    assert report.text == "1 tracked earlier."
