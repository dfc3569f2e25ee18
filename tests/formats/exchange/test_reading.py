"""Exports are read by the tools that they are meant for, and come back as they left."""

import warnings
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scenes import result_of, tracks_of

import napari_fasttrack as ft
from napari_fasttrack.api.result import tracking_of
from napari_fasttrack.units import Units

TRACKS = {1: [0, 1, 4, 5], 2: [0, 1, 2], 3: [3, 4, 5], 4: [3, 4], 7: [2]}
PARENTS = {3: 2, 4: 2}
LINKS = {
    *[((1, 0), (1, 1)), ((1, 1), (1, 4)), ((1, 4), (1, 5)), ((2, 0), (2, 1)), ((2, 1), (2, 2))],
    *[((2, 2), (3, 3)), ((2, 2), (4, 3)), ((3, 3), (3, 4)), ((3, 4), (3, 5)), ((4, 3), (4, 4))],
}
"""As (id, frame). A track's y is 20 times its id."""
UNITS = Units((0.5, 0.25), 30)
NAMES = {"csv": "a.csv", "trackmate": "a.xml", "geff": "a.geff", "ctc": "a", "mot": "a.txt"}


@contextmanager
def quietly():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


@pytest.fixture
def result():
    return ft.Result(replace(tracking_of(result_of(TRACKS)), parents=PARENTS, recorded_units=UNITS))


def exported(result, tmp_path, name):
    with quietly():
        ft.export(result, path := tmp_path / "é 細胞" / NAMES[name], name)
    return path


def links_of(edges, nodes, t, y, pixel=1):
    return {tuple((round(nodes[n][y] / pixel / 20), nodes[n][t]) for n in edge) for edge in edges}


@pytest.mark.parametrize("name", NAMES)
def test_import_after_export(result, tmp_path, name):
    back = ft.import_tracks(exported(result, tmp_path, name))
    assert tracks_of(back.table) == TRACKS
    assert back.parents == ({} if name == "mot" else PARENTS)
    places = ["xBody", "yBody"]
    np.testing.assert_allclose(back.table[places], result.table[places], atol=0.2 * (name == "ctc"))
    if name not in ("mot", "ctc"):
        assert tracking_of(back).units == UNITS
        np.testing.assert_array_equal(back.table.xHead, result.table.xHead)


@pytest.mark.parametrize("name", ["csv", "trackmate", "geff"])
def test_a_parent_that_lives_on_beside_an_only_child(tmp_path, name):
    result = result_of({5: range(6), 2: [3, 4]})
    result.set_parent(2, 5)
    back = ft.import_tracks(exported(result, tmp_path, name))
    assert (tracks_of(back.table), back.parents) == (tracks_of(result.table), {2: 5})


@pytest.mark.parametrize("name", ["csv", "trackmate", "geff", "ctc"])
def test_no_tracks_at_all(tmp_path, name):
    assert ft.import_tracks(exported(result_of({}), tmp_path, name)).table.empty


def test_pandas_reads_the_csv_with_no_options(result, tmp_path):
    table = pd.read_csv(exported(result, tmp_path, "csv"))
    assert list(table)[:8] == ["frame", "id", "x", "y", "parent", "x_um", "y_um", "t_s"]
    assert all(dtype.kind in "if" for dtype in table.dtypes)
    assert table.iloc[-1, :8].tolist() == [5, 3, 25, 60, 2, 12.5, 15, 150]


def test_geff_reads_the_graph(result, tmp_path):
    path = exported(result, tmp_path, "geff")
    with quietly():
        import geff

        graph, metadata = geff.read(path)
    assert links_of(graph.edges, graph.nodes, "t", "y") == LINKS
    assert [(a.type, a.scale) for a in metadata.axes] == [
        ("time", 30),
        ("space", 0.25),
        ("space", 0.5),
    ]


def test_funtracks_reads_the_graph(result, tmp_path):
    result.move(1, 0, 11, 20)  # This adds a column of text.
    with quietly():
        reading = pytest.importorskip("funtracks.import_export")
        tracks = reading.import_from_geff(exported(result, tmp_path, "geff"))
        theirs, place = tracks.graph_solution, list(tracks.get_position(13))
    assert (theirs.num_nodes(), theirs.num_edges()) == (13, len(LINKS))
    assert place == [60 * 0.25, 25 * 0.5]


def test_geffs_converter_reads_the_trackmate_file_and_we_read_its_graph(result, tmp_path):
    with quietly():
        import geff
        from geff.convert import from_trackmate_xml_to_geff

        from_trackmate_xml_to_geff(exported(result, tmp_path, "trackmate"), tmp_path / "b.geff")
        graph, _ = geff.read(tmp_path / "b.geff")
        back = ft.import_tracks(tmp_path / "b.geff")
    assert links_of(graph.edges, graph.nodes, "FRAME", "POSITION_Y", 0.25) == LINKS
    assert sorted(tracks_of(back.table).values()) == sorted(TRACKS.values())
    assert tracking_of(back).units == Units((1, 1), 30)


def test_traccuracy_reads_the_challenge_folder(result, tmp_path):
    with quietly():
        load_ctc_data = pytest.importorskip("traccuracy.loaders").load_ctc_data
        graph = load_ctc_data(str(exported(result, tmp_path, "ctc")), run_checks=True).graph
    assert links_of(graph.edges, graph.nodes, "t", "y") == LINKS


def test_motmetrics_reads_the_boxes(tmp_path):
    motmetrics = pytest.importorskip("motmetrics")
    result = result_of(
        {0: [0]}, bodyMajorAxisLength=[6], bodyMinorAxisLength=[2], tBody=[np.pi / 2]
    )
    with quietly():
        boxes = motmetrics.io.loadtxt(exported(result, tmp_path, "mot"))
    assert boxes.loc[(1, 1), ["X", "Y", "Width", "Height"]].tolist() == [8, -6, 4, 12]


def test_an_earlier_export_is_archived_and_other_folders_are_left_alone(result, tmp_path):
    path = exported(result, tmp_path, "geff")
    exported(result, tmp_path, "geff")
    assert len(list(path.parent.glob("a.geff_Archive-*/nodes"))) == 1
    with pytest.raises(ft.FastTrackError, match="holds other files"):
        ft.export(result, tmp_path, "geff")
    result.save(tmp_path / "r")
    with pytest.raises(ft.FastTrackError, match="part of a result"):
        ft.export(result, tmp_path / "r/tracking.txt", "mot")
    with pytest.raises(ft.FastTrackError, match="choose among csv, cells"):
        ft.export(result, tmp_path / "a.ods")


def test_users_text_stays_text(tmp_path):
    from xml.etree import ElementTree as ET

    name = '<a & "b">\x01.tif'
    result = result_of({1: [0]}, remark=["=1+1"], **{"a<b": [2.0]})
    result = ft.Result(replace(tracking_of(result), movie_path=tmp_path / name))
    root = ET.parse(exported(result, tmp_path, "trackmate")).getroot()
    assert root.find("Settings/ImageData").get("filename") == name.replace("\x01", "\ufffd")
    assert pd.read_csv(exported(result, tmp_path, "csv")).remark[0] == "'=1+1"


def test_imagejs_manual_tracking(data):
    path = data / "foreign-tables/imagej-manual-tracking.csv"
    with pytest.warns(ft.FastTrackWarning) as said:
        table = ft.import_tracks(path).table
    assert any("21 rows repeat an id" in str(warning.message) for warning in said)
    theirs = pd.read_csv(path, encoding="latin-1").iloc[:, 1:4].to_numpy() - [1, 0, 0]
    assert sorted(table[["imageNumber", "xBody", "yBody"]].values.tolist()) == sorted(
        theirs.tolist()
    )
    assert not table.duplicated(["imageNumber", "id"]).any()


def test_trackpys_table(tmp_path):
    trackpy = pytest.importorskip("trackpy")
    trackpy.quiet()
    spots = pd.DataFrame({"y": [1.0, 9, 2, 9], "x": 5.0, "mass": 3.0, "frame": [0, 0, 1, 1]})
    with quietly():
        linked = trackpy.link(spots, 3)
    linked.to_csv(tmp_path / "a.csv")
    for source in (linked, tmp_path / "a.csv"):
        table = ft.import_tracks(source).table
        assert sorted(table.groupby("id").yBody.agg(list)) == [[1, 2], [9, 9]]


def test_trackmates_table_of_spots(tmp_path):
    (path := tmp_path / "spots.csv").write_text(
        "A title\nLABEL,ID,TRACK_ID,QUALITY,POSITION_X,POSITION_Y,POSITION_T,FRAME\n,,,,,,,\n"
        "Label,Spot ID,Track ID,Quality,X,Y,T,Frame\nLabel,Spot ID,Track ID,Quality,X,Y,T,Frame\n"
        ",,,(quality),(micron),(micron),(min),\n"
        "ID9, 9, 0, 1, 5, 5, 0, 0\nID8,8,0,1,9,5,2,1\nID7,7,0,1,4,5,2,1\nID6,6,0,1,10,5,4,2\n"
        "ID5,5,0,1,3,5,4,2\nID4,4,,1,30,5,4,2\n"
    )
    with pytest.warns(ft.FastTrackWarning, match="2 rows repeat"):
        result = ft.import_tracks(path, pixel_size=0.5)
    assert result.table.groupby("id").xBody.agg(list).tolist() == [[10, 8, 6], [60], [18, 20]]
    assert tracking_of(result).units == Units((0.5, 0.5), 120)
    with pytest.warns(ft.FastTrackWarning) as said:
        ft.import_tracks(path)
    assert "--pixel-size" in str(said[-1].message)


def test_trackmates_edits_and_filters_win_over_stored_ids(result, tmp_path):
    path = exported(result, tmp_path, "trackmate")
    text = path.read_text().replace('<TrackID TRACK_ID="1"/>', "")
    path.write_text(text.replace('<Edge SPOT_SOURCE_ID="1" SPOT_TARGET_ID="3"/>', ""))
    with pytest.warns(ft.FastTrackWarning, match="4 spots that TrackMate's filters hide"):
        back = ft.import_tracks(path)
    assert sorted(tracks_of(back.table).values()) == [[0], [1, 2], [2], [3, 4], [3, 4, 5]]
    assert len(back.parents) == 2


def test_entities_are_not_expanded(tmp_path):
    (path := tmp_path / "a.xml").write_text('<!DOCTYPE a [<!ENTITY b "c">]><Model a="&b;"/>')
    with pytest.raises(ft.FastTrackError, match="DOCTYPE"):
        ft.import_tracks(path)


def test_headers_in_capitals_and_parents_that_are_no_numbers(tmp_path):
    (path := tmp_path / "a.csv").write_text("FRAME;ID;X;Y;PARENT;T S\n0;1;2;3;;0\n1;2;2;3;1;0,5\n")
    back = ft.import_tracks(path)
    assert (back.parents, tracking_of(back).units) == ({2: 1}, Units(None, 0.5))
    path.write_text(path.read_text().replace(";;", ";(1);"))
    with pytest.raises(ft.FastTrackError, match="parent holds something other than numbers"):
        ft.import_tracks(path)


@pytest.mark.parametrize(
    "line", ["2;3;10,5;20;4;6;", '"2","3","10.5","20","4","6"', "2.0\t3.0\t10.5\t20\t4\t6"]
)
@pytest.mark.filterwarnings("ignore:a table without a header")
def test_boxes_after_a_spreadsheet(tmp_path, line):
    (path := tmp_path / "a.txt").write_text(f"{line}\n,,,,,\n")
    table = ft.import_tracks(path).table
    assert table[["imageNumber", "id", "xBody", "yBody"]].values.tolist() == [[1, 2, 11.5, 22]]
