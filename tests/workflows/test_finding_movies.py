"""Which movies a folder stands for in a batch."""

import shutil

import pandas as pd
import pytest
import tifffile
import zarr
from scenes import DISCS, discs, write_images, write_video

import napari_fasttrack as ft
from napari_fasttrack.cli.main import run
from napari_fasttrack.formats.jobs import Job
from napari_fasttrack.workflows.batch import planned
from napari_fasttrack.workflows.finding_movies import movies_under


def found(folder):
    return [movie.relative_to(folder).as_posix() for movie in movies_under(folder)]


def test_a_mixed_folder_gives_each_movie_once(tmp_path):
    for name in ("well10.tif", "well2.tif", "._well2.tif"):
        tifffile.imwrite(tmp_path / name, discs())
    tifffile.imwrite(tmp_path / "snapshot.tif", discs()[0])
    write_video(tmp_path / "tank.avi", discs())
    (tmp_path / "notes.txt").write_text("fed at noon")
    write_images(tmp_path, discs(3))
    write_images(tmp_path / "day1/dish", discs(3), "t{}.tif")
    for position in (1, 2):
        write_images(tmp_path / "day2", discs(3), f"pos{position}_t{{}}.png")
    zarr.save_array(tmp_path / "plate.zarr", discs())
    ft.export(ft.track(discs(), DISCS), tmp_path / "masks", "ctc")
    assert found(tmp_path) == [
        *("frame_000.png", "tank.avi", "well2.tif", "well10.tif"),
        *("day1/dish", "day2/pos1_t0.png", "day2/pos2_t0.png", "plate.zarr"),
    ]


def test_a_folder_that_is_one_movie_or_none_stands_for_itself(tmp_path):
    write_images(tmp_path / "images", discs(3))
    for name in ("stack", "empty"):
        (tmp_path / name).mkdir()
    tifffile.imwrite(tmp_path / "stack/a.tif", discs())
    assert [found(tmp_path / name) for name in ("images", "stack", "empty")] == [["."]] * 3


def test_a_link_back_to_the_folder_is_not_followed_twice(tmp_path):
    write_video(tmp_path / "a.avi", discs())
    try:
        (tmp_path / "loop").symlink_to(tmp_path, target_is_directory=True)
    except OSError:
        pytest.skip("needs symbolic links")
    assert found(tmp_path) == ["a.avi"]


@pytest.mark.parametrize("output", [None, "out"])
def test_a_second_batch_passes_over_the_results_of_the_first(tmp_path, output):
    tifffile.imwrite(tmp_path / "a.tif", discs(12))
    write_video(tmp_path / "b.avi", discs(10))
    (tmp_path / "c.tif").write_text("no picture")
    write_images(tmp_path / "dish", discs(8))
    output = output and tmp_path / output
    first = ft.batch(tmp_path, DISCS, output=output).tables["movies"]
    assert first.rows.tolist() == [36, 30, 0, 24]
    shutil.copy(tmp_path / "b.avi", f"{first.result[0]}/overlay.avi")
    second = ft.batch(tmp_path, DISCS, output=output).tables["movies"]
    assert second.status.tolist() == ["tracked earlier"] * 2 + ["failed", "tracked earlier"]
    if output:
        assert pd.read_csv(output / "summary.csv").status.tolist() == second.status.tolist()


def test_the_command_line_takes_a_folder_of_folders(tmp_path):
    for day, frames in {"day1": 12, "day2": 10}.items():
        write_images(tmp_path / "in" / day / "dish", discs(frames))
    assert run(["batch", str(tmp_path / "in"), "--output", str(tmp_path / "out")]) == 0
    assert pd.read_csv(tmp_path / "out/summary.csv").rows.tolist() == [36, 30]
    assert len(ft.read_result(tmp_path / "out/day2_dish").table) == 30


def test_a_jobs_own_output_holds_the_results_of_its_folder(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", discs())
    for name in ("a.avi", "b.avi"):
        write_video(tmp_path / name, discs())
    jobs = planned([Job(tmp_path, output=tmp_path / "out")], None)
    assert [job.output for job in jobs] == [
        tmp_path / "out" / n for n in ("a_a_avi", "a_a_tif", "b")
    ]
