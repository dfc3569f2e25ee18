"""TrackMate draws a spot at its position divided by ImageJ's pixel size for the movie."""

from xml.etree import ElementTree as ET

import numpy as np
import pytest
import tifffile

import napari_fasttrack as ft
from napari_fasttrack.api.result import tracking_of

LABELS = np.zeros((5, 30, 40), np.uint16)
LABELS[:, 8:13, 18:23] = 1


def hyperstack(size=1, **about):
    return {"imagej": True, "resolution": (1 / size,) * 2, "metadata": {"axes": "TYX", **about}}


def export(folder, options, **given):
    tifffile.imwrite(folder / "a.tif", 100 + 900 * LABELS, **options)
    ft.export(ft.link(LABELS, movie=folder / "a.tif"), folder / "a.xml", **given)
    return folder / "a.xml"


@pytest.mark.parametrize(
    ("size", "unit", "microns"), [(0.5, "um", 0.5), (160, "nm", 0.16), (0.1, "mm", 100)]
)
def test_spots_and_contours_are_in_the_movies_own_unit(tmp_path, size, unit, microns):
    path = export(tmp_path, hyperstack(size, unit=unit))
    spot = ET.parse(path).find(".//Spot")
    assert [float(spot.get(f"POSITION_{a}")) / size for a in "XY"] == pytest.approx([20, 10])
    assert max(map(float, spot.text.split())) / size == pytest.approx(2.5)
    back = ft.import_tracks(path)
    assert back.table.xBody.tolist() == pytest.approx([20] * 5)
    assert tracking_of(back).units.pixel == pytest.approx((microns, microns))


@pytest.mark.parametrize(("dpi", "size"), [(300, 1 / 300), (72, 1)])
@pytest.mark.filterwarnings("ignore:.*with 5 frames")
def test_imagej_takes_a_printers_resolution_for_a_calibration(tmp_path, dpi, size):
    options = {"photometric": "minisblack", "resolution": (dpi, dpi), "resolutionunit": "inch"}
    spot = ET.parse(export(tmp_path, options)).find(".//Spot")
    assert float(spot.get("POSITION_X")) / size == pytest.approx(20)


@pytest.mark.parametrize(
    ("options", "given", "advice"),
    [
        (hyperstack(), {"pixel_size": 0.65}, "with pixels of 0.65 × 0.65 micron;"),
        ({"photometric": "minisblack"}, {}, r"with 5 frames \(not slices\);"),
        (hyperstack(axes="ZYX"), {}, "with 5 frames"),
        ({"ome": True, "metadata": {"axes": "TYX"}}, {}, "1 × 1 pixel and 5 frames"),
    ],
)
def test_the_user_is_told_what_to_set_in_imagej(tmp_path, options, given, advice):
    with pytest.warns(ft.FastTrackWarning, match=advice):
        export(tmp_path, options, **given)


def test_a_movie_that_moved_with_its_xml_is_found_and_spots_keep_given_names(tmp_path):
    (tmp_path / "old").mkdir()
    path = export(tmp_path / "old", hyperstack())
    path.write_text(path.read_text().replace('name="ID0"', 'name="ABa"'))
    folder = (tmp_path / "old").rename(tmp_path / "new")
    back = ft.import_tracks(folder / "a.xml")
    assert (tracking_of(back).movie_path, back.table.name[0]) == (folder / "a.tif", "ABa")
