"""The layouts that SLEAP, DeepLabCut, Imaris, CellProfiler, TrackMate and MTrackJ write.

Each table has three frames. Animal k is at x = 10 + t + 100 k and y = 5 in frame t.
"""

import pandas as pd
import pytest

import napari_fasttrack as ft
from napari_fasttrack.api.result import tracking_of

pytestmark = pytest.mark.filterwarnings("ignore:.*has physical positions")

ONE = [[(0, 10, 5), (1, 11, 5), (2, 12, 5)]]
TWO = [*ONE, [(0, 110, 5), (1, 111, 5), (2, 112, 5)]]
IMARIS = " \nPosition\n ==================== \nPosition X,Position Y,Position Z,Unit,Collection,"
PLACE = "Location_Center_X,Location_Center_Y"


@pytest.fixture
def table(tmp_path):
    def write(header, row, animals=1):
        lines = [header]
        for t in range(3):
            for k in range(animals):
                values = {"x": 10 + t + 100 * k, "far": 110 + t, "n": 2 * t + k, "s": 30 * t}
                values |= {"one": t + 1, "track": 10**9 + k, "image": 3 * k + t + 1, "late": t + 51}
                lines.append(row.format(t=t, k=k, **values))
        (tmp_path / "a.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return tmp_path / "a.csv"

    return write


def paths(result):
    rows = result.table.groupby("id")[["imageNumber", "xBody", "yBody"]]
    return sorted([*own.itertuples(index=False, name=None)] for _, own in rows)


@pytest.mark.parametrize(
    ("header", "row", "animals", "expected"),
    [
        ("track,frame_idx,instance.score,a.x,a.y,b.x,b.y", ",{t},1,{x},4,{x},6", 1, ONE),
        ("track,frame_idx,instance.score,a.x,a.y", "None,{t},1,{x},5", 1, ONE),
        ("frame_idx,a.x,a.y", "{t},{x},5", 1, ONE),
        ("track,frame_idx,leg.L.x,leg.L.y,leg.R.x,leg.R.y", "f{k},{t},{x},4,{x},6", 2, TWO),
        ("frame_idx,node,x,y,track", "{t},a,{x},4,m{k}\n{t},b,{x},6,m{k}\n{t},c,,,m{k}", 2, TWO),
        ("frame_idx,node,x,y,track,score", "{t},a,{x},4,,1\n{t},b,{x},6,,1", 1, ONE),
        ("frame_idx,m.a.x,m.a.y,f.a.x,f.a.y", "{t},{x},5,{far},5", 1, TWO),
        (
            "frame_idx,inst0.track,inst0.a.x,inst0.a.y,inst1.track,inst1.a.x,inst1.a.y",
            "{t},m,{x},5,f,{far},5",
            1,
            TWO,
        ),
        ("scorer,n,n\nbodyparts,a,a\ncoords,x,y", "labeled-data/v1/img00{t}.png,{x},5", 1, ONE),
        ("scorer,,,n,n\nbodyparts,,,a,a\ncoords,,,x,y", "labeled-data,7,img{t}.png,{x},5", 1, ONE),
        ("individuals,single,single\nbodyparts,a,a\ncoords,x,y", "{t},{x},5", 1, ONE),
        (
            "individuals,m,m,single,single\nbodyparts,a,a,b,b\ncoords,x,y,x,y",
            "{t},{x},5,0,0",
            1,
            ONE,
        ),
        (IMARIS + "Time,Parent,ID,", "{x},5,1,um,Position,{one},{track},{n},", 2, TWO),
        (IMARIS + "Time Index,TrackID,ID", "{x},5,1,um,Position,{one},{track},{n}", 2, TWO),
        (
            IMARIS + "Birth [s],Death [s],TrackID,ID",
            "{x},5,1,um,Position,{s},99,{track},{n}",
            2,
            TWO,
        ),
        (IMARIS + "Time,Object,Group", "{x},5,1,um,Position,{one},Spot {n},Track {k}", 2, TWO),
        (IMARIS + "Time,TrackID,Surpass Object", "{x},5,1,um,Position,{one},7,Spots {k}", 2, TWO),
        (
            "Position X Reference Frame,Position Y Reference Frame,Unit,Time,TrackID,ID",
            "{x},5,um,{one},{track},{n}",
            2,
            TWO,
        ),
        ("Nr,CID,TID,PID,x [pixel],y [pixel],t [sec]", "{n},{k},1,{one},{x},5,{s}", 2, TWO),
        (
            "ImageNumber,Nuclei_Number_Object_Number,Nuclei_Location_Center_X,"
            "Nuclei_Location_Center_Y,Nuclei_TrackObjects_Label_50",
            "{one},{k},{x},5,{k}",
            2,
            TWO,
        ),
        (f"ImageNumber,Metadata_Frame,{PLACE},TrackObjects_Label", "{late},{t},{x},5,1", 1, ONE),
        (f"ImageNumber,FileName_DNA,{PLACE},TrackObjects_Label", "{one},t{t}.tif,{x},5,1", 1, ONE),
    ],
)
def test_each_animal_is_one_track(table, header, row, animals, expected):
    result = ft.import_tracks(table(header, row, animals))
    assert (paths(result), result.parents) == (expected, {})


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("track,frame_idx,a.x,a.y", ",{t},{x},5"),
        ("frame_idx,node,x,y,track", "{t},a,{x},4,\n{t},b,{x},6,"),
        (IMARIS + "Time,ID", "{x},5,1,um,Position,{one},{n}"),
        (IMARIS + "Time,TrackID,ID", "{x},5,1,um,Position,{one},,{n}"),
        ("ID,POSITION_X,POSITION_Y,POSITION_T,FRAME\n,(pixel),(pixel),,", "{n},{x},5,{t},{t}"),
        (f"ImageNumber,ObjectNumber,{PLACE}", "{one},{k},{x},5"),
    ],
)
def test_objects_that_were_not_tracked_are_left_to_link(table, header, row):
    with pytest.raises(ft.FastTrackError, match="`link` makes tracks"):
        ft.import_tracks(table(header, row, 2))
    assert paths(ft.link(table(header, row, 2))) == TWO


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [
        ("video_path,track,frame_idx,a.x,a.y", "v{k}.mp4,m,{t},{x},5", "v0.mp4, v1.mp4"),
        ("bodyparts,a,a\ncoords,x,y", "labeled-data/v{k}/img{t}.png,{x},5", "folder"),
        (IMARIS + "Time,TrackID,Original Image Name", "{x},5,1,um,Position,{one},7,i{k}", "i0, i1"),
        *(
            (
                f"ImageNumber,{name},{PLACE},TrackObjects_Label_9",
                f"{{image}},{cell},{{x}},5,1",
                cause,
            )
            for name, cell, cause in [
                ("Metadata_Well", "A0{k}", "Metadata_Well is A00, A01"),
                ("Metadata_Dish", "{k}", "Metadata_Dish is 0, 1"),
                ("FileName_DNA", "stack{k}.tif", "FileName_DNA"),
                ("Metadata_T", "{t}", "Metadata_T begins again at ImageNumber 4"),
                ("TrackObjects_Lifetime_9", "{one}", "Label_9 begins again at ImageNumber 4"),
                ("TrackObjects_ParentObjectNumber_9", "{t}", "begins again at ImageNumber 4"),
            ]
        ),
    ],
)
@pytest.mark.parametrize("read", [ft.import_tracks, ft.link])
def test_several_movies_in_one_table_are_refused(table, header, row, cause, read):
    with pytest.raises(ft.FastTrackError, match=f"several movies.*{cause}"):
        read(table(header, row, 2))


def test_a_treatment_that_begins_within_cellprofilers_tracks_is_no_new_movie():
    columns = {"ImageNumber": [1, 2, 3, 4], "ObjectNumber": [1] * 4, "Metadata_Drug": [0, 0, 1, 1]}
    columns |= {"Location_Center_X": [1, 2, 3, 4], "Location_Center_Y": [5] * 4}
    for suffix, parents in (("50", [0, 1, 1, 1]), ("2", [0] * 4)):  # The first module counts.
        columns[f"TrackObjects_Label_{suffix}"] = [1] * 4
        columns[f"TrackObjects_ParentImageNumber_{suffix}"] = [0, 1, 2, 3]
        columns[f"TrackObjects_ParentObjectNumber_{suffix}"] = parents
    assert ft.import_tracks(pd.DataFrame(columns)).table.id.tolist() == [0] * 4


@pytest.mark.parametrize("blank", ["nan", ""])
def test_the_tracked_kind_of_a_combined_table_is_read_without_its_padding(table, blank):
    header = "Image,Cells,Cells,Cells,Nuclei,Nuclei,Nuclei\n"
    header += f"ImageNumber,ObjectNumber,{PLACE},{PLACE},TrackObjects_Label_50"
    path = table(header, "{one},1,70,70,{x},5,1\n{one},2,90,90" + f",{blank}" * 3)
    with pytest.warns(ft.FastTrackWarning, match="Nuclei are read, and not Cells"):
        assert paths(ft.import_tracks(path)) == ONE


@pytest.mark.parametrize(
    ("header", "row", "doubt"),
    [
        (f"ImageNumber,{PLACE},TrackObjects_Label", "{late},{x},5,1", "taken as frame 50"),
        ("frame,id,x,y", "{t},{n},{x},5", "each row is a track of its own"),
        ("bodyparts,a,a,a\ncoords,x,y,likelihood", "{t},{x},5,0.01", "no body part is seen"),
        ("track,frame_idx,a.x,a.y", "m,{t},{x},5\n,{t},0,0", "3 of SLEAP's instances"),
    ],
)
def test_a_doubtful_reading_is_reported(table, header, row, doubt):
    with pytest.warns(ft.FastTrackWarning, match=doubt):
        ft.import_tracks(table(header, row))


def test_body_parts_in_3d_keep_their_depth(table):
    rows = ft.import_tracks(table("bodyparts,a,a,a\ncoords,x,y,z", "{t},{x},5,{t}")).table
    assert rows.zBody.tolist() == rows.imageNumber.tolist()


def test_imaris_gives_its_units_and_numbers_its_tracks_from_zero(table):
    path = table(IMARIS + "Birth [s],Parent,ID", "{x},5,1,nm,Position,{s},{track},{n}", 2)
    result = ft.import_tracks(path)
    units = tracking_of(result).units
    assert (*units.pixel, units.interval) == pytest.approx((0.001, 0.001, 30))
    assert sorted({*result.table.id}) == [0, 1]


def test_two_networks_predictions_side_by_side_are_refused(table):
    path = table("scorer,m,m,n,n\nbodyparts,a,a,a,a\ncoords,x,y,x,y", "{t},{x},5,{far},5")
    with pytest.raises(ft.FastTrackError, match=r"two columns named .*a\.x"):
        ft.import_tracks(path)
