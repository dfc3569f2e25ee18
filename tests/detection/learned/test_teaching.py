"""Teaching by example."""

import io
import shutil

import numpy as np
import pandas as pd
import pytest
import tifffile
from scenes import disc_at

import napari_fasttrack as ft
from napari_fasttrack.cli.main import run
from napari_fasttrack.detection.learned.head import Head, features_at

SHAPE = 128, 128


def two_kinds(frames=6, seed=0):
    """Bright discs, and the labels of the dotted ones, which alone are wanted."""
    rng, places = np.random.default_rng(seed), np.indices((4, 4)).reshape(2, -1).T * 30 + 18
    is_wanted, movie, labels = rng.permutation(16) % 2, [], []
    for _ in range(frames):
        places = places + rng.integers(-1, 2, places.shape)
        whole, dots = ([disc_at(x, y, r, SHAPE) for x, y in places.tolist()] for r in (9, 3))
        movie.append(100 + 400 * sum(whole) - 300 * np.tensordot(is_wanted, dots, 1))
        labels.append(np.tensordot(is_wanted * np.arange(1, 17), whole, 1))
    return np.uint16(movie + rng.normal(0, 15, np.shape(movie))), np.int16(labels)


def assert_finds(result, labels):
    found = np.array([result.labels(frame) for frame in range(len(labels))]) > 0
    assert len(result.table) == 8 * len(labels)
    assert (found & (labels > 0)).sum() / (found | (labels > 0)).sum() > 0.85


@pytest.fixture(scope="module")
def taught(tmp_path_factory):
    folder, (movie, labels) = tmp_path_factory.mktemp("taught"), two_kinds()
    tifffile.imwrite(folder / "movie.tif", movie)
    tifffile.imwrite(folder / "examples.tif", labels * (np.arange(6) == 1)[:, None, None])
    files = ["--examples", folder / "examples.tif", "--output", folder / "r"]
    assert run(["track", *map(str, [folder / "movie.tif", *files])]) == 0
    return folder


def test_one_frame_teaches_which_objects_are_meant(taught):
    movie, labels = two_kinds()
    assert len(ft.track(movie, ft.Parameters(object_size=18)).table) == 16 * 6
    assert_finds(ft.read_result(taught / "r"), labels)


def test_a_moved_results_cfg_repeats_the_run_exactly(taught, tmp_path):
    moved = shutil.copytree(taught / "r", tmp_path / "moved")
    again = ft.track(taught / "movie.tif", ft.Parameters.load(moved / "cfg.toml"), threads=1)
    pd.testing.assert_frame_equal(again.table, ft.read_result(moved).table, check_exact=True)


def test_a_batch_applies_it_to_other_movies_by_cfg_or_by_its_file_alone(taught, tmp_path):
    movie, labels = two_kinds(seed=1)
    tifffile.imwrite(tmp_path / "well.tif", movie)
    archive = shutil.copy(next((taught / "r").glob("taught-*.npz")), tmp_path / "tuned.npz")
    (tmp_path / "jobs.toml").write_text(
        f'[[job]]\nmovie = "well.tif"\noutput = "a"\ncfg = \'{taught / "r/cfg.toml"}\'\n'
        f'[[job]]\nmovie = "well.tif"\noutput = "b"\nparameters = {{ taught = "{archive.name}" }}\n'
    )
    assert ft.batch(tmp_path / "jobs.toml").summary["failed"] == 0
    archive.unlink()
    for name in "ab":
        assert_finds(ft.read_result(tmp_path / name), labels)
        assert ft.read_result(tmp_path / name).parameters.taught is not None


@pytest.mark.slow
def test_what_is_unknown_is_not_taken_for_background_and_the_channel_is_found(tmp_path):
    movie, labels = two_kinds()
    examples = np.zeros_like(labels)
    examples[0] = np.where(np.indices(SHAPE)[0] < 63, labels[0], -1)
    stack = np.stack([np.roll(movie, 15, axis=(1, 2)), movie], axis=1)
    tifffile.imwrite(tmp_path / "m.tif", stack, imagej=True, metadata={"axes": "TCYX"})
    result = ft.track(tmp_path / "m.tif", examples=examples)
    assert result.parameters.axes == "t,1"
    assert_finds(result, labels)


@pytest.mark.parametrize(
    ("examples", "cause"),
    [
        (np.zeros((6, *SHAPE), int), "are empty"),
        (np.ones((2, *SHAPE), int), r"must have the movie's, \(6, 128, 128\)"),
        (np.ones((6, 128, 100), int), "must have the movie's"),
        (np.ones(SHAPE, int), "must have the movie's"),
        (np.full((6, *SHAPE), 0.5), "whole numbers"),
        ("nowhere.tif", "does not exist"),
    ],
)
def test_unusable_examples_are_refused(examples, cause):
    with pytest.raises(ft.FastTrackError, match=cause):
        ft.track(two_kinds()[0], examples=examples)


def repacked(content, **changes):
    np.savez(file := io.BytesIO(), **dict(np.load(io.BytesIO(content))) | changes)
    return file.getvalue()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda content: content[:-99], "damaged"),
        (lambda content: content[:9000] + b"?" * 9 + content[9009:], "damaged"),
        (lambda content: b"\x80\x04N.", "not a file that teaching wrote"),
        (lambda content: repacked(content, hidden=np.array([[print]])), "allow_pickle"),
        (lambda content: repacked(content, output=np.full((64, 12), np.nan)), "not numbers"),
        (lambda content: repacked(content, formatVersion=99), "upgrade"),
        (lambda content: repacked(content, network=1), "another network"),
        (lambda content: repacked(content, hidden=np.zeros((5, 64))), "another network"),
        (lambda content: repacked(content, objectSize=-3), "damaged"),
    ],
)
def test_a_damaged_or_foreign_file_is_refused(taught, tmp_path, spoil, cause):
    (path := tmp_path / "x.npz").write_bytes(spoil(next((taught / "r").glob("*.npz")).read_bytes()))
    with pytest.raises(ft.FastTrackError, match=cause):
        ft.track(taught / "movie.tif", ft.Parameters(taught=path))


def test_a_result_whose_fine_tuning_is_gone_still_opens_with_its_outlines(taught, tmp_path):
    folder = shutil.copytree(taught / "r", tmp_path / "r", ignore=shutil.ignore_patterns("*.npz"))
    with pytest.warns(ft.FastTrackWarning, match="was taught, is not there"):
        result = ft.read_result(folder)
    assert_finds(result, two_kinds()[1])


def test_fitting_sees_the_features_that_detection_does():
    rng = np.random.default_rng(0)
    features = [rng.normal(size=(3, 16 // k, 24 // k)).astype(np.float32) for k in (1, 2, 8)]
    head = Head(*(rng.normal(size=size).astype(np.float32) for size in ((9, 5), 5, (5, 2), 2)))
    units = features_at(features, *np.indices((16, 24)).reshape(2, -1)) @ head.hidden
    expected = np.maximum(units + head.hidden_bias, 0) @ head.output + head.output_bias
    np.testing.assert_allclose(head.residuals(features).reshape(2, -1).T, expected, atol=1e-4)


@pytest.mark.slow
def test_two_reference_frames_of_dic_cells_are_enough(data, scorer):
    labels = tifffile.imread(data / "dic-cells/labels.tif")
    labels[~np.isin(np.arange(84), [21, 63])] = 0
    result = ft.track(tifffile.imread(data / "dic-cells/movie.tif")[1:], examples=labels[1:])
    found = result.table.rename(columns=scorer.FASTTRACK_NAMES).eval("frame = frame + 1")
    truth = pd.read_csv(data / "dic-cells/truth.csv").query("frame > 0")
    assert scorer.score(truth, found, 22, inside=(25, 25, 231, 231))["link_f1"] > 0.88
