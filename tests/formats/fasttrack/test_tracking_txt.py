import numpy as np
import pytest

import napari_fasttrack as ft

CLEAN = "xBody\tyBody\timageNumber\tid\n1.5\t514.603\t0\t3\n2.25\t7\t1e+06\t4\n"


def read(tmp_path, content):
    (tmp_path / "tracking.txt").write_bytes(
        content.encode() if isinstance(content, str) else content
    )
    return ft.read_result(tmp_path).table


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace("\t", ","),
        CLEAN.replace("\t", "   "),
        CLEAN.replace("\t", ";").replace(".", ","),
        CLEAN.replace("\n", "\t\n"),
        CLEAN.replace("\n", "\n\n\t\t\t\n"),
        CLEAN.upper(),
        "Fish, tank 3\n\n" + CLEAN,
        '"id","xBody","yBody","imageNumber"\n"3","1,5","514,603","0"\n"4","2,25","7","1000000"',
    ],
)
def test_tables_as_people_save_them(tmp_path, content):
    table = read(tmp_path, content)
    found = table[["xBody", "yBody", "imageNumber", "id"]].to_numpy().tolist()
    assert found == [[1.5, 514.603, 0, 3], [2.25, 7, 1_000_000, 4]]
    assert table.shape == (2, 23)
    assert table.id.dtype == np.int64


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no column"),
        (CLEAN.replace("yBody", "y"), "no column named yBody"),
        (CLEAN.replace("2.25", "two"), "line 3: xBody is 'two'"),
        (CLEAN.replace("2.25", "2,250"), "one decimal mark"),
        (CLEAN.replace("1e+06", "1,000"), "thousands"),
        (CLEAN.replace("1e+06", "1.000"), "thousands"),
        (CLEAN.replace("\t4", "\t-1"), "id in row 2"),
        (CLEAN.replace("\t4", "\t4.5"), "whole number"),
        (CLEAN[:-3], "line 3: id has no value"),
        (CLEAN.replace("\t3", "\t3\t9"), "line 2 has more cells"),
        (CLEAN.replace("\t3", "\t3\t9\t9\t9"), "line 2 has more cells"),
        (CLEAN.replace("id", "id\tID"), "two columns"),
    ],
)
def test_what_could_be_misread_is_refused(tmp_path, content, cause):
    with pytest.raises(ft.FastTrackError, match=cause):
        read(tmp_path, content)


def test_repeated_rows_are_reported(tmp_path):
    with pytest.warns(ft.FastTrackWarning, match="id 3 in frame 0"):
        read(tmp_path, CLEAN + "9\t9\t0\t3\n")
