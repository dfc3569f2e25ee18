"""An acquisition that was stopped early gives the frames it has, their times, and a warning."""

import numpy as np
import pytest
from makers import write_czi, write_lif, write_micromanager, write_nd2, write_ome_tiff
from scenes import DISCS, assert_follows_discs, discs

import napari_fasttrack as ft
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.opening import movies_in, open_stack

SECONDS = np.cumsum([5.0, 30, 30, 30, 90, 30, 30, 30, 30, 30, 60, 30])
PLANNED = 40


def padded(values):
    return np.concatenate(
        [values, np.zeros((PLANNED - len(values), *values.shape[1:]), values.dtype)]
    )


def nd2_counting_its_frames(folder):
    return write_nd2(folder / "a.nd2", discs()[..., None], {"T": PLANNED}, SECONDS)


def nd2_counting_its_plan(folder):
    frames, loops = discs()[..., None], {"T": PLANNED}
    return write_nd2(folder / "a.nd2", frames, loops, padded(SECONDS), claimed=PLANNED)


def czi(folder):
    blocks = [({"T": t}, frame) for t, frame in enumerate(discs())]
    return write_czi(folder / "a.czi", blocks, padded(SECONDS), planned=PLANNED)


def lif_with_a_short_block(folder):
    movies = {"film": discs(), "next": np.full((1, 640, 960), 7, np.uint8)}
    return write_lif(folder / "a.lif", movies, {"film": (PLANNED, 64, 96)}, {"film": SECONDS})


def lif_ending_in_zeros(folder):
    return write_lif(folder / "a.lif", {"film": padded(discs())}, stamped={"film": SECONDS})


def lif_cut_off(folder):
    stamped = {"film": [*SECONDS, *range(1000, 1000 + PLANNED - len(SECONDS))]}
    path = write_lif(
        folder / "a.lif", {"film": np.resize(discs(), (PLANNED, 64, 96))}, None, stamped
    )
    path.write_bytes(path.read_bytes()[: 100 - (PLANNED - len(SECONDS)) * 64 * 96])
    return path


def ome_tiff(folder):
    planes = {(t, 0, 0): frame for t, frame in enumerate(discs())}
    return write_ome_tiff(folder / "a.ome.tif", [planes], (PLANNED, 1, 1), SECONDS)


@pytest.mark.parametrize(
    "write",
    [
        nd2_counting_its_frames,
        nd2_counting_its_plan,
        czi,
        lif_with_a_short_block,
        lif_ending_in_zeros,
        lif_cut_off,
        ome_tiff,
    ],
)
def test_the_frames_that_exist_are_tracked_with_their_times(tmp_path, caplog, write):
    (stack,) = movies_in(write(tmp_path))
    np.testing.assert_array_equal(stack, discs())
    np.testing.assert_allclose(Movie(stack).times(), SECONDS - SECONDS[0])
    with pytest.warns(ft.FastTrackWarning, match="12 of its 40 planned frames"):
        assert_follows_discs(ft.track(stack.path, DISCS).table)
    assert not caplog.records


def numbered(count):
    return [np.full((4, 6, 1), number + 1, np.uint16) for number in range(count)]


@pytest.mark.parametrize(
    ("loops", "stored", "expected"),
    [
        ({"T": 9, "P": 2}, 7, [[1, 3, 5, 7], [2, 4, 6]]),
        ({"P": 3, "T": 4}, 6, [[1, 2, 3, 4], [5, 6]]),
    ],
)
def test_each_position_has_its_own_length(tmp_path, loops, stored, expected):
    path = write_nd2(tmp_path / "a.nd2", numbered(stored), loops, np.arange(1, stored + 1) ** 2)
    for stack, values in zip(movies_in(path), expected, strict=True):
        assert stack[:, 0, 0].tolist() == values
        np.testing.assert_allclose(Movie(stack).times(), np.square(values) - values[0] ** 2)
    assert "stopped early" in stack.problems[0]
    times = Movie(open_stack(path), axes="1,t").times()
    np.testing.assert_allclose(times[: len(values)], np.square(values) - values[0] ** 2)


def test_half_a_z_stack_is_not_a_frame(tmp_path):
    path = write_nd2(tmp_path / "a.nd2", numbered(11), {"T": 9, "Z": 3}, np.arange(11))
    movie = Movie(open_stack(path), axes="t,max")
    assert [movie.frame(t)[0, 0] for t in range(len(movie))] == [3, 6, 9]
    assert movie.times().tolist() == [0, 3, 6]


@pytest.mark.parametrize("is_cut_off", [False, True])
def test_a_micromanager_stack(tmp_path, caplog, is_cut_off):
    frames = padded(discs()) if is_cut_off else discs()
    planes = {(t, 0): frame for t, frame in enumerate(frames)}
    path = write_micromanager(tmp_path / "a_MMStack.ome.tif", planes, PLANNED, 1)
    if is_cut_off:
        data = path.read_bytes()
        path.write_bytes(data[: data.index(discs()[-1].tobytes()) + discs()[-1].size + 100])
    stack = open_stack(path)
    np.testing.assert_array_equal(stack, discs())
    assert "12 of its 40 planned frames" in stack.problems[0]
    assert not caplog.records


def test_a_czi_without_its_directory_gives_its_whole_planes(tmp_path, caplog):
    data = (path := czi(tmp_path)).read_bytes()
    path.write_bytes(data[: data.index(b"ZISRAWDIRECTORY") - 100])
    stack = open_stack(path)
    np.testing.assert_array_equal(stack, discs()[:11])
    assert "cut off" in stack.problems[0]
    assert not caplog.records


def test_a_czis_last_scene_keeps_its_times_with_one_frame_fewer(tmp_path):
    blocks = [({"T": t, "S": s}, frame) for t, frame in enumerate(discs()) for s in (0, 1)]
    first, second = movies_in(write_czi(tmp_path / "a.czi", blocks[:-1], SECONDS))
    np.testing.assert_allclose(Movie(first).times(), SECONDS - SECONDS[0])
    np.testing.assert_allclose(Movie(second).times(), SECONDS[:-1] - SECONDS[0])


def test_an_array_that_was_filled_only_in_part_is_tracked_with_one_click():
    with pytest.warns(ft.FastTrackWarning, match="frames 12, 13.* are blank"):
        assert_follows_discs(ft.track(padded(discs())).table, atol=0.1)
