"""Other tools' tables, typed as they write them. Most hold an object that moves 2 px a frame."""

import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scenes import discs

import napari_fasttrack as ft
from napari_fasttrack.api.result import tracking_of

pytestmark = pytest.mark.filterwarnings("ignore:.*has physical positions")


def rows_of(header, row):
    return (
        header
        + "\n"
        + "".join(row.format(t=t, one=t + 1, x=10 + 2 * t, s=30 * t) + "\n" for t in range(4))
    )


def imported(tmp_path, text, **options):
    (tmp_path / "a.txt").write_text(text, encoding="utf-8")
    return ft.import_tracks(tmp_path / "a.txt", **options)


@pytest.mark.parametrize(
    ("text", "pixel", "interval"),
    [
        (rows_of("Nr,TID,PID,x [µm],y [µm],t [sec]", "{one},7,{one},{x},5,{s}"), 1, 30),
        (rows_of("track_id,time (min),x_nm,y_nm", "7,{s},{x},5"), 0.001, 1800),
        (rows_of("frame,track,x_um,y_um,x_px,y_px", "{t},7,{x},5,{x},5"), 1, None),
        (
            rows_of(
                "\nPosition\n ====\nPosition X,Position Y,Position "
                "Z,Unit,Category,Collection,Time,TrackID,ID,",
                "{x},5,0.5,µm,Spot,Position,{one},1000000007,{t},",
            ),
            1,
            None,
        ),
        (
            rows_of(
                "ImageNumber,ObjectNumber,Location_Center_X,Location_Center_Y,TrackObjects_Label_50",
                "{one},1,{x},5,7",
            ),
            None,
            None,
        ),
        (
            rows_of(
                "track,frame_idx,a.x,a.y,a.score,b.x,b.y,b.score,c.x,c.y,c.score",
                "7,{t},{x},4,1,{x},6,1,,,",
            ),
            None,
            None,
        ),
        (rows_of("index,axis-0,axis-1,axis-2,axis-3,track_id", "{t},{t},3,5,{x},7"), None, None),
        (rows_of("frame,centroid-0,centroid-1,centroid-2,particle", "{t},3,5,{x},7"), None, None),
        (
            rows_of("MTrackJ 1.5.1 Data File\nTrack 7 FF0000 true", "Point {one} {x} 5 1 {one} 1")
            + "End of MTrackJ Data File",
            None,
            None,
        ),
    ],
    ids=lambda value: str(value).strip()[:24],
)
def test_frames_places_ids_and_units(tmp_path, text, pixel, interval):
    result = imported(tmp_path, text)
    assert result.table[["imageNumber", "id", "xBody", "yBody"]].to_numpy().tolist() == [
        [t, 7, 10 + 2 * t, 5] for t in range(4)
    ]
    units = tracking_of(result).units
    assert (units.pixel and units.pixel[0], units.interval) == pytest.approx((pixel, interval))


def test_deeplabcuts_animals_are_at_the_centre_of_their_likely_parts(tmp_path):
    head = "scorer" + ",net" * 12 + "\nindividuals" + ",rat" * 6 + ",cat" * 6
    head += "\nbodyparts" + (",nose" * 3 + ",tail" * 3) * 2 + "\ncoords" + ",x,y,likelihood" * 4
    table = imported(tmp_path, rows_of(head, "{t},{x},4,.9,{x},6,.9,50,60,.9,0,0,.01")).table
    assert table.query("source_id == 'rat'")[["xBody", "yBody"]].to_numpy().tolist() == [
        [10 + 2 * t, 5] for t in range(4)
    ]
    assert table.query("source_id == 'cat'").yBody.tolist() == [60] * 4


def test_physical_positions_are_scaled_once_however_they_come(tmp_path):
    result = imported(tmp_path, rows_of("frame,id,x [µm],y [µm]", "{t},0,{x},5"))
    result.save(tmp_path / "r")
    for source in (tmp_path / "a.txt", result, tmp_path / "r", pd.read_csv(tmp_path / "a.txt")):
        assert ft.motion(source, pixel_size=0.25).summary["speed"] == 2
        assert ft.import_tracks(source, pixel_size=0.25).table.xBody[0] == 40


def test_a_time_without_a_unit_is_counted_in_frames_with_a_warning():
    with pytest.warns(ft.FastTrackWarning, match="time goes in steps of 30"):
        result = ft.link({"time": [0, 30, 60, 120], "x": [0, 1, 2, 4], "y": [0] * 4})
    assert result.table[["imageNumber", "id"]].to_numpy().tolist() == [
        [0, 0],
        [1, 0],
        [2, 0],
        [4, 0],
    ]


@pytest.mark.parametrize(
    "text",
    [
        "t,y,x,id,parent_id,track_id\n0,0,0,2,,0\n1,0,1,0,2,0\n2,0,2,7,0,1\n2,3,2,8,0,2\n3,3,3,9,8,2",
        "t,y,x,id,parent_id\n0,0,0,2,\n1,0,1,0,2\n2,0,2,7,0\n2,3,2,8,0\n3,3,3,9,8",
        "t,y,x,track,parent\n0,0,0,A,\n1,0,1,A,\n2,0,2,A1,A\n2,3,2,A2,A\n3,3,3,A2,A",
        "t,y,x,ID,parent\n0,0,0,0,0\n1,0,1,0,0\n2,0,2,1,0\n2,3,2,2,0\n3,3,3,2,0",
        "ImageNumber,Location_Center_Y,Location_Center_X,ObjectNumber,TrackObjects_Label,TrackObjects_ParentImageNumber,TrackObjects_ParentObjectNumber\n1,0,0,1,1,0,0\n2,0,1,1,1,1,1\n3,0,2,1,1,2,1\n3,3,2,2,1,2,1\n4,3,3,1,1,3,2",
    ],
    ids=["points", "points alone", "words", "its own", "CellProfiler"],
)
def test_a_division_is_read_whatever_the_parents_name(tmp_path, text):
    result = imported(tmp_path, text)
    assert (result.table.id.tolist(), result.parents) == ([0, 0, 1, 2, 2], {1: 0, 2: 0})


def test_new_ids_and_parents_win_over_those_that_were_linked_again(tmp_path):
    old = {"particle": [0, 1, 1, 0], "parent": [-1, 0, 0, -1]}
    result = ft.link({"frame": [0, 0, 1, 1], "x": [0, 50, 1, 51], "y": [0] * 4} | old)
    ft.export(result, tmp_path / "a.csv")
    for source in (tmp_path / "a.csv", result.table):
        back = ft.import_tracks(source)
        assert (back.table.query("id == 0").xBody.tolist(), back.parents) == ([0, 1], {})


def test_a_table_without_a_header_is_mots_only_if_it_has_boxes(tmp_path):
    with pytest.raises(ft.FastTrackError, match="no header"):
        imported(tmp_path, rows_of("", "{t},0,1,{x},70.5,1"))
    text = rows_of("", "{one},1,{x},5,4,4,1,-1,-1,-1\n{one},2,{x},50,4,4,0,-1,-1,-1")
    assert imported(tmp_path, text).table.id.tolist() == [0] * 4


def test_trackmates_two_exports_of_one_movie_agree(data):
    with pytest.warns(ft.FastTrackWarning, match="taken to be in µm"):
        spots = ft.import_tracks(
            data / "foreign-tables/trackmate-4-spots.csv", pixel_size=0.1
        ).table
    tracks = ft.import_tracks(data / "foreign-tables/trackmate-4-tracks.xml", pixel_size=0.1)
    assert tracking_of(tracks).units.interval == pytest.approx(0.06)
    first = [
        one.query("id == 0")[["imageNumber", "xBody", "yBody"]] for one in (spots, tracks.table)
    ]
    np.testing.assert_allclose(*first, atol=0.01)
    assert first[1].xBody.iloc[0] == pytest.approx(279.288, abs=0.01)


def test_a_workbooks_sheet_of_positions_is_found(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["My notes"])
    sheet = book.create_sheet("Position")
    for row in (
        ["Dish 3"],
        [],
        ["Frame", "Track", "X", "Y", "note"],
        [0, "A", 1.5, 2, "a\tb"],
        [1, "A", 2.5, 2],
    ):
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    table = ft.import_tracks(tmp_path / "a.xlsx").table
    assert (table.xBody.tolist(), table.note.tolist()) == ([1.5, 2.5], ["a\tb", ""])
    with (
        zipfile.ZipFile(tmp_path / "a.xlsx", "a", zipfile.ZIP_DEFLATED) as archive,
        archive.open("xl/sharedStrings2.xml", "w") as file,
    ):
        for _ in range(300):
            file.write(bytes(2**20))
    with pytest.raises(ft.FastTrackError, match=r"unpacks to 3.* bytes.*CSV"):
        ft.import_tracks(tmp_path / "a.xlsx")


def test_any_names_and_number_of_columns_are_stored_and_edited(tmp_path):
    extra = {
        "Size": [1.0, 2],
        "size": [3.0, 4],
        "intensity": ["high", "low"],
        "面积": [5.0, 6],
        "周长": [7.0, 8],
    }
    extra |= {f"f{number}": [number, 0.5] for number in range(2100)}
    ft.link({"frame": [0, 1], "x": [0, 1], "y": [0, 0]} | extra).save(tmp_path / "r")
    with ft.edit_result(tmp_path / "r") as result:
        result.move(0, 1, 2, 2)
    table = ft.read_result(tmp_path / "r").table.rename(columns={"source_intensity": "intensity"})
    assert {name: table[name].tolist() for name in extra} == extra
    with pytest.warns(ft.FastTrackWarning, match="the text in source_intensity is left out"):
        ft.export(tmp_path / "r", tmp_path / "a.xml")
    assert ft.import_tracks(tmp_path / "a.xml").table[["面积", "周长", "size"]].iloc[
        0
    ].tolist() == [5, 7, 3]


def test_a_binary_mask_and_a_list_of_points_are_linked_as_objects():
    with pytest.warns(ft.FastTrackWarning, match="each connected patch"):
        assert ft.link(discs() < 100).table.id.value_counts().tolist() == [12] * 3
    assert ft.link([[(5, 1)], [(5, 2), (40, 40)]]).table.xBody.tolist() == [1, 2, 40]


@pytest.mark.parametrize(
    "rows",
    [
        'a b,0,10.5,2\na\xa0b,1,"1,200.5",2',
        "a;0;10,5;2\na;1;1.200,5;2",
        "a;0;10,5;2\na;1;1\u202f200,5;2",
        "Max,0,10.5,2\nMax,1,1'200.5,2",
    ],
)
def test_separators_that_cannot_be_mistaken_are_read(tmp_path, rows):
    header = (";" if ";" in rows else ",").join(["track", "frame", "x", "y"])
    (tmp_path / "a.csv").write_text(f"{header}\n{rows}\n", encoding="utf-8")
    table = ft.import_tracks(tmp_path / "a.csv").table
    assert table[["id", "xBody"]].to_numpy().tolist() == [[0, 10.5], [0, 1200.5]]


def test_rows_that_sum_up_a_table_are_no_objects(tmp_path):
    rows = " ,Label,X,Y,Slice,Track\n1,a,1,5,1,1\n2,a,3,5,3,1\n3,Mean,2,5,2,1\n4,Max,3,5,3,1\n"
    (tmp_path / "a.csv").write_text(rows)
    with pytest.warns(ft.FastTrackWarning, match="what follows line 3 sums up"):
        assert ft.import_tracks(tmp_path / "a.csv").table.xBody.tolist() == [1, 3]


@pytest.mark.parametrize(
    ("text", "xs"),
    [
        ("track,frame_idx,head.x,head.y\n", []),
        ("track,Frame Idx,head.x,head.y\na,0,3,4\n", [3]),
        ("scorer,D,D,me\nbodyparts,head,head,me\ncoords,x,y,note\n0,3,4,checked\n", [3]),
        ("Position X,Position Y,Unit,Time,TrackID\n3,4,,1,7\n", [3]),
    ],
)
def test_tables_that_were_changed_in_a_spreadsheet(tmp_path, text, xs):
    (tmp_path / "a.csv").write_text(text)
    assert ft.import_tracks(tmp_path / "a.csv").table.xBody.tolist() == xs


@pytest.mark.parametrize(
    "text",
    [
        'frame,id,x,y,mass\n0,0,1.5,2,20\n1,0,2.5,2,"1,300"',
        "frame;id;x;y;mass\n0;0;1.5;2;20\n1;0;2.5;2;1,300",
        "frame;id;x;y;mass\n0;0;1,5;2;20\n1;0;2,5;2;1.300",
        "frame;id;x;y;mass\n0;0;1,5;2;20\n1;0;2,5;2;1\xa0300",
        "```csv\nframe,id,x,y,mass\n0,0,1.5,2,20\n1,0,2.5,2,1300\n```\n",
    ],
)
def test_the_positions_decimal_mark_settles_a_measurements_separators(tmp_path, text):
    assert imported(tmp_path, text).table.mass.tolist() == [20, 1300]


def test_a_row_of_units_and_respelt_names_in_our_own_tables(tmp_path):
    (tmp_path / "tracking.txt").write_text("xBody,yBody,imageNumber,id\n(px),(px),-,-\n3,4,0,1\n")
    assert ft.read_result(tmp_path).table.xBody.tolist() == [3]
    text = "frame,id,x,y,parent,X Um,Y Um,time [min]\n0,0,2,4,-1,1,2,0\n1,0,2,4,-1,1,2,1\n"
    units = tracking_of(imported(tmp_path, text)).units
    assert (units.pixel, units.interval) == ((0.5, 0.5), 60)
