"""The table of cells, the table of time by cell and the workbook, against pandas and openpyxl."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from populations import branching, rows_of

import napari_fasttrack as ft
from napari_fasttrack.formats.exchange import workbook

TEXTS = ["=1+1", "@SUM(A1)", "007", "nan", "#N/A", "http://a.b", "<r><t>a</t></r>", 'a,"b"\nc µ']


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    table = branching(rng, 8, 40, lambda: rng.uniform(10, 20))
    return table.assign(gfp=rng.random(len(table)), kind=np.array(TEXTS)[table.id % len(TEXTS)])


def test_a_row_for_each_track(table, tmp_path):
    ft.export(table, tmp_path / "a.csv", "cells", frame_interval=1800)
    cells, groups = pd.read_csv(tmp_path / "a.csv", index_col="id"), table.groupby("id")
    np.testing.assert_allclose(cells.gfp, groups.gfp.mean())
    np.testing.assert_array_equal(cells.parent, groups.parent.first())
    np.testing.assert_allclose(cells.duration_h, (groups.size() - 1) / 2)
    is_whole = (cells.parent >= 0) & (cells.fate == "divides")
    np.testing.assert_allclose(cells.cycle_h, (groups.size() / 2).where(is_whole))
    assert (cells.generation[cells.family] == 0).all()
    assert cells.kind[:2].tolist() == ["'=1+1", "'@SUM(A1)"]


def test_time_by_cell_has_blanks_where_a_cell_is_absent(table, tmp_path):
    ft.export(table, tmp_path / "a.csv", "wide", measure="gfp", frame_interval=1800)
    found = pd.read_csv(tmp_path / "a.csv", index_col="time_h")
    np.testing.assert_allclose(found, table.pivot(index="frame", columns="id", values="gfp"))
    assert (found.columns[0], found.index[1]) == ("cell_0_gfp", 0.5)
    assert "nan" not in (tmp_path / "a.csv").read_text()


def test_a_workbook_has_all_tables_and_its_text_stays_text(table, tmp_path):
    result = ft.import_tracks(table.assign(**{"=evil": 1.0}))
    result.configure(pixel_size=2, columns="twice = 2 * gfp", keep="gfp >= 0")
    ft.export(result, tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert book.sheetnames == ["About", "Cells", "twice", "speed_um_per_frame", "Detections"]
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}
    assert {("Column", "twice = 2 * gfp"), ("Pixel size", "2 µm")} <= {*book["About"].values}
    header, *rows = book["Cells"].values
    assert {(row[0] % len(TEXTS), row[header.index("kind")]) for row in rows} == {*enumerate(TEXTS)}
    found = pd.read_excel(tmp_path / "a.xlsx", "Detections")
    np.testing.assert_allclose(found.twice, 2 * result.table.gfp)


def test_a_sheet_that_is_too_large_is_left_out_and_named(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "_MAX_ROWS", 50)
    with pytest.warns(ft.FastTrackWarning, match="left out: Detections"):
        ft.export(rows_of(np.zeros((20, 3))), tmp_path / "a.xlsx")
    about = dict(openpyxl.load_workbook(tmp_path / "a.xlsx")["About"].values)
    assert about["Detections"].startswith("Left out")
