"""What users stored with a release opens whole. Each folder was written by record_format.py."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from promises.record_format import nuclei, outline_sums
from truth import switches

import napari_fasttrack as ft

pytestmark = pytest.mark.filterwarnings("ignore:frames .* could not be registered")


@pytest.fixture(params=["format_1", "format_2"])
def stored(request, tmp_path):
    return Path(shutil.copytree(Path(__file__).with_name(request.param), tmp_path / "moved here"))


@pytest.fixture
def expected(stored):
    return json.loads((stored / "expected.json").read_text())


def assert_is(result, state, atol=1e-6):
    table = pd.DataFrame(state["table"]).fillna(np.nan).infer_objects()
    pd.testing.assert_frame_equal(result.table[table.columns], table, rtol=0, atol=atol)
    assert result.parents == dict(state["parents"])
    if "outlines" in state:
        assert outline_sums(result) == state["outlines"]


def assert_repeats(result, state):
    """Check for the same detections, and for the simulation's lineage: the linker may improve."""
    columns = ["imageNumber", "xBody", "yBody", "areaBody"]
    found, stored = (
        pd.DataFrame(table)[columns].sort_values(columns, ignore_index=True)
        for table in (result.table, state["table"])
    )
    # The last bits of an FFT may differ.
    pd.testing.assert_frame_equal(found, stored, rtol=0, atol=1e-3)
    truth = pd.DataFrame(nuclei().truth)
    assert len(switches(truth, result.table, 12)) <= len(
        switches(truth, pd.DataFrame(state["table"]), 12)
    )
    assert len(state["parents"]) <= len(result.parents) <= truth.query("parent >= 0").id.nunique()


def assert_is_whole(result, expected):
    assert_is(result, expected["states"][-2])
    assert {str(frame): note for frame, note in result.notes.items()} == expected["notes"]
    assert list(result.problems) == expected["problems"] != []
    np.testing.assert_array_equal(result.transforms, expected["transforms"])
    assert result.background.sum() == expected["background sum"]
    assert expected["parameters"].items() <= {(n, repr(v)) for n, v in result.parameters}
    steps = ft.motion(result).summary
    assert (steps["length_unit"], steps["time_unit"]) == ("µm", "s")


@pytest.mark.parametrize("entry", ["", "tracking.db", "tracking.txt"])
def test_a_result_opens_whole_and_is_whole_when_saved_again(stored, expected, entry):
    assert_is_whole(result := ft.read_result(stored / "result" / entry), expected)
    result.save(stored / "copy")
    assert_is_whole(ft.read_result(stored / "copy"), expected)


def test_its_calibration_and_its_movie_reach_an_export(stored):
    ft.export(stored / "result", stored / "tracks.csv")
    table = pd.read_csv(stored / "tracks.csv")
    np.testing.assert_allclose(table[["x_um", "t_s"]], table[["x", "frame"]] * [0.5, 30])
    ft.export(stored / "result", stored / "film.avi")  # This is refused without the movie.


def test_its_history_is_redone_and_undone_across_openings(stored, expected):
    first, *later = states = expected["states"]
    for action, state in [("redo", later[-1]), *(("undo", one) for one in states[-2::-1])]:
        with ft.edit_result(stored / "result") as result:
            getattr(result, action)()
        assert_is(ft.read_result(stored / "result"), state)
    with pytest.raises(ft.FastTrackError, match="nothing to undo"):
        result.undo()
    assert_is(result, first)
    for state in later:
        result.redo()
        assert_is(result, state)
    result.__exit__()


def test_its_checked_place_stays_off_the_list_until_that_is_undone(stored):
    result = ft.read_result(stored / "result")
    count = len(result.doubts())
    result.undo()
    assert len(result.doubts()) == count + 1


@pytest.mark.parametrize("name", ["cfg.toml", "result/cfg.toml"])
def test_a_parameter_file_repeats_its_run(stored, expected, name):
    result = ft.track(stored / "movie.tif", ft.Parameters.load(stored / name))
    assert_repeats(result, expected["states"][0])


def test_a_file_that_leaves_most_to_estimates_keeps_what_it_sets(stored):
    parameters = ft.track(
        stored / "movie.tif", ft.Parameters.load(stored / "partial.toml")
    ).parameters
    assert (parameters.max_distance, parameters.background_tone) == (12, "dark")


def test_a_jobs_file_runs(stored, expected):
    assert ft.batch(stored / "jobs.toml").summary["failed"] == 0
    assert_repeats(ft.read_result(stored / "batch/as_saved"), expected["states"][0])
    assert ft.read_result(stored / "batch/large_only").parameters.min_area == 120


def test_a_taught_detector_repeats_its_run():
    folder = Path(__file__).with_name("format_2")
    stored = ft.read_result(folder / "taught")
    again = ft.track(folder / "movie.tif", stored.parameters)
    columns = ["imageNumber", "id", "xBody", "yBody"]
    assert stored.parameters.taught is not None
    # Another processor rounds the network's sums differently, which may move a pixel.
    pd.testing.assert_frame_equal(again.table[columns], stored.table[columns], atol=0.3)
