"""Shapes, arenas and plate maps as text."""

import numpy as np
import pytest
from scipy.spatial import KDTree

import napari_fasttrack as ft
from napari_fasttrack.formats.experiment.plate_map import read_plate_map
from napari_fasttrack.parameters.areas import Shape, parse_shape
from napari_fasttrack.parameters.arenas import plate_of
from napari_fasttrack.tracks.arenas import depths

PLATE = plate_of(ft.Parameters(arenas="3x4: circle(10, 10, 4); circle(40, 30, 4)").arenas)


@pytest.mark.parametrize("seed", range(6))
def test_an_ellipse_survives_as_text_and_has_the_distances_of_its_outline(seed):
    rng = np.random.default_rng(seed)
    centre, right, down = rng.normal(0, 30, (3, 2)) @ (1, 1j)
    angles, points = np.linspace(0, 2 * np.pi, 200_000), rng.normal(0, 50, (200, 2))
    outline = centre + right * np.cos(angles) + down * np.sin(angles)
    expected = KDTree(np.c_[outline.real, outline.imag]).query(points)[0]
    shape = parse_shape(str(Shape.box(centre, right, down, is_round=True)))
    np.testing.assert_allclose(abs(depths(shape, points @ (1, 1j))), expected, atol=0.05)
    assert depths(shape, np.array([centre]))[0] > 0


@pytest.mark.parametrize("corners", [(0, 3, 8), (11, 0, 3, 8), (8, 11, 3)])
def test_a_turned_grid_is_laid_from_its_corners_in_any_order(corners):
    centres = np.array([one.centre for one in PLATE.shapes]) * np.exp(0.1j)
    text = "; ".join(f"circle({centres[i].real}, {centres[i].imag}, 4)" for i in corners)
    laid = plate_of(ft.Parameters(arenas=f"3x4: {text}").arenas)
    assert laid.names == PLATE.names
    np.testing.assert_allclose([one.centre for one in laid.shapes], centres, atol=1e-3)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("b02", "B2"),
        ("A3:B4", "A3 A4 B3 B4"),
        ("C, A1", "C1 C2 C3 C4 A1"),
        ("4", "A4 B4 C4"),
        ("2-1", "A1 A2 B1 B2 C1 C2"),
    ],
)
def test_wells_are_named_singly_and_by_blocks_rows_and_columns(text, names):
    assert PLATE.select(text) == names.split()


@pytest.mark.parametrize(
    ("arenas", "cause"),
    [
        ("circle(1, 2)", "is no shape"),
        ("rectangle(1, 2, 1, 9)", "encloses nothing"),
        ("a = circle(1, 2, 3); A = circle(9, 2, 3)", "two arenas are named"),
        ("a = circle(1, 2, 3); circle(9, 2, 3)", "name all"),
        ("circle(nan, 2, 3)", "is no shape"),
        ("atuo", "must be auto, shapes or a file"),
    ],
)
def test_bad_arenas_are_refused(arenas, cause):
    with pytest.raises(ft.FastTrackError, match=cause):
        ft.Parameters(arenas=arenas)


@pytest.mark.parametrize(
    "text",
    [
        ",1,2\nA,wt,0.5\nB,WT,\n",
        "My plate;;\n;;\nrow;1;2\nA;wt;0.5\nB;wt;\n",
        "Well\tCondition\tNote\nA1\twt\nA2\t0.5\tx\nB1\twt\nB2\t\n",
    ],
)
def test_a_plate_map_is_a_grid_or_a_list(tmp_path, text):
    (path := tmp_path / "map.csv").write_text(text)
    assert read_plate_map(path) == ["wt = A1, B1", "0.5 = A2"]
