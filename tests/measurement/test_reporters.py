"""The ring and the field's background, on cells whose cytoplasm and background are known."""

import numpy as np
import pytest
import tifffile
from populations import ratio_errors, translocating
from scipy.ndimage import distance_transform_edt
from skimage.segmentation import expand_labels

import napari_fasttrack as ft
from napari_fasttrack.cli.main import run

KTR = "ktr = (ring_c1 - field_c1) / (mean_c1 - field_c1)"


def measured(labels, movie, ring=0):
    return ft.link(labels, ft.Parameters(ring=ring, divisions="no"), movie=movie)


@pytest.mark.parametrize(("spacing", "radius"), [(50, 18), (30, 17)], ids=["apart", "touching"])
def test_a_translocation_ratio_is_within_five_percent(tmp_path, spacing, radius):
    movie, _, truth = translocating(np.random.default_rng(0), spacing, radius)
    tifffile.imwrite(tmp_path / "a.tif", movie, imagej=True, metadata={"axes": "TCYX"})
    flags = [
        "--axes",
        "t,0",
        "--thresh",
        "950",
        "--methBack",
        "none",
        "--lightBack",
        "dark",
        "--ring",
        "4",
    ]
    flags += ["--column", KTR, "--column", "ring_ratio_c1", "--output", str(tmp_path / "r")]
    assert run(["track", str(tmp_path / "a.tif"), *flags]) == 0
    table = ft.read_result(tmp_path / "r").table
    assert len(table) == len(truth)
    np.testing.assert_allclose(table.field_c1, 200, rtol=0.03)
    assert np.percentile(abs(ratio_errors(table, truth, "ring_ratio_c1")), 98) < 0.05
    # The mean of the whole nucleus includes its blurred edge.
    assert np.median(abs(ratio_errors(table, truth, "ktr"))) < 0.05


def test_a_ring_is_scikit_images_expansion_without_its_inner_third():
    rng = np.random.default_rng(1)
    labels = translocating(rng, 23, 10, frames=2, side=90)[1]
    movie = rng.random(labels.shape)
    table = measured(labels, movie, ring=6).table
    for row in table.itertuples():
        own = labels[row.imageNumber]
        ring = (expand_labels(own, 6) == row.label) & (distance_transform_edt(own == 0) > 2)
        assert row.ring_c0 == pytest.approx(movie[row.imageNumber][ring].mean())


def test_an_edited_outline_is_measured_as_a_run_measures_it_and_its_formulas_follow():
    movie, labels, _ = translocating(np.random.default_rng(2), 30, 17, frames=3, side=120)
    result = measured(labels, movie, ring=5)
    result.configure(columns=KTR)
    before = result.table.iloc[5]
    own = result.labels(0) == before.id + 1
    result.delete(before.id, 0, 1)
    result.paint(0, own, before.id)
    after = result.table.query("imageNumber == 0 and id == @before.id").iloc[0]
    names = ["ring_c1", "core_c1", "field_c1", "ktr"]
    assert after[names].tolist() == pytest.approx(before[names].tolist())


@pytest.mark.parametrize("covered", [0.2, 0.6, 0.9])
@pytest.mark.parametrize(
    "kind", ["noisy", "clean", "margin", "subtracted", "saturated", "vignetted"]
)
def test_the_field_is_the_darkest_common_level(covered, kind):
    rng = np.random.default_rng(3)
    patches = (rng.random((20, 20)) < covered) * rng.uniform(100, 900, (20, 20))
    light = np.kron(5000 * (patches > 0) if kind == "saturated" else patches, np.ones((20, 20)))
    level = 0 if kind == "subtracted" else 200
    light += level + (kind == "vignetted") * np.linspace(-15, 15, 400)
    movie = np.array([light] * 2) if kind in ("clean", "subtracted") else rng.poisson([light] * 2)
    if kind == "margin":
        movie[:, :50], movie[:, :, -30:] = 0, 0
    labels = np.zeros(movie.shape, np.uint8)
    labels[:, 200:210, 200:210] = 1
    np.testing.assert_allclose(measured(labels, movie.clip(max=4095)).table.field_c0, level, atol=6)


def test_without_any_free_pixels_there_is_no_ring_and_no_field():
    labels = np.ones((2, 30, 30), np.uint8) + (np.arange(30) > 14)
    table = measured(labels, 100 * labels, ring=3).table
    assert table[["ring_c0", "field_c0"]].isna().all(axis=None)
