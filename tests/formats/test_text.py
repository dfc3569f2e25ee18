"""Users' text comes back from our exports as it went in, and is never run as a formula."""

import csv

import pytest

import napari_fasttrack as ft
from napari_fasttrack.api.result import tracking_of
from napari_fasttrack.formats.csv_table import write_csv
from napari_fasttrack.formats.fasttrack.tracking_txt import text_blocks, write_blocks

TEXTS = [
    ["-5 mM", "+EGF", "=1+1", "@home"],
    ["'=1", "''-2", "'tis", "'"],
    ["\t=1", " =1", "\r=1", "＝1"],
    ["007", "010", "1e3", "2.50"],
    ["1", "2", "-3", "4"],
    ["NA", "nan", "", "null"],
    ["", "", "", ""],
    ["True", "False", "True", "False"],
    ["a\nb", "a\r\nb", "a\rb", "\n\n"],
    [" a", "b ", '"c"', "d,e;f"],
    ["1,5", "2,5", "3,5", "4,5"],
    ["1,500", "2,500", "3,500", "4,500"],
    ["é", "細胞", "🐟", "\u2028"],
]
NAMES = ["=sum", "-x", "'=a", "'a", " a ", "a\nb", 'a,"b"', "細胞", "a/b", "X", "ID", "Frame"]
NAMES += ["t", "track", "time [s]", "x_px", "parent_id", "ObjectNumber", "Curvature", "lineage_id"]


def with_columns(columns):
    result = ft.import_tracks({"frame": range(4), "id": [0] * 4, "x": range(4), "y": [1] * 4})
    for name, values in columns.items():
        result.table[name] = values
    return result


@pytest.fixture(params=["export.csv", "layers.csv", "a.geff"])
def round_trip(request, tmp_path):
    def there_and_back(columns):
        result, path = with_columns(columns), tmp_path / request.param
        if path.stem == "layers":
            write_csv(tracking_of(result), path)
        else:
            ft.export(result, path)
        table = ft.import_tracks(path).table
        assert table[["imageNumber", "id", "xBody"]].values.tolist() == [
            [t, 0, t] for t in range(4)
        ]
        return {name: table[name].tolist() for name in columns}

    return there_and_back


@pytest.mark.parametrize("texts", TEXTS)
def test_cells(round_trip, texts):
    assert round_trip({"remark": texts}) == {"remark": texts}


@pytest.mark.parametrize("values", [["a", "b", "c", "d"], [5.0, 6, 7, 8]])
def test_the_names_of_columns(round_trip, values):
    columns = dict.fromkeys(NAMES, values)
    assert round_trip(columns) == columns


def test_no_cell_of_text_begins_as_a_formula(tmp_path):
    columns = {f"={number}": texts for number, texts in enumerate(TEXTS)}
    ft.export(with_columns(columns), tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(encoding="utf-8", newline="") as file:
        cells = [cell for row in csv.reader(file) for cell in row[5:]]
    assert len(cells) == 5 * len(TEXTS)
    assert not [cell for cell in cells if cell.lstrip().startswith(("=", "+", "-", "@", "＝"))]


def test_characters_that_no_text_file_holds_are_replaced_with_a_warning(tmp_path):
    with pytest.warns(ft.FastTrackWarning, match="cannot hold all the characters"):
        ft.export(with_columns({"remark": ["a\0b"] * 4}), tmp_path / "a.csv")
    assert ft.import_tracks(tmp_path / "a.csv").table.remark[0] == "a\ufffdb"


def test_marks_in_fasttracks_text(tmp_path):
    marks = ["=1+1", '"a', "no", "'tis"]
    table = tracking_of(with_columns({"edited": marks})).table
    write_blocks(text_blocks(table, {}), tmp_path / "tracking.txt")
    assert "\t=" not in (tmp_path / "tracking.txt").read_text()
    assert ft.read_result(tmp_path).table.edited.tolist() == marks


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("0,0,1,1,007\n1,0,1,1,12", ["007", "12"]),
        ("0,0,1,1,'tis\n1,0,1,1,'7", ["'tis", "'7"]),
        ('"0","0","1","1","7"\n"1","0","1","1","0.5"', [7, 0.5]),
        ('0,0,"1,5",1,"7,5"\n1,0,"2,5",1,"0,5"', [7.5, 0.5]),
        ('0,0,1,1,"inf"\n1,0,1,1,2', [float("inf"), 2]),
    ],
)
def test_other_writers_cells(tmp_path, rows, expected):
    (tmp_path / "a.csv").write_text(f"frame,track,x,y,well\n{rows}\n")
    assert ft.import_tracks(tmp_path / "a.csv").table.well.tolist() == expected
