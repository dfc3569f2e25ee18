import os
import signal
import threading

import dask
import distributed
import numpy as np
import pandas as pd
import pytest
import tifffile
from patience import PATIENCE_SECONDS
from scenes import DISCS, discs, write_images

import napari_fasttrack as ft
from napari_fasttrack.cli.main import run
from napari_fasttrack.formats.jobs import collect_jobs
from napari_fasttrack.workflows import batch


@pytest.fixture
def movies(tmp_path):
    for name, frames in {"a.1.tif": 12, "a.2.tif": 10, "b.tif": 8}.items():
        tifffile.imwrite(tmp_path / name, discs(frames))
    return tmp_path


def statuses(report):
    return report.tables["movies"].status.tolist()


def test_a_bad_movie_does_not_stop_the_others_and_each_has_its_own_folder(movies):
    (movies / "a.3.tif").write_text("no picture")
    images = write_images(movies / "dish", discs(6))
    words = [movies / "*.tif", images / "*.png", movies / "gone.avi", "--output", movies / "out"]
    assert run(["batch", *map(str, words), "--thresh", "44"]) == 1
    summary = pd.read_csv(movies / "out/summary.csv")
    assert summary.rows.tolist() == [36, 30, 0, 24, 18, 0]
    assert "not a readable TIFF" in summary.message[2]
    for folder, rows in summary.query("status == 'tracked'")[["result", "rows"]].to_numpy():
        result = ft.read_result(folder)
        assert (len(result.table), result.parameters.threshold) == (rows, 44)


def test_a_resumed_batch_still_tells_what_was_wrong(movies):
    first, second = (ft.batch(movies / "b.tif", DISCS.replace(threshold=250)) for _ in range(2))
    assert statuses(second) == ["tracked earlier"]
    assert "no objects" in first.tables["movies"].message[0]
    assert second.tables["movies"].message[0] == first.tables["movies"].message[0]


def test_a_batch_refuses_to_save_a_plot_before_it_tracks(movies, capsys):
    assert run(["batch", str(movies / "b.tif"), "--save", str(movies / "a.png")]) != 0
    assert "as .json or .csv" in capsys.readouterr().err
    assert not list(movies.glob("Tracking*"))


def test_an_interrupted_batch_resumes_and_corrections_are_kept(movies, monkeypatch):
    def interrupt(number, news):
        if isinstance(news, batch.Outcome):
            raise KeyboardInterrupt

    monkeypatch.setattr(batch, "_AT_ONCE", 1)
    jobs = batch.planned(
        [batch.Job(one, changes=dict(DISCS)) for one in sorted(movies.iterdir())], None
    )
    with pytest.raises(KeyboardInterrupt):
        batch.run_batch(jobs, interrupt)
    assert statuses(ft.batch(movies / "*.tif", DISCS))[::2] == ["tracked earlier", "tracked"]
    assert not list(movies.glob("*Archive*"))

    with ft.edit_result(movies / "Tracking_Result_b") as result:
        result.delete(0)
    other = DISCS.replace(memory=5)
    assert statuses(ft.batch(movies / "*.tif", other)) == ["tracked", "tracked", "kept, corrected"]
    assert statuses(ft.batch(movies / "b.tif", other, replace_corrected=True)) == ["tracked"]
    (archive,) = movies.glob("Tracking_Result_b_Archive*")
    assert len(ft.read_result(archive).table) == 16


def test_a_jobs_file_gives_shared_and_own_parameters_and_backgrounds(movies):
    DISCS.save(movies / "shared.toml")
    tifffile.imwrite(movies / "scene.tiff", discs()[0])
    (movies / "jobs.toml").write_text(
        '\ufeffcfg = "shared.toml"\n[[job]]\nmovie = "a.*.tif"\nparameters = {thresh = 70}\n'
        '[[job]]\nmovie = "b.tif"\nbackground = "scene.tiff"\noutput = "mine"\n',
        encoding="utf-8",
    )
    results = [
        ft.read_result(one) for one in ft.batch(movies / "jobs.toml").tables["movies"].result
    ]
    assert [(r.parameters.threshold, r.parameters.memory) for r in results] == [
        (70, 2),
        (70, 2),
        (50, 2),
    ]
    np.testing.assert_array_equal(ft.read_result(movies / "mine").background, discs()[0])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("movie = 'a'", r"needs a \[\[job\]\]"),
        ("[[job]]\nmovi = 'a'", "unknown key movi"),
        ('[[job]]\nmovie = "C:\\data"', "single quotes"),
        ('[[job]]\nmovie = "a\\tb"', "single quotes"),
        ("[[job]]\nmovie = 'a'\noutput = ''", "output is empty"),
        ("[[job]]\nmovie = 'a'\nparameters.tresh = 1", "did you mean thresh"),
    ],
)
def test_a_bad_jobs_file_is_named(tmp_path, text, cause):
    (tmp_path / "jobs.toml").write_text(text)
    with pytest.raises(ft.FastTrackError, match=f"jobs.toml.*{cause}"):
        ft.batch(tmp_path / "jobs.toml")


def test_a_jobs_file_may_be_pasted_from_a_web_page(tmp_path):
    text = "```toml\n[[job]]\nmovie\xa0=\xa0'a\xa0b.avi'\n```\n"
    (tmp_path / "jobs.toml").write_text(text, "utf-8")
    (job,) = collect_jobs([tmp_path / "jobs.toml"], None, {})
    assert job.movie == tmp_path / "a\xa0b.avi"


def test_fasttracks_parameters_and_background_are_picked_up(tmp_path):
    folder = tmp_path / "dish/Tracking_Result"
    write_images(tmp_path / "dish", discs())
    ft.track(discs(), DISCS, background=discs()[0]).save(folder)
    (folder / "tracking.db").unlink()
    (folder / "cfg.toml").write_text("[parameters]\nthresh = 33\nlightBack = 0\n")
    assert statuses(ft.batch(tmp_path / "dish")) == ["tracked"]
    result = ft.read_result(folder)
    assert (result.parameters.threshold, result.parameters.linker) == (33, "frame")
    np.testing.assert_array_equal(result.background, discs()[0])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
def test_a_cluster_gives_the_local_results_though_a_worker_is_killed(tmp_path):
    for number in range(8):
        tifffile.imwrite(
            tmp_path / f"{number}.tif", np.tile(np.roll(discs(), number, 1), (40, 1, 1))
        )
    local = ft.batch(tmp_path / "*.tif", DISCS, output=tmp_path / "local").tables["movies"]
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    timeouts = {f"distributed.comm.timeouts.{one}": PATIENCE_SECONDS for one in ("connect", "tcp")}
    with (
        dask.config.set(timeouts),
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,  # A user has no default one.
    ):
        pids = {one.worker_address: one.pid for one in cluster.workers.values()}
        killed, finished = [], threading.Event()

        def kill():
            """Wait for a result, and then for either worker to be at work."""
            while not (killed or finished.wait(0.005)):
                busy = [address for address, tasks in client.processing().items() if tasks]
                if busy and list(tmp_path.glob("far/*/tracking.db")):
                    os.kill(pids[busy[0]], signal.SIGKILL)
                    killed.append(busy[0])

        (killer := threading.Thread(target=kill)).start()
        at = cluster.scheduler_address
        try:
            far = ft.batch(tmp_path / "*.tif", DISCS, output=tmp_path / "far", scheduler=at)
        finally:
            finished.set()
            killer.join()
        truth, short = ft.track(discs(), DISCS), DISCS.replace(max_distance=4.5)
        here, there = (
            ft.optimize(discs(), truth, short, trials=60, scheduler=s) for s in (None, at)
        )
    assert killed
    assert far.summary["failed"] == 0
    for one, other in zip(local.result, far.tables["movies"].result, strict=True):
        pd.testing.assert_frame_equal(ft.read_result(one).table, ft.read_result(other).table)
    pd.testing.assert_frame_equal(here.tables["trials"], there.tables["trials"])
