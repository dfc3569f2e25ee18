"""Other tools' labels and tables, with the habits that those tools have."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from colonies import budding_yeast, drawn, renewing_tissue, round_cells

import napari_fasttrack as ft

LABELS, TRUTH = round_cells(0.5, frames=14)
RIGHT = ft.link(LABELS)


def assert_same_tracks(result, right=RIGHT):
    columns = ["imageNumber", "id", "xBody", "yBody", "area"]

    def tracks(one):
        return {
            frozenset(map(tuple, rows.drop(columns="id").to_numpy()))
            for _, rows in one.table[columns].groupby("id")
        }

    assert tracks(result) == tracks(right)
    assert len(result.parents) == len(right.parents)


@pytest.mark.parametrize(
    ("labels", "background"),
    [
        (LABELS + 1, 1),
        (np.where(LABELS, LABELS, 65535), 65535),
        (LABELS.astype(np.int32) - 1, -1),
        (np.where(LABELS, 1, 2).astype(np.uint8), 2),
        (np.where(LABELS, 0, 255).astype(np.uint8), 255),
    ],
)
def test_the_background_need_not_be_zero(labels, background):
    with pytest.warns(ft.FastTrackWarning) as said:
        result = ft.link(labels)
    assert f"the value {background} was taken for the background" in str(said[0].message)
    assert_same_tracks(result)


@pytest.mark.filterwarnings("ignore:the labels have one value", "ignore:the tracks do not look")
def test_cells_that_fill_the_frame_are_not_taken_for_the_background():
    labels = renewing_tissue(frames=3)[0]
    is_edge = (labels != np.roll(labels, 1, 1)) | (labels != np.roll(labels, 1, 2))
    is_edge |= np.roll(is_edge, 1, 1) | np.roll(is_edge, 1, 2)
    is_edge[:, :2] = is_edge[:, 2:3]
    is_edge[:, :, :2] = is_edge[:, :, 2:3]
    for same_cells in (labels, 255 * (~is_edge).astype(np.uint8)):
        assert abs(len(ft.link(same_cells).table) - 3 * 130) <= 6


def test_cells_that_share_a_label_are_told_apart_but_the_halves_of_a_cell_are_not():
    with pytest.warns(ft.FastTrackWarning, match="label 9 in frame 0 has several patches"):
        assert_same_tracks(ft.link(LABELS.clip(max=9)))
    halved = LABELS[:4].copy()
    halved[:, 35] = 0
    assert len(ft.link(halved).table) == 4 * 16


@pytest.mark.filterwarnings("ignore:the tracks do not look")
def test_specks_are_left_out_and_the_limits_of_area_apply():
    specked, rng = LABELS.copy(), np.random.default_rng(0)
    for image in specked:
        image.flat[rng.choice(np.flatnonzero(image == 0), 12)] = 100 + np.arange(12)
    with pytest.warns(ft.FastTrackWarning, match="168 specks .* Smallest area"):
        result = ft.link(specked)
    assert_same_tracks(result)
    with pytest.warns(ft.FastTrackWarning, match="168 of the"):
        assert_same_tracks(ft.link(specked, result.parameters))
    with pytest.warns(ft.FastTrackWarning, match="left out for their areas"):
        assert ft.link(LABELS, ft.Parameters(min_area=200)).table.areaBody.min() > 200


def test_labels_of_single_pixels_are_objects_also_with_an_earlier_formats_parameters():
    points = np.zeros((5, 20, 20), np.uint8)
    points[range(5), 5, range(5)], points[range(5), 15, range(5)] = 1, 2
    for parameters in (None, ft.Parameters(min_area=3, max_area=np.inf)):
        assert len(ft.link(points, parameters).table) == 10


def test_labels_that_are_tracks_are_imported_and_link_says_when_it_changes_them(tmp_path):
    homes = [complex(20 + 30 * column, 20 + 30 * row) for row, column in np.ndindex(8, 8)]
    labels = np.zeros((12, 260, 260), np.uint16)
    for frame, image in enumerate(labels):
        outlines, truth = drawn(
            [[(k, -1, z + frame, 12, 12, 0) for k, z in enumerate(homes)]], image.shape
        )
        names = truth.true.replace({0: 1, 1: 0} if frame >= 6 else {}) + 1
        image[:] = np.r_[0, names[truth.label.argsort()]][outlines[0]]
    with pytest.warns(ft.FastTrackWarning, match="seem to be tracks already, and 2 of the new"):
        ft.link(labels)
    tifffile.imwrite(tmp_path / "tracked.tif", labels)
    for source in (labels, tmp_path / "tracked.tif"):
        result = ft.import_tracks(source)
        assert (result.table.id == result.table.label - 1).all()
        assert result.doubts().fix[0] == "Swap tracks 0 and 1 from frame 6"
    ft.export(result, tmp_path / "again.tif")
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "again.tif"), labels)
    with pytest.warns(ft.FastTrackWarning, match="may not be tracks"):
        ft.import_tracks(
            np.array(
                [np.where(image, (image + 9 * t) % 64 + 1, 0) for t, image in enumerate(labels)]
            )
        )


def test_an_only_child_is_the_same_cell():
    spans = {
        0: (-1, 0, 4),
        1: (0, 4, 30),
        2: (0, 4, 9),
        3: (2, 11, 20),
        4: (3, 20, 30),
        5: (3, 20, 30),
    }
    rows = [(t, k, t, 20 * k, parent) for k, (parent, *span) in spans.items() for t in range(*span)]
    table = pd.DataFrame(rows, columns=["frame", "id", "x", "y", "parent"])
    tracks = ft.motion(table).tables["tracks"]
    assert tracks.generation.tolist() == [0, 1, 1, 1, 2, 2]
    assert tracks.fate.tolist() == ["divides", "lasts", "continues", "divides", "lasts", "lasts"]
    assert tracks.cycle.dropna().to_dict() == {3: 16}


@pytest.mark.parametrize(
    "frames", [10 * np.arange(14), 500 + np.rint(33.3 * np.arange(14)).astype(int)]
)
def test_frames_that_are_far_apart_are_linked_reviewed_and_relinked_like_any(frames):
    points = RIGHT.table.rename(columns={"imageNumber": "frame", "xBody": "x", "yBody": "y"})
    points = points.query("frame < 5")[["frame", "x", "y"]]
    result = ft.link(points.assign(frame=frames[points.frame]))
    assert (result.verdict, result.table.id.nunique()) == ("sound", 16)
    assert sorted({*result.table.imageNumber}) == frames[:5].tolist()
    assert result.doubts().empty
    result.relink()
    assert result.table.id.nunique() == 16


def test_buds_count_as_generations_and_each_format_says_what_it_can(tmp_path):
    result = ft.link(budding_yeast()[0])
    tracks = ft.motion(result).tables["tracks"].set_index("id")
    buds, mothers = [*result.parents], [*result.parents.values()]
    assert (tracks.generation[buds].to_numpy() == tracks.generation[mothers] + 1).all()
    assert (tracks.fate == "lasts").all()
    for name in ("a.csv", "a.geff", "a.xml"):
        ft.export(result, tmp_path / name)
        assert ft.import_tracks(tmp_path / name).parents == result.parents
    with pytest.warns(ft.FastTrackWarning, match="as in budding"):
        ft.export(result, tmp_path / "ctc", "ctc")
    families = pd.Series(ft.import_tracks(tmp_path / "ctc").parents).value_counts()
    assert families.tolist() == [2] * len(buds)
