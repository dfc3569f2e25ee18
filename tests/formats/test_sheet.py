"""An experiment's sheet, as people save it, and as it is guessed from the names of movies."""

import datetime
from pathlib import Path

import openpyxl
import pytest

import napari_fasttrack as ft
from napari_fasttrack.formats.experiment.guessing import guessed_entries, likely_control
from napari_fasttrack.formats.experiment.sheet import Entry, Sheet, read_sheet, write_sheet

ENTRIES = (
    Entry("a b.tif", "", "NA", "01", others={"Dose (µM)": "0.10"}),
    Entry("c.tif", "", "1e3", "02", others={"Dose (µM)": ""}),
)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("movie,condition,replicate,Dose (µM)\na b.tif,NA,01,0.10\nc.tif,1e3,02,\n", "utf-8"),
        ("Movies;Condition;Replicate;Dose (µM)\r\na b.tif;NA;01;0.10\r\nc.tif;1e3;02", "cp1252"),
        ("movie\tcondition\treplicate\tDose (µM)\na b.tif\tNA\t01\t0.10\nc.tif\t1e3\t02", "utf-16"),
        (
            'My screen,,,\n,,,\nmovie, condition, replicate,"Dose (µM)"\n'
            '"a b.tif", NA ,01,0.10\n,,,\nc.tif,1e3,02,\n,,,\n',
            "utf-8-sig",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_a_sheet_is_read_as_text_however_it_was_saved(tmp_path, text, encoding):
    (path := tmp_path / "sheet.csv").write_bytes(text.encode(encoding))
    assert read_sheet(path).entries == ENTRIES


def test_a_workbook_gives_its_numbers_and_dates_as_they_were_shown(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the experiment"])
    page = book.create_sheet("Movies")
    for row in (["Result", "Condition", "Replicate"], ["a", 10, datetime.date(2026, 3, 1)]):
        page.append(row)
    book.save(path := tmp_path / "sheet.xlsx")
    assert read_sheet(path).entries == (Entry("", "a", "10", "2026-03-01"),)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("movie,replicate\na,1", "condition"),
        ("movie,condition,replicate\na,wt,1\nb,,1", "line 3 has no condition"),
        ("movie,condition,replicate\na,wt,1\nb,wt,", "line 3 has no replicate"),
        ("movie,condition\na,wt\n./a,ko", "on line 2 and on line 3"),
        ("movie,condition\na,10,5 mM", "more cells than the header"),
        ("movie,condition,Condition\na,wt,ko", "two columns named condition"),
        ('movie,condition\na,"wt\nb,ko', "never closed"),
        ("movie,condition\n", "no movies"),
    ],
)
def test_a_sheet_that_could_be_misread_is_refused(tmp_path, text, cause):
    (path := tmp_path / "sheet.csv").write_text(text)
    with pytest.raises(ft.FastTrackError, match=cause):
        read_sheet(path)


def test_a_name_in_another_case_is_no_other_condition(tmp_path):
    (path := tmp_path / "sheet.csv").write_text("movie,condition\na,10 mM\nb,10mm\nc,wt\nd,10 mM.")
    with pytest.warns(ft.FastTrackWarning, match="is taken to be “10 mM”"):
        assert read_sheet(path).conditions == ["10 mM", "wt"]


def test_names_survive_writing_and_are_no_formulas_in_a_spreadsheet(tmp_path):
    names = ["=1+1", "-serum", "+/+", 'say "a", b', "NA", "@x"]
    entries = tuple(Entry(f"{i}.tif", "", one, "1", "blurred" * i) for i, one in enumerate(names))
    path = write_sheet(Sheet(tmp_path / "sheet.csv", entries), archive=False).path
    assert read_sheet(path).entries == entries
    assert ",=" not in path.read_text("utf-8").replace('"', "")


@pytest.mark.parametrize(
    "expected",
    [
        {
            "day1/wt_pos1.tif": "wt|day1",
            "day1/wt_pos2.tif": "wt|day1",
            "day2/ko_pos1.tif": "ko|day2",
        },
        {
            "2026-03-01_HeLa_DMSO_01.nd2": "DMSO|2026-03-01",
            "2026-03-08_HeLa_Noco 0.5uM_02.nd2": "Noco 0.5uM|2026-03-08",
        },
        {"ctrl/rep1/movie.ome.tif": "ctrl|rep1", "siRNA/rep2/movie.ome.tif": "siRNA|rep2"},
        {"plate1_B02_s1.tif": "row B|plate1", "plate1_C11_s2.tif": "row C|plate1"},
        {"wt_A1.tif": "wt|1", "wt_A2.tif": "wt|1", "ko_B1.tif": "ko|1"},
        {"dose_0.tif": "0|1", "dose_10.tif": "10|1"},
    ],
)
def test_conditions_and_replicates_are_guessed_from_names_and_wells(expected):
    entries = guessed_entries([Path("top", name) for name in expected], Path("top"))
    assert {one.movie: f"{one.condition}|{one.replicate}" for one in entries} == expected


def test_the_control_is_the_condition_that_is_named_like_one():
    assert [*map(likely_control, (["drug", "DMSO 0.1%"], ["wtap", "a"]))] == ["DMSO 0.1%", "wtap"]
