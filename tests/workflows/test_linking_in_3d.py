"""Labels and positions in 3D are linked, measured, corrected and analysed along all three axes."""

import numpy as np
import pandas as pd
import pytest
import tifffile
import trackpy
from scipy import integrate
from skimage.measure import regionprops_table
from volumes import Z_STEP, assert_true_lineage, crossing_nuclei, growing_embryo, true_ids, walkers

import napari_fasttrack as ft
from napari_fasttrack.api.result import tracking_of
from napari_fasttrack.cli.main import run
from napari_fasttrack.linking.models.densities import sphere_area, student_t
from napari_fasttrack.linking.models.increments import z_uncertainty
from napari_fasttrack.linking.models.overlap import shared_pixels
from napari_fasttrack.tracks.outlines import Outlines
from napari_fasttrack.tracks.pixels import labelled
from napari_fasttrack.tracks.run_lengths import encode
from napari_fasttrack.vectors import Vectors


@pytest.fixture(scope="module")
def tissue():
    return crossing_nuclei()


@pytest.fixture
def result(tissue):
    return ft.link(tissue.labels, z_step=Z_STEP)


def linked(truth, parameters=None):
    shuffled = truth.sample(frac=1, random_state=0).drop(columns="parent", errors="ignore")
    return ft.link(shuffled, parameters, z_step=1)


def switches(result):
    return int((result.table.groupby("source_id").id.diff().fillna(0) != 0).sum())


@pytest.mark.parametrize("seed", range(4))
def test_nuclei_that_pass_over_each_other_and_divide_along_z_are_linked_without_error(seed):
    labels, truth = crossing_nuclei(seed)
    result = ft.link(labels, z_step=Z_STEP)
    assert_true_lineage(result, truth)
    assert result.verdict == "sound"


@pytest.mark.parametrize("seed", range(3))
def test_an_embryos_divisions_are_found_from_positions_alone(seed):
    truth = growing_embryo(seed)
    result = linked(truth, ft.Parameters(divisions="yes"))
    first, last = (
        getattr(result.table.groupby("id").source_id, end)() for end in ("first", "last")
    )
    found = {(first[child], last[mother]) for child, mother in result.parents.items()}
    true = {*truth[truth.parent >= 0][["id", "parent"]].itertuples(index=False, name=None)}
    assert len(true) > 100
    assert 2 * len(found & true) / (len(found) + len(true)) > 0.93
    assert switches(result) <= 0.003 * len(truth)


@pytest.mark.parametrize("linker", ["frame", "global"])
def test_points_that_differ_only_in_z_are_told_apart(linker):
    rng = np.random.default_rng(0)
    rows = [(t, 30 * k + t / 2, 5, 5 + t, k) for t in range(12) for k in rng.permutation(4)]
    truth = pd.DataFrame(rows, columns=["frame", "z", "y", "x", "id"])
    assert switches(linked(truth, ft.Parameters(linker=linker))) == 0
    array = ft.link(truth.to_numpy()[:, :4], ft.Parameters(linker=linker), z_step=1)
    assert array.table.groupby("id").zBody.agg(np.ptp).tolist() == [5.5] * 4


@pytest.mark.parametrize("ratio", [1, 2, 5])
def test_the_uncertainty_along_z_is_learnt(ratio):
    table = tracking_of(linked(walkers(0, 150, 12, 300, 0.01, (1, 1, ratio)))).table
    assert z_uncertainty(table) == pytest.approx(ratio, rel=0.1)


def test_allowing_for_that_uncertainty_links_what_plain_distances_confuse():
    truth = walkers(1, 300, 20, 150, 0.3, (0.3, 0.3, 6))
    assert switches(linked(truth, ft.Parameters(linker="frame"))) > 200
    assert switches(linked(truth)) < 20


@pytest.mark.parametrize("dimensions", [2, 3])
def test_the_density_of_errors_integrates_to_one(dimensions):
    def radial(r):
        return student_t(np.array(r), 1.7, dimensions) * sphere_area(r, dimensions)

    assert integrate.quad(radial, 0, np.inf)[0] == pytest.approx(1)


def test_overlaps_are_those_of_the_shifted_volumes():
    rng = np.random.default_rng(0)
    volume = np.pad(rng.integers(0, 4, (4, 6, 7)), ((1, 0), (0, 3), (2, 0)))
    first, second = rng.integers(1, 4, (2, 30))
    offsets = rng.uniform(-2, 2, (30, 3))
    outlines = Outlines().extended(encode(labelled(volume)[0]))
    common, _, _ = shared_pixels(outlines, first, second, Vectors(offsets.T[::-1]))
    for i, offset in enumerate(offsets):
        one, other = (np.argwhere(volume == label[i]) for label in (first, second))
        moved = one + np.round(other.mean(axis=0) - one.mean(axis=0) + offset)
        assert common[i] == len({*map(tuple, moved)} & {*map(tuple, other)})


def test_a_jump_of_the_focus_is_followed_and_named():
    truth = walkers(0, 60, 14, 150, 0.5)
    truth.loc[truth.frame >= 7, "z"] += 40
    with pytest.warns(ft.FastTrackWarning, match=r"shifts by \(-?0, -?0, 40\) px at frame 7"):
        assert switches(linked(truth)) == 0


def test_centres_volumes_and_brightness_equal_scikit_images(tissue, tmp_path):
    labels = tissue.labels[:3]
    movie = np.random.default_rng(0).poisson(50, (3, labels.shape[1], 2, *labels.shape[2:]))
    movie = (movie + 100 * (labels[:, :, None] > 0)).astype(np.uint16)
    about = {"axes": "TZCYX", "unit": "um", "spacing": 1.0}
    tifffile.imwrite(tmp_path / "m.tif", movie, imagej=True, resolution=(5, 5), metadata=about)
    table = ft.link(labels, movie=tmp_path / "m.tif").table.query("imageNumber == 1")
    names = "centroid", "area", "intensity_mean", "intensity_max", "intensity_min"
    expected = regionprops_table(labels[1], movie[1, :, 1], names)
    ours = ["zBody", "yBody", "xBody", "voxels", "mean_c1", "max_c1", "min_c1"]
    table = table.sort_values("label")
    np.testing.assert_allclose(table[ours].T, [*expected.values()])
    np.testing.assert_allclose(table.volume_um3, table.voxels * 0.2 * 0.2)
    np.testing.assert_allclose(table.zScaled, table.zBody * Z_STEP)
    np.testing.assert_allclose(table.background_c0, 50, atol=4)
    largest = [(labels[1] == one).sum(axis=(1, 2)).max() for one in table.label]
    assert table.area.tolist() == largest


def test_the_step_in_z_is_the_users_or_the_files_and_otherwise_said_to_be_assumed(tissue, tmp_path):
    def step(result):
        return pytest.approx(tracking_of(result).units.z_step)

    labels, file = tissue.labels[:4], tmp_path / "labels.tif"
    with pytest.warns(
        ft.FastTrackWarning, match="step in z is not known, so it was taken to equal"
    ):
        ft.link(labels)
    about = {"axes": "TZYX", "unit": "um", "spacing": 2.0}
    tifffile.imwrite(file, labels, imagej=True, resolution=(2, 2), metadata=about)
    assert step(ft.link(file)) == 4
    assert [step(ft.link(file, z_step=one)) for one in (1.5, "3 px", "1500nm")] == [3] * 3
    with pytest.raises(ft.FastTrackError, match="2 µm needs the pixel size"):
        ft.link(labels, z_step="2 um")
    assert run(["link", str(file), "--output", str(tmp_path / "r"), "--z-step", "2.5"]) == 0
    saved = ft.read_result(tmp_path / "r")
    assert (saved.settings, step(saved)) == ({"z_step": "2.5 µm"}, 5)
    saved.configure(z_step=0)
    np.testing.assert_allclose(saved.table.zScaled, 4 * saved.table.zBody)


@pytest.mark.parametrize(("unit", "factor"), [("um", 1), ("nm", 1000)])
def test_a_table_may_give_z_in_a_unit_of_its_own(unit, factor):
    truth = walkers(0, 5, 6, 100, 1)
    columns = {"frame": truth.frame, "x [um]": truth.x, "y [um]": truth.y}
    result = ft.link(columns | {f"z [{unit}]": truth.z * factor})
    np.testing.assert_allclose(np.sort(result.table.zScaled), np.sort(truth.z))
    with pytest.raises(ft.FastTrackError, match="give all three in one unit"):
        ft.link(truth.rename(columns={"z": f"z [{unit}]"}))


def test_a_folder_with_a_stack_for_each_time_is_linked(tissue, tmp_path):
    for frame, volume in enumerate(tissue.labels):
        about = {"axes": "ZYX", "unit": "pixel", "spacing": Z_STEP}
        tifffile.imwrite(tmp_path / f"mask{frame}.tif", volume, imagej=True, metadata=about)
    assert_true_lineage(ft.link(tmp_path), tissue.truth)


def test_a_constant_or_an_incomplete_z_leaves_a_table_in_2d():
    truth = walkers(0, 5, 6, 100, 1)
    assert "zBody" not in ft.link(truth.assign(z=0)).table
    with pytest.warns(ft.FastTrackWarning, match="z is empty in 5 rows"):
        assert "zBody" not in ft.link(truth.assign(z=truth.z.where(truth.frame > 0))).table


def test_a_projection_is_still_given_with_a_word_on_what_hides_in_it(tissue):
    from_above = ft.Parameters(axes="t,max")
    for objects in (tissue.labels, tissue.truth[["frame", "x", "y", "z"]]):
        with pytest.warns(ft.FastTrackWarning) as said:
            assert "zBody" not in ft.link(objects, from_above).table
        assert any("hide each other in the projection" in str(one.message) for one in said)
    assert not ft.link(tissue.labels[:3, :11], from_above).problems
    with pytest.raises(ft.FastTrackError, match="detected only in 2D"):
        ft.track(tissue.labels, ft.Parameters(axes="t,z"))


def test_a_mask_in_3d_is_cut_into_its_connected_parts(tissue):
    with pytest.warns(ft.FastTrackWarning, match="each connected patch"):
        result = ft.link(tissue.labels[:3] > 0, z_step=Z_STEP)
    assert result.table.id.nunique() == 12


def test_a_saved_result_opens_whole_with_its_edits(result, tissue, tmp_path):
    result.save(tmp_path / "r")
    with ft.edit_result(tmp_path / "r") as opened:
        pd.testing.assert_frame_equal(opened.table, result.table, check_like=True)
        assert ((opened.labels(5) > 0) == (tissue.labels[5] > 0)).all()
        track = opened.add(5, x=140, y=10, z=2)
        assert opened.labels(5)[2, 10, 140] == track + 1
    again = ft.read_result(tmp_path / "r")
    assert again.table.query(f"id == {track}")[["zBody", "zScaled"]].to_numpy().tolist() == [
        [2, 10]
    ]
    text = pd.read_csv(tmp_path / "r/tracking.txt", sep="\t")
    np.testing.assert_allclose(text.zBody, again.table.zBody, rtol=1e-5)
    again.undo()
    assert len(again.table) == len(result.table)


def test_a_point_keeps_its_outline_only_within_it(result):
    def row():
        return result.table.query("id == 0 and imageNumber == 2").iloc[0]

    before = row()
    result.move(0, 2, before.xBody + 2, before.yBody, z=before.zBody + 1)
    assert (row().voxels, row().zBody) == (before.voxels, before.zBody + 1)
    result.move(0, 2, before.xBody, before.yBody, z=21)
    assert np.isnan(row().voxels)
    with pytest.raises(ft.FastTrackError, match="needs a z"):
        result.add(2, 5, 5)
    with pytest.raises(ft.FastTrackError, match="cannot be redrawn"):
        result.paint(2, np.ones((120, 150), bool))


def test_a_gap_is_filled_along_z_too():
    result = ft.import_tracks(
        {"frame": [0, 2], "id": [0, 0], "x": [0, 2], "y": [0, 0], "z": [1, 5]}
    )
    result.fill_gaps(0)
    assert result.table.zBody.tolist() == [1, 3, 5]


def test_a_swap_between_the_layers_is_the_first_doubt_and_its_fix_mends_it(result, tissue):
    whole = result.table.groupby("id").filter(lambda rows: len(rows) == 16)
    here = whole.query("imageNumber == 8").set_index("id")
    places = here[["xBody", "yBody"]].to_numpy()
    apart = np.linalg.norm(places[:, None] - places, axis=2) + 1e3 * np.eye(len(here))
    one, other = here.index[[*np.unravel_index(apart.argmin(), apart.shape)]]
    result.swap(one, other, start=8)
    doubt = result.doubts().iloc[0]
    assert (doubt.frame, {*doubt.ids}) == (8, {one, other})
    assert here.zBody[[one, other]].min() - 0.1 < doubt.z < here.zBody[[one, other]].max() + 0.1
    result.apply_fix(doubt.frame, doubt.x, doubt.y)
    assert_true_lineage(result, tissue.truth)


def test_relinking_keeps_a_correction_and_the_rest(result, tissue):
    before = true_ids(result, tissue.truth)
    result.split(0, 2)
    result.relink()
    assert sorted(map(min, true_ids(result, tissue.truth).values())) == sorted(
        [*map(min, before.values()), min(before[0])]
    )


def test_motion_is_measured_along_all_three_axes():
    truth = walkers(0, 200, 40, 500, 2)
    result = ft.import_tracks(truth.assign(z=truth.z / 4))
    result.configure(pixel_size=0.5, z_step="2 um")
    report = ft.motion(result)
    theirs = trackpy.emsd(truth.rename(columns={"id": "particle"}), 0.5, 1, 5, pos_columns=[*"xyz"])
    np.testing.assert_allclose(report.tables["msd"].msd[:5], theirs)
    assert report.summary["diffusion"] == pytest.approx(0.5, rel=0.03)  # σ² / 2, with σ = 1 µm.
    assert report.summary["speed"] == pytest.approx(np.sqrt(8 / np.pi), rel=0.02)
    assert report.tables["steps"].turning.mean() == pytest.approx(90, abs=2)


def test_what_holds_only_in_a_plane_says_so():
    truth = walkers(0, 20, 12, 100, 1)
    result = ft.import_tracks(truth.assign(z=truth.z + 3 * truth.frame))
    report = ft.migration(result)
    assert "seen from above" in report.text
    assert "step in z is not known" in report.text
    assert report.summary["centre_of_mass_z"] == pytest.approx(33, abs=2)
    assert "seen from above" in ft.zones(result).text


def test_the_chance_of_an_incursion_is_that_of_uniform_points_in_space():
    report = ft.trackability(walkers(0, 3000, 12, 1000, 12))
    curve = report.tables["geometry"].query("rho < 0.4")
    np.testing.assert_allclose(curve.p_inc, 1 - np.exp(-4 / 3 * np.pi * curve.rho**3), atol=0.04)


def test_tracks_are_scored_against_a_truth_in_3d(result, tissue):
    summary = ft.evaluate(result, tissue.truth).summary
    assert (summary["switches"], summary["missed"], summary["idf1"]) == (0, 0, 1)
