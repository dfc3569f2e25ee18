"""Our readers claim movies and tracks, and leave all else to napari and other plugins."""

import sqlite3
from contextlib import closing

import numpy as np
import openpyxl
import pytest
import tifffile
import zarr
from scenes import discs, result_of, write_images

import napari_fasttrack as ft
from napari_fasttrack.gui.readers import get_movie_reader, get_result_reader

OURS = {
    "titled.csv": "Dish 3\nFrame;Track;X;Y\n0;1;2,5;3\n",
    "faulty.csv": "frame,id,x,y\n0,1,two,3\n",
    "points.csv": "index,axis-0,axis-1,axis-2,track_id\n0,0,1,2,7\n",
    "sleap.csv": "track,frame_idx,a.x,a.y\n,0,1,2\n",
    "dlc.csv": "scorer,n,n\nbodyparts,a,a\ncoords,x,y\n0,1,2\n",
    "mot.txt": "1,1,10,10,4,4,1,-1,-1,-1\n",
    "a.mdf": "MTrackJ 1.5.1 Data File\n",
    "a.xml": '<?xml version="1.0"?>\n<!-- <a> -->\n<Tracks nTracks="0"/>',
}
OTHERS = {
    "points.csv": "index,axis-0,axis-1,axis-2\n0,0,1,2\n",
    "numbered.csv": "index,axis-0,axis-1,axis-2,id\n0,0,1,2,7\n",
    "shapes.csv": "index,shape-type,vertex-index,axis-0,axis-1,axis-2,track\n0,path,0,0,1,2,7\n",
    "localisations.csv": "frame,x [nm],y [nm]\n1,2,3\n",
    "matrix.txt": "1 2 3 4 5 6\n7 8 9 10 11 12\n",
    "empty.csv": "",
    "tracking.txt": "Remember to feed the fish.\n",
    "dataset.xml": '<?xml version="1.0"?><SpimData><Tracks nTracks="1"/></SpimData>',
    "measurement.mdf": "MDF     4.10\0\0\0",
    "broken.xlsx": "PK\x03\x04",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(("files", "is_ours"), [(OURS, True), (OTHERS, False)])
def test_text_files(tmp_path, files, is_ours, encoding):
    for name, text in files.items():
        (tmp_path / name).write_text(text, encoding=encoding)
        assert bool(get_result_reader(str(tmp_path / name))) == is_ours, name


def test_our_own_files(tmp_path):
    result = result_of({1: [0, 1]})
    result.save(tmp_path / "r")
    for name in ("a.csv", "a.xml", "a.txt", "a.geff"):
        ft.export(result, tmp_path / name)
    for name in ("a.csv", "a.xml", "a.txt", "r/tracking.txt", "r/tracking.db"):
        assert get_result_reader(str(tmp_path / name)), name
    assert all(get_movie_reader(str(tmp_path / name)) for name in ("r", "a.geff"))


@pytest.mark.parametrize(("names", "is_ours"), [("t track x y", True), ("well dose", False)])
def test_workbooks(tmp_path, names, is_ours):
    book = openpyxl.Workbook()
    book.create_sheet().append(names.split())
    book.save(tmp_path / "a.xlsx")
    assert bool(get_result_reader(str(tmp_path / "a.xlsx"))) == is_ours


def test_another_programs_database(tmp_path):
    with closing(sqlite3.connect(tmp_path / "tracking.db")) as db:
        db.execute("CREATE TABLE tracking (parcel)")
    assert get_result_reader(str(tmp_path / "tracking.db")) is None


def test_what_is_no_movie(tmp_path):
    write_images(tmp_path / "lone", discs()[:1])
    tifffile.imwrite(tmp_path / "photo.tif", np.zeros((8, 8), np.uint8))
    zarr.create_group(tmp_path / "table.zarr")
    paths = [*(tmp_path / "lone").iterdir(), tmp_path / "photo.tif", tmp_path / "table.zarr"]
    for path in (*paths, tmp_path / "missing.avi"):
        assert get_movie_reader(str(path)) is None, path
