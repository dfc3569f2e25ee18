"""The axes and the scale of OME-Zarr images, by the versions of the specification."""

import pytest
import zarr
from scenes import discs

import napari_fasttrack as ft
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.opening import open_stack
from napari_fasttrack.units import Units

TIME = {"name": "age", "type": "time", "unit": "minute"}
PLANE = [{"name": name, "type": "space", "unit": "nanometer"} for name in "yx"]
UNITLESS = [{"name": name} for name in "tyx"]
SCALE = {"type": "scale", "scale": [2, 500, 250]}
SHIFT = {"type": "translation", "translation": [0, 7, 7]}
CALIBRATED = Units(pytest.approx((0.25, 0.5)), 120)


def image(path, multiscale, **array):
    group = zarr.open_group(path, mode="w", attributes={"ome": {"multiscales": [multiscale]}})
    group.create_array("s0", data=discs(), **array)
    return path


def version_06(systems, change, *further):
    ends = {"input": {"path": "s0"}, "output": {"name": "intrinsic"}}
    return {
        "coordinateSystems": [{"name": name, "axes": axes} for name, axes in systems.items()],
        "datasets": [{"path": "s0", "coordinateTransformations": [ends | change]}],
        "coordinateTransformations": [
            {"input": {"name": "intrinsic"}, "output": {"name": "other"}} | one for one in further
        ],
    }


@pytest.mark.parametrize(
    "change",
    [
        SCALE,
        SCALE | {"input": "s0", "output": "intrinsic"},
        {"type": "sequence", "transformations": [SCALE, SHIFT]},
    ],
)
def test_version_06_takes_the_system_that_the_levels_map_to(tmp_path, change):
    multiscale = version_06({"other": UNITLESS, "intrinsic": [TIME, *PLANE]}, change, SHIFT)
    stack = open_stack(image(tmp_path / "a.zarr", multiscale))
    assert (Movie(stack).units(), stack.problems) == (CALIBRATED, ())


def test_a_further_system_gives_only_the_units_that_the_intrinsic_one_lacks(tmp_path):
    systems = {"intrinsic": UNITLESS, "other": [TIME, *PLANE]}
    stack = open_stack(image(tmp_path / "a", version_06(systems, {"type": "identity"}, SCALE)))
    assert (Movie(stack).units(), stack.problems) == (CALIBRATED, ())
    systems["intrinsic"] = systems["other"]
    stack = open_stack(image(tmp_path / "b", version_06(systems, SCALE, SCALE)))
    assert Movie(stack).units() == CALIBRATED
    assert "another scale in its coordinate system “other”" in stack.problems[0]


def test_before_06_the_scales_of_the_level_and_of_the_image_are_multiplied(tmp_path):
    level = {"path": "s0", "coordinateTransformations": [SCALE | {"scale": [1, 500, 250]}, SHIFT]}
    shared = [SCALE | {"scale": [2, 1, 1]}]
    multiscale = {"axes": [TIME, *PLANE], "datasets": [level], "coordinateTransformations": shared}
    assert Movie(open_stack(image(tmp_path / "a", multiscale))).units() == CALIBRATED


def test_a_scale_that_is_not_understood_is_not_taken_for_one(tmp_path):
    multiscale = version_06({"intrinsic": [TIME, *PLANE]}, {"type": "scale", "path": "factors"})
    stack = open_stack(image(tmp_path / "a", multiscale))
    assert Movie(stack).units() == Units()
    assert "left uncalibrated" in stack.problems[0]


def test_z_is_not_taken_for_time(tmp_path):
    named = version_06({"intrinsic": [{"name": "z", "type": "space"}, *PLANE]}, SCALE)
    unnamed = {"datasets": [{"path": "s0"}]}
    for multiscale in (named, unnamed):
        path = image(tmp_path / "a", multiscale, dimension_names=[*"zyx"])
        with pytest.raises(ft.FastTrackError, match="no axis of time, only Z=12"):
            Movie(open_stack(path))


def test_axes_that_do_not_fit_the_array_are_refused(tmp_path):
    with pytest.raises(ft.FastTrackError, match="names 2 axes for an array of 3"):
        open_stack(image(tmp_path / "a", version_06({"intrinsic": PLANE}, SCALE)))


def test_what_lies_beside_the_images_is_passed_over_without_a_warning(tmp_path):
    root = zarr.open_group(path := tmp_path / "a.zarr", mode="w")
    root.create_group("OME")
    (path / "OME/METADATA.ome.xml").write_text("<OME/>")
    (path / ".DS_Store").touch()
    root.create_group("coordinateTransformations").create_array("field", data=discs())
    image(path / "0", version_06({"intrinsic": [TIME, *PLANE]}, SCALE))
    assert Movie(open_stack(path)).units() == CALIBRATED
