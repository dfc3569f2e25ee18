"""Comparing the stored results of an experiment."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from experiments import sheet_of, stored_experiment, straight_tracks
from populations import branching, rows_of
from statsmodels.duration.survfunc import SurvfuncRight
from statsmodels.stats.weightstats import DescrStatsW

import napari_fasttrack as ft
from napari_fasttrack.cli.main import run
from napari_fasttrack.workflows.experiment import comparing


@pytest.fixture
def sheet(tmp_path):
    return stored_experiment(tmp_path)


def true_differences(sheet, without=()):
    rows = pd.read_csv(sheet).query("result not in @without").eval("total = true * n")
    sums = rows.groupby(["condition", "replicate"])[["total", "n"]].sum()
    means = sums.total / sums.n
    return DescrStatsW(means["drug"] - means["control"])


def difference(sheet, *arguments, **options):
    return ft.compare(sheet, *arguments, **options).summary["comparisons"][0]["difference"]


def test_the_command_pools_fields_pairs_days_and_exports_the_tables(sheet, capsys):
    words = ["compare", str(sheet), "--measure", "speed", "--control", "Control", "--json"]
    assert run([*words, "--save", str(sheet.with_name("out.csv"))]) == 0
    (found,), truth = json.loads(capsys.readouterr().out)["comparisons"], true_differences(sheet)
    assert [found[key] for key in ("difference", "low", "high", "p")] == pytest.approx(
        [truth.mean, *truth.tconfint_mean(), truth.ttest_mean()[1]]
    )
    rows = pd.read_csv(sheet)
    counts = rows.groupby("condition").n.sum()
    assert (found["condition"], found["replicates"], found["cells"]) == ("drug", 3, counts["drug"])
    cells = pd.read_csv(sheet.with_name("out_cells.csv"))
    np.testing.assert_allclose(
        cells.filter(like="speed").iloc[:, 0].groupby(cells.movie).mean()[rows.result], rows.true
    )
    np.testing.assert_allclose(cells.groupby("movie").true.first()[rows.result], rows.true)
    assert pd.read_csv(sheet.with_name("out_replicates.csv")).cells.sum() == counts.sum()


def test_one_replicate_gives_no_p_and_says_why(tmp_path):
    report = ft.compare(stored_experiment(tmp_path, days=1))
    assert report.summary["comparisons"][0]["p"] is None
    assert "There is no p: one replicate" in report.text


def test_only_a_result_that_was_corrected_is_read_again(sheet, monkeypatch):
    before, read, real = ft.compare(sheet).tables["movies"], [], comparing.read_tracks
    monkeypatch.setattr(comparing, "read_tracks", lambda path: read.append(path.name) or real(path))
    with ft.edit_result(sheet.with_name("r3")) as result:
        result.set_fate(0, "left out")
    after = ft.compare(sheet).tables["movies"]
    assert read == ["r3"]
    assert after.movie[after.cells != before.cells].tolist() == ["r3"]
    with ft.edit_result(sheet.with_name("r3")) as result:
        result.undo()
    pd.testing.assert_frame_equal(ft.compare(sheet).tables["movies"], before)


def test_a_damaged_cache_is_made_again(sheet, data_folder):
    expected = difference(sheet)
    files = [*data_folder.parent.rglob("*.npz")]
    assert len(files) == 12
    for number, file in enumerate(files):
        file.write_bytes(file.read_bytes()[: 100 * number])
    assert difference(sheet) == expected


def test_missing_damaged_and_unwanted_results_are_named_and_stop_nothing(sheet):
    shutil.rmtree(sheet.with_name("r0"))
    (sheet.with_name("r2") / "tracking.txt").unlink()
    (database := sheet.with_name("r2") / "tracking.db").write_bytes(database.read_bytes()[:5000])
    pd.read_csv(sheet).assign(left_out=[""] * 11 + ["out of focus"]).to_csv(sheet, index=False)
    with pytest.warns(ft.FastTrackWarning, match="r[02] is left out") as warnings:
        summary = ft.compare(sheet).summary
    assert len(warnings) == 2
    assert [one["movie"] for one in summary["left_out"]] == ["r0", "r2", "r11"]
    truth = true_differences(sheet, ["r0", "r2", "r11"])
    assert summary["comparisons"][0]["difference"] == pytest.approx(truth.mean)


def test_other_units_are_left_out_and_other_settings_are_named(sheet):
    with ft.edit_result(sheet.with_name("r0")) as result:
        result.configure(pixel_size=0.5)
    with ft.edit_result(sheet.with_name("r5")) as result:
        result.configure(min_frames=2)
    with pytest.warns(ft.FastTrackWarning) as warnings:
        assert difference(sheet) == pytest.approx(true_differences(sheet, ["r0"]).mean)
    units, settings = (str(one.message) for one in warnings)
    assert "r0 is left out: it is in µm/frame, and the others are in px/frame" in units
    assert "r5. They differ in min_frames" in settings
    shared = {"pixel_size": 0.5, "frame_interval": 2, "min_frames": 2}
    assert difference(sheet, settings=shared) == pytest.approx(true_differences(sheet).mean / 4)


def test_a_condition_whose_tracks_break_is_warned_of(tmp_path):
    whole = straight_tracks(np.linspace(1, 2, 20), 40)
    broken = whole.assign(id=whole.id + 100 * (whole.frame // 10))
    results = [("wt", day, whole) for day in "ab"] + [("ko", day, broken) for day in "ab"]
    with pytest.warns(ft.FastTrackWarning, match="quality differs between ko and wt.*are lost"):
        ft.compare(sheet_of(tmp_path, results))


def test_a_difference_is_stated_with_the_two_means_that_it_is_between(tmp_path):
    speeds = [("wt", "a", 5), ("wt", "b", 6), ("wt", "c", 1), ("ko", "a", 4), ("ko", "b", 5.5)]
    sheet = sheet_of(tmp_path, [(*names, straight_tracks([one])) for *names, one in speeds])
    expected = (
        "ko: 4.75 px/frame, against 5.5 in the replicates that they share; a difference of -0.75"
    )
    assert expected in ft.compare(sheet).text


def test_brief_tracks_that_move_the_mean_are_warned_of(tmp_path):
    tracks = pd.concat([straight_tracks([1] * 9), straight_tracks([6], 2).assign(id=9, y=999)])
    sheet = sheet_of(tmp_path, [("wt", "a", tracks), ("ko", "a", tracks)])
    with pytest.warns(ft.FastTrackWarning, match=r"move the mean by \+50%"):
        ft.compare(sheet)
    assert ft.compare(sheet, settings={"min_frames": 5}).summary["warnings"] == []


def cycles_in(rows):
    frames = rows.query("parent >= 0").groupby("id").size()
    return pd.DataFrame({"frames": frames, "divides": frames.index.isin(rows.parent)})


def test_growth_and_survival_are_those_of_a_replicates_fields_together(tmp_path):
    rng, cycles = np.random.default_rng(0), {"wt": 20, "ko": 30}
    results = [
        (name, day, branching(rng, 40, 80, lambda mean=mean: rng.gamma(16, mean / 16)))
        for name, mean in cycles.items()
        for day in "aabb"
    ]
    sheet, fields = sheet_of(tmp_path, results), [one[2] for one in results[:2]]
    assert difference(sheet, "doubling_time") == pytest.approx(10, abs=1)
    assert difference(sheet, "median_cycle") == pytest.approx(10, abs=1.5)
    counts = sum(one.groupby("frame").size() for one in fields)
    curves = (
        ft.compare(sheet, "growth").tables["curves"].query("condition == 'wt' and replicate == 'a'")
    )
    np.testing.assert_allclose(curves.growth, counts / counts[0])
    born = pd.concat(map(cycles_in, fields))
    peer = SurvfuncRight(born.frames - ~born.divides, born.divides)
    curves = (
        ft.compare(sheet, "undivided")
        .tables["curves"]
        .query("condition == 'wt' and replicate == 'a'")
    )
    steps = np.searchsorted(peer.surv_times, curves.filter(like="time").iloc[:, 0], "right")
    np.testing.assert_allclose(curves.undivided, np.r_[1, peer.surv_prob][steps], atol=1e-9)


def test_the_msd_and_aligned_traces_are_compared_by_their_means(tmp_path):
    def ramp(speed, slope):
        rows = rows_of(speed * np.arange(30)[:, None] + 50j * np.arange(3))
        return rows.assign(signal=7 + slope * (rows.frame - 10).clip(0))

    results = [
        ("wt", "a", ramp(1, 0)),
        ("wt", "b", ramp(1, 1)),
        ("ko", "a", ramp(2, 2)),
        ("ko", "b", ramp(2, 5)),
    ]
    sheet = sheet_of(tmp_path, results)
    lags = ft.compare(sheet, "msd").tables["curves"].filter(like="time").iloc[:, 0].unique()
    assert difference(sheet, "msd") == pytest.approx(np.mean(3 * lags**2))
    options = {"over_time": True, "at": 10, "normalise": "difference"}
    assert difference(sheet, "signal", **options) == pytest.approx(3 * np.arange(20).sum() / 30)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(("sped",), "sped.*speed"), (("speed", "wt"), "no condition wt; choose among control, drug")],
)
def test_a_wrong_name_gets_the_right_ones(sheet, arguments, cause):
    with pytest.raises(ft.FastTrackError, match=cause):
        ft.compare(sheet, *arguments)
