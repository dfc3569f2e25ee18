import math
import tomllib

import pytest

import napari_fasttrack as ft
from napari_fasttrack.parameters import SPECS, given, pinned

UNUSUAL = ft.Parameters(
    axes="t,max",
    threshold=0.125,
    background_method="none",
    angle_scale=12.5,
    max_area_change=7,
    region_shapes=[{"kind": "polygon", "points": [(0, 0), (9.5, 0), (3, 8)], "exclude": True}],
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "cfg.toml"


@pytest.mark.parametrize("parameters", [ft.Parameters(), UNUSUAL, pinned(UNUSUAL)])
def test_what_is_saved_comes_back_and_what_is_unset_stays_unset(path, parameters):
    parameters.save(path)
    assert tomllib.loads(path.read_text())["napari-fasttrack"]["formatVersion"] == 3
    assert given(ft.Parameters.load(path)) == given(parameters)


def test_fasttrack_can_load_ours(path, zebrafish):
    def as_fasttrack_reads(file):
        lines = (line.split("=") for line in file.read_text().splitlines() if "=" in line)
        return [(parts[0].strip(), parts[1].strip()) for parts in lines]

    pinned(UNUSUAL.replace(background_file=path.with_name("b.png"))).save(path)
    ours = dict(entries := as_fasttrack_reads(path))
    theirs = dict(as_fasttrack_reads(zebrafish / "fasttrack-6.7/cfg.toml"))
    assert len(ours) == len(entries)
    assert theirs.keys() - ours.keys() == {"path", "backPath"}
    for key in ours.keys() & theirs.keys() - {"title"}:
        assert ours[key].isdigit() or (key.startswith("norm") and float(ours[key]))
    assert ours["methBack"] in "012"


def test_fasttracks_files_of_three_ages(zebrafish):
    new = ft.Parameters.load(zebrafish / "fasttrack-6.7/cfg.toml")
    assert (new.max_distance, new.memory, new.angle_scale, new.part) == (195, 40, 118, "head")
    assert new.background_file == zebrafish / "corrected/background.pgm"
    assert given(new).keys() == SPECS.keys()
    broken = ft.Parameters.load(zebrafish / "corrected/cfg.toml")
    assert (broken.distance_scale, broken.angle_scale, broken.max_distance) == (100, 90, 200)
    old = ft.Parameters.load(zebrafish / "corrected/parameter.param")
    assert old == broken.replace(kernel_radius=0, kernel_shape="ellipse")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_however_it_was_typed_and_saved(path, encoding, newline):
    lines = [
        'title = "é""',
        "",
        " THRESH=60,5 # µ",
        "normDist = +inf",
        'spot = "Tail"',
        "maxTime=4.0",
    ]
    path.write_bytes(newline.join(lines).encode(encoding))
    assert ft.Parameters.load(path) == ft.Parameters(thresh=60.5, normDist=0, spot=1, maxTime=4)


@pytest.mark.parametrize("name", ["2024", 'a "b" #1 = é\\t.png'])
def test_a_background_files_name_stays_text_and_moves_with_the_file(tmp_path, name):
    (tmp_path / "old").mkdir()
    ft.Parameters(background_file=tmp_path / "old" / name).save(tmp_path / "old/cfg.toml")
    new = (tmp_path / "old").rename(tmp_path / "new")
    assert ft.Parameters.load(new / "cfg.toml").background_file == new / name


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no tracking parameters"),
        ("thresh = high", "thresh .*'high'"),
        ("maxArea = 1,500", "maxArea .*'1,500'"),
        ("thresh = 1\ntresh = 2", "tresh; did you mean thresh"),
        ("thresh = 1\nthresh = 2", "twice"),
        ("thresh = 1\nmaxTime 3", "line 2"),
        ("thresh = 7\nthreshExact = 0.5", "disagrees"),
        ("thresh = 1\nformatVersion = 99", "upgrade"),
        ("\x89PNG\0\0", "not a text file"),
    ],
)
def test_what_cannot_be_read_is_named(path, text, cause):
    path.write_text(text)
    with pytest.raises(ft.FastTrackError, match=cause):
        ft.Parameters.load(path)


@pytest.mark.parametrize("line", ["zoom = 3", r"backPath = C:\temp\gone.pgm"])
def test_what_is_ignored_is_reported(path, line):
    path.write_text(f"thresh = 1\nmaxArea = 2147483647\n{line}")
    with pytest.warns(ft.FastTrackWarning, match="ignored"):
        assert ft.Parameters.load(path) == ft.Parameters(thresh=1, maxArea=math.inf)


def test_a_later_option_is_off_unless_a_file_leaves_it_to_the_estimates(tmp_path):
    (tmp_path / "old.toml").write_text("formatVersion = 1\nmaxDist = 9\n")
    ft.Parameters(max_distance=9).save(tmp_path / "new.toml")
    assert given(ft.Parameters.load(tmp_path / "old.toml"))["detector"] == "threshold"
    assert given(ft.Parameters.load(tmp_path / "new.toml")) == {"max_distance": 9}


def test_a_misspelt_name_among_the_estimates_is_refused(path):
    path.write_text('formatVersion = 1\nestimate = ["detektor"]\n')
    with pytest.raises(ft.FastTrackError, match="estimate lists detektor"):
        ft.Parameters.load(path)


def test_a_file_pasted_from_a_web_page_with_its_numbers_in_quotes(tmp_path):
    (tmp_path / "a.toml").write_text('```toml\nmaxArea = "2147483647"\nspot = "1"\n```\n')
    parameters = ft.Parameters.load(tmp_path / "a.toml")
    assert (parameters.max_area, parameters.part) == (float("inf"), "tail")
