"""What OME, ImageJ, Micro-Manager and MetaMorph write into a TIFF about its scale and its times."""

from typing import Any, NamedTuple
from xml.etree import ElementTree

import tifffile

from napari_fasttrack.arrays import Floats
from napari_fasttrack.movies.stack import from_first
from napari_fasttrack.units import converted, unit_name

_MILLISECONDS_A_DAY = 86_400_000


class About(NamedTuple):
    """One image, or one position."""

    steps: dict[str, tuple[float, str]]
    times: Floats | None = None
    channel_names: tuple[str, ...] = ()
    name: str = ""


def describe(file: tifffile.TiffFile) -> list[About]:
    """Describe each of the file's images; there is at least one."""
    found = [*map(_ome_image, _ome_images(file))]
    if file.is_micromanager:
        summary = (file.micromanager_metadata or {}).get("Summary", {})
        steps = dict.fromkeys("XY", (float(summary.get("PixelSize_um") or 0), "µm"))
        steps["T"] = float(summary.get("Interval_ms") or 0), "ms"
        names = tuple(map(str, summary.get("ChNames", ())))
        return [
            one._replace(steps=steps | one.steps, channel_names=names)
            for one in found or [About({})]
        ]
    if file.is_stk:
        return [_metamorph(file.stk_metadata or {})]
    return found or [About(_imagej_steps(file.imagej_metadata or {}, file.pages.first))]


def _ome_images(file: tifffile.TiffFile) -> list[ElementTree.Element]:
    """List the images that have pixels in a TIFF, since tifffile makes no series of the others."""
    text = file.ome_metadata or ""
    try:
        images = [] if "<!DOCTYPE" in text else ElementTree.fromstring(text).findall("{*}Image")
    except ElementTree.ParseError:
        return []
    return [one for one in images if one.find("{*}Pixels/{*}TiffData") is not None] or images


def _ome_image(image: ElementTree.Element) -> About:
    if (pixels := image.find("{*}Pixels")) is None:
        return About({})
    names = {"T": "TimeIncrement"} | {axis: f"PhysicalSize{axis}" for axis in "XYZ"}
    steps = {
        axis: (step, pixels.get(f"{name}Unit", "s" if axis == "T" else "µm"))
        for axis, name in names.items()
        if (step := float(pixels.get(name, 0))) > 0
    }
    firsts: dict[int, float] = {}
    per_second: dict[str, float] = {}
    for plane in pixels.iterfind("{*}Plane[@DeltaT]"):
        if (unit := plane.get("DeltaTUnit", "s")) not in per_second:
            per_second[unit] = converted(1, unit_name(unit), "s") or 0
        frame, seconds = int(plane.get("TheT", 0)), float(plane.get("DeltaT", 0)) * per_second[unit]
        firsts[frame] = min(seconds, firsts.get(frame, seconds))
    is_whole = sorted(firsts) == [*range(len(firsts))]
    times = from_first(firsts[frame] for frame in sorted(firsts)) if is_whole else None
    channels = tuple(one.get("Name", "") for one in pixels.iterfind("{*}Channel"))
    return About(steps, times, channels, image.get("Name", ""))


def _metamorph(about: dict[str, Any]) -> About:
    steps = {}
    if about.get("SpatialCalibration"):
        unit = str(about.get("CalibrationUnits", "pixel"))
        steps = {axis: (float(about.get(f"{axis}Calibration", 0)), unit) for axis in "XY"}
    stamps = zip(about.get("DateCreated", ()), about.get("TimeCreated", ()), strict=False)
    return About(
        steps,
        from_first((int(day) * _MILLISECONDS_A_DAY + int(time)) / 1000 for day, time in stamps),
    )


def _imagej_steps(about: dict[str, Any], page: Any) -> dict[str, tuple[float, str]]:
    steps = {}
    if (unit := unit_name(str(about.get("unit", "pixel")))) != "pixel" and all(page.resolution):
        across, down = page.resolution
        steps["X"], steps["Y"] = (1 / across, unit), (1 / down, str(about.get("yunit", unit)))
        steps["Z"] = about.get("spacing") or 1, str(about.get("zunit", unit))
    elif unit == "pixel" and about.get("spacing", 1) != 1:
        steps["Z"] = about["spacing"], unit
    if interval := about.get("finterval"):
        steps["T"] = interval, str(about.get("tunit", "s"))
    return steps
