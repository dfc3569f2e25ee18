"""Past a limit, every kind of input is refused with the cause."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import napari_fasttrack as ft
from napari_fasttrack.tracks import limits, memory

CROWD = pd.DataFrame({"frame": 2, "y": 0.0, "x": 3.0 * np.arange(11), "id": np.arange(11)})


def saved(table, folder):
    table.to_csv(folder / "a.csv", index=False)
    return folder / "a.csv"


def labels():
    stack = np.zeros((3, 9, 11), int)
    stack[2, 0] = np.arange(1, 12)
    return stack


def live(method, *frames):
    parameters = ft.Parameters(background_method="none", threshold=100, min_area=-1)
    tracker = ft.LiveTracker(parameters)
    for frame in frames:
        getattr(tracker, method)(frame)


def specks():
    stack = np.full((3, 9, 40), 255, np.uint8)
    stack[2, 4, 1:34:3] = 0
    return stack


@pytest.mark.parametrize(
    "job",
    [
        lambda _: ft.link(CROWD),
        lambda folder: ft.link(saved(CROWD, folder)),
        lambda _: ft.link(CROWD.to_numpy()[:, :3]),
        lambda _: ft.link([np.zeros((1, 2)), np.zeros((1, 2)), CROWD[["y", "x"]].to_numpy()]),
        lambda _: ft.link(labels()),
        lambda _: ft.import_tracks(CROWD),
        lambda folder: ft.import_tracks(saved(CROWD, folder)),
        lambda _: live("push_detections", [], [], CROWD[["x", "y"]].to_numpy()),
        lambda _: live("push", *specks()),
    ],
)
def test_the_limit_on_objects_in_a_frame(job, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_OBJECTS", 10)
    with pytest.raises(ft.FastTrackError, match="frame 2 has 11 objects, where the limit is 10"):
        job(tmp_path)


def test_many_rows_in_several_frames_are_within_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "MOST_OBJECTS", 11)
    assert len(ft.link(pd.concat([CROWD, CROWD.assign(frame=3)])).table) == 22


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/job/step", {"job/memory.max": 2**31, "job/step/memory.max": "max"}),
        ("0::/", {"memory.max": 2**31}),
        ("5:cpu:/a\n4:memory:/docker/unseen", {"memory/memory.limit_in_bytes": 2**31}),
    ],
)
def test_a_control_groups_limit_counts(tmp_path, monkeypatch, membership, files):
    for name, content in (files | {"cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    assert memory.usable_memory() < 2**31
    frame = np.arange(1, 2501).reshape(50, 50)
    with pytest.raises(ft.FastTrackError, match=r"rows, more than .* may use [012]\.\d GB"):
        ft.link(np.broadcast_to(frame, (100_000, 50, 50)))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize(("kind", "used"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_what_is_left_under_a_ulimit_counts(kind, used):
    script = f"""
import resource, psutil
from napari_fasttrack.tracks.memory import usable_memory
limit = psutil.Process().memory_info().{used} + 10**8
resource.setrlimit(resource.{kind}, (limit, resource.getrlimit(resource.{kind})[1]))
print(usable_memory())
"""
    left = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    assert int(left) == pytest.approx(10**8, rel=0.1)


def test_points_are_refused_before_they_are_copied():
    with pytest.raises(ft.FastTrackError, match="some 1,000,000,000,000 rows"):
        ft.link(np.broadcast_to(np.arange(3), (10**12, 3)))


def test_a_file_that_would_not_fit_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr("napari_fasttrack.formats.tables.files.usable_memory", lambda: 100)
    with pytest.raises(ft.FastTrackError, match="too much to read"):
        ft.import_tracks(saved(CROWD, tmp_path))


@pytest.mark.parametrize("error", [MemoryError(), RuntimeError("can't start new thread")])
def test_an_allocation_that_fails_all_the_same_is_reported(monkeypatch, error):
    def fail(*_):
        raise error

    monkeypatch.setattr("napari_fasttrack.linking.estimation.central_excerpt", fail)
    with pytest.raises(ft.FastTrackError, match="not enough memory"):
        ft.link(CROWD)


def test_columns_of_different_lengths_are_refused():
    with pytest.raises(ft.FastTrackError, match="frame has 3 rows, but x has 2"):
        ft.link({"frame": [0, 1, 2], "x": [0, 1], "y": [0, 1, 2]})
