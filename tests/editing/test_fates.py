"""A cell dies, fuses or is left out, and everything else respects that."""

import numpy as np
import pandas as pd
import pytest
from colonies import drawn

import napari_fasttrack as ft

FRAMES = 24


def culture():
    """Nine cells on a grid. The middle one breaks up in frame 10, and two fuse in frame 15."""
    walks = np.random.default_rng(0).normal(0, 0.4, (FRAMES, 12, 2)).cumsum(axis=0) @ (1, 1j)
    homes = [complex(40 + 50 * column, 40 + 50 * row) for row, column in np.ndindex(3, 3)]
    frames = []
    for frame, walk in enumerate(walks):
        cells = dict(enumerate(zip(homes + walk[:9], [18] * 9, strict=True)))
        if frame >= 10:
            cells[4], cells[9] = (homes[4] - 6, 10), (homes[4] + 7, 10 - frame % 2)
        cells[10] = (homes[0] + walk[0] + 20, 18)
        if frame >= 15:
            cells[0] = (cells.pop(10)[0] - 12, 25)
        frames.append([(one, -1, place, side, side, 0) for one, (place, side) in cells.items()])
    return drawn(frames, (180, 180))[0]


LABELS = culture()
MOVIE = np.random.default_rng(0).normal(40 + 150 * (LABELS > 0), 3).astype(np.uint8)


def at(result, frame, x, y):
    rows = result.table.query(f"imageNumber == {frame}")
    return int(rows.id.iloc[np.hypot(rows.xBody - x, rows.yBody - y).argmin()])


def fates(source):
    return ft.motion(source).tables["tracks"].set_index("id").fate


@pytest.fixture
def result():
    return ft.link(LABELS, ft.Parameters(divisions="fission"))


def test_a_death_takes_back_the_false_division_and_ends_the_doubts(result):
    cell, before = at(result, 0, 90, 90), result.table.copy()
    fragments = [child for child, parent in result.parents.items() if parent == cell]
    assert len(fragments) == 2
    result.set_fate(cell, "dies")
    assert cell not in result.parents.values()
    assert fates(result)[cell] == "dies"
    assert fates(result).index.intersection(fragments).empty
    for divisions in (False, True):
        assert not {cell, *fragments} & {*result.doubts(divisions=divisions).ids.explode()}
    result.undo()
    pd.testing.assert_frame_equal(result.table, before)
    assert fates(result)[cell] == "divides"


def test_the_analyses_stop_at_a_death_and_skip_what_is_left_out():
    x = np.r_[np.arange(5.0), 4 + 10 * np.arange(1, 6)]
    rows = [(t, k, x[t] * (1 + 99 * k), 50 * k) for t in range(10) for k in range(2)]
    result = ft.import_tracks(pd.DataFrame(rows, columns=["frame", "id", "x", "y"]))
    result.set_fate(0, "dies", frame=4)
    result.set_fate(1, "left out")
    assert ft.motion(result).summary["speed"] == 1
    assert len(result.table) == 20
    result.set_fate(1, None)
    assert ft.motion(result).summary["tracks"] == 2


def test_a_fusion_names_its_partner_and_is_no_doubt(result):
    pair = at(result, 0, 40, 40), at(result, 0, 60, 40)
    assert {*pair} & {*result.doubts().query("10 < frame < 20").ids.explode()}
    result.set_fate(pair[0], "fuses", other=pair[1])
    marks = result.table.query("marked_fate != ''").set_index("marked_fate").imageNumber
    assert marks.to_dict() == {"fuses": 14, "absorbs": 15}
    assert sorted(fates(result)[[*pair]]) == ["fuses", "lasts"]
    assert not {*pair} & {*result.doubts().query("10 < frame < 20").ids.explode()}
    for one in pair:
        result.set_fate(one, None)
    assert "marked_fate" not in result.table


def test_a_fate_stays_with_its_cell_through_edits_files_and_exports(result, tmp_path):
    cell = at(result, 0, 140, 140)
    result.set_fate(cell, "dies", frame=20)
    result.reassign(cell, 77)
    result.delete(77, 21, 23)
    result.fill_gaps(77)
    assert (result.table.marked_fate == "dies").sum() == 1
    result.save(tmp_path / "r")
    for name in ("a.csv", "a.geff"):
        with pytest.warns(ft.FastTrackWarning, match="Kept .* detections"):  # But not its remains.
            ft.export(result, tmp_path / name)
    for name in ("r", "a.csv", "a.geff"):
        assert fates(tmp_path / name)[77] == "dies"
    with pytest.warns(ft.FastTrackWarning, match="no place for fates"):
        ft.export(tmp_path / "a.csv", tmp_path / "a.xml")


@pytest.mark.filterwarnings("ignore::napari_fasttrack.FastTrackWarning")
def test_fates_are_kept_through_a_new_run():
    settings = {
        "detector": "threshold",
        "methBack": "none",
        "lightBack": "dark",
        "divisions": "fission",
    }
    first = ft.track(MOVIE, ft.Parameters(thresh=100, **settings))
    dying, odd = at(first, 0, 90, 90), at(first, 0, 140, 40)
    first.set_fate(dying, "dies", frame=9)
    first.set_fate(odd, "left out")
    again = ft.track(MOVIE, ft.Parameters(thresh=120, **settings), corrections=first)
    assert fates(again)[dying] == "dies"
    assert dying not in again.parents.values()
    assert odd not in fates(again)


def test_an_impossible_fate_is_refused_with_its_reason(result):
    with pytest.raises(ft.FastTrackError, match="a fate is 'dies', 'fuses', 'left out' or None"):
        result.set_fate(0, "explodes")
    with pytest.raises(ft.FastTrackError, match="nothing goes on after track"):
        result.set_fate(at(result, 0, 140, 140), "fuses")
