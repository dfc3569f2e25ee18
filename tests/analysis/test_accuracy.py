import motmetrics
import numpy as np
import pandas as pd
import pytest
from scenes import result_of
from scipy.spatial.distance import cdist

import napari_fasttrack as ft


def assert_equals_motmetrics(report, found, truth, radius):
    tally = motmetrics.MOTAccumulator(auto_id=True)
    for frame in sorted({*truth.frame, *found.frame}):
        true, seen = (one[one.frame == frame] for one in (truth, found))
        distances = cdist(true[["x", "y"]], seen[["x", "y"]])
        tally.update(true.id, seen.id, np.where(distances <= radius, distances, np.nan))
    names = {"switches": "num_switches", "mota": "mota", "idf1": "idf1", "missed": "num_misses"}
    expected = motmetrics.metrics.create().compute(tally, metrics=list(names.values())).iloc[0]
    assert [report.summary[name] for name in names] == pytest.approx(
        expected[list(names.values())].tolist()
    )


@pytest.mark.parametrize("radius", [8, 30])
def test_the_zebrafish(zebrafish, radius):
    found = pd.read_csv(zebrafish / "fasttrack-6.7/tracking.txt", sep="\t")
    found = found.rename(columns={"imageNumber": "frame", "xBody": "x", "yBody": "y"})
    report = ft.evaluate(zebrafish / "fasttrack-6.7", zebrafish / "truth.csv", radius=radius)
    assert_equals_motmetrics(report, found, pd.read_csv(zebrafish / "truth.csv"), radius)


@pytest.mark.parametrize("radius", [25, 80])
def test_motchallenge_files(data, radius):
    files = [data / "foreign-tables/mot" / name for name in ("test.txt", "gt.txt")]
    boxes = [
        pd.read_csv(file, names=["frame", "id", "l", "t", "w", "h"], usecols=range(6))
        for file in files
    ]
    tables = [one.assign(x=one.l + one.w / 2, y=one.t + one.h / 2) for one in boxes]
    assert_equals_motmetrics(ft.evaluate(*files, radius=radius), *tables, radius)


@pytest.mark.parametrize("seed", range(8))
def test_random_crowds(seed):
    rng = np.random.default_rng(seed)
    frames, ids = np.indices((25, 8)).reshape(2, -1)
    truth, found = (
        pd.DataFrame({"frame": frames, "id": ids, "x": rng.uniform(0, 30, 200), "y": 0})[
            rng.random(200) < 0.8
        ]
        for _ in range(2)
    )
    found["y"] = rng.uniform(0, 3, len(found))
    assert_equals_motmetrics(ft.evaluate(found, truth, radius=5), found, truth, 5)


def test_the_papers_figures_for_a_result_before_its_corrections():
    result = result_of(dict.fromkeys(range(4), range(26)))
    result.swap(0, 1, 10)
    result.add(3, 50, 90, 7)
    report = ft.evaluate(result)
    expected = {"n_swap": 2, "p_swap": 2 / 100, "accuracy": (105 - 2 * 2 - 1) / 105}
    assert {name: report.summary[name] for name in expected} == pytest.approx(expected)
    errors = report.tables["errors"]
    assert list(zip(errors.kind, errors.frame, strict=True)) == [("switch", 10)] * 2 + [
        ("missed", 3)
    ]
    with pytest.raises(ft.FastTrackError, match="no corrections"):
        ft.evaluate(result_of({0: [0]}))
