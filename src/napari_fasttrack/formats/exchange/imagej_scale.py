"""The unit in which to give TrackMate positions, so that it draws them on their objects.

TrackMate opens the movie with ImageJ, and draws a spot at its position divided by the pixel size
that ImageJ finds in the movie's file, in whatever unit that is. It shows a spot only in the frame
of its number, and ImageJ takes the pages of a plain TIFF for slices of one frame.
"""

import math
from pathlib import Path
from typing import NamedTuple

import tifffile

from napari_fasttrack.errors import warn
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.opening import file_and_number
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.units import converted, unit_name

_TIFF_UNITS = {2: "inch", 3: "cm"}
"""By the value of the tag ResolutionUnit."""
_SCREEN_DPI = 72
"""ImageJ takes this resolution for the default of a drawing program, and ignores it."""
_LARGEST_IN_MICRONS = 1e-3
"""A pixel size in cm. Whether ImageJ converts smaller ones to µm depends on its version."""
_TOLERANCE = 1e-5
"""Pixel sizes within this share are the same; a TIFF stores them as rounded fractions."""


class Scale(NamedTuple):
    """The size of a pixel."""

    width: float = 1.0
    height: float = 1.0
    unit: str = "pixel"


def scale_for_imagej(tracking: Tracking, movie: Movie | None) -> Scale:
    """Choose ImageJ's own scale if it agrees with the result's; else say what to set in ImageJ."""
    pixel = tracking.units.pixel
    scale = Scale(*pixel, "micron") if pixel else Scale()
    if tracking.drift is not None:
        warn("The spots are in registered coordinates; TrackMate draws them on the raw frames")
    if movie is None or tracking.movie_path is None:
        return scale
    path = file_and_number(tracking.movie_path)[0]
    theirs, frames = _as_imagej_opens(path)
    if theirs is not None and (pixel is None or _is_same_size(theirs, pixel)):
        scale = theirs._replace(unit=theirs.unit.replace("µm", "micron"))
    settings = []
    if theirs is None or scale[:2] != theirs[:2]:
        settings.append(f"pixels of {scale.width:g} × {scale.height:g} {scale.unit}")
    if frames != len(movie):
        settings.append(f"{len(movie)} frames (not slices)")
    if settings:
        warn(
            f"TrackMate will draw the spots on their objects only if ImageJ opens {path.name} "
            f"with {' and '.join(settings)}; see to that in Image > Properties, and save it as "
            "the TIFF that the XML names"
        )
    return scale


def _is_same_size(scale: Scale, microns: tuple[float, float]) -> bool:
    sizes = (converted(size, scale.unit, "µm") or 0 for size in (scale.width, scale.height))
    return all(math.isclose(*pair, rel_tol=_TOLERANCE) for pair in zip(sizes, microns, strict=True))


def _as_imagej_opens(path: Path) -> tuple[Scale | None, int | None]:
    """Return a movie's scale and number of frames in ImageJ; None if that depends on plugins."""
    try:
        with tifffile.TiffFile(path) as file:
            if file.is_ome or file.is_lsm or file.is_stk or file.is_bigtiff:
                return None, None
            about, tags = file.imagej_metadata or {}, file.pages.first.tags
            across, down = (tags.valueof(f"{axis}Resolution", (1, 1)) for axis in "XY")
            stated = _TIFF_UNITS.get(tags.valueof("ResolutionUnit"), "pixel")
            has_unit = "ResolutionUnit" in tags or "unit" in about
    except (OSError, ValueError):  # It is a folder, or no TIFF.
        return None, None
    frames = about.get("frames", 1)
    width, height = (
        units / pixels if pixels and units else 1.0 for pixels, units in (across, down)
    )
    if not has_unit or (stated == "inch" and math.isclose(width, 1 / _SCREEN_DPI)):
        return Scale(), frames
    unit = unit_name(str(about.get("unit", stated)))
    if unit == "cm" and width <= _LARGEST_IN_MICRONS:
        return None, frames
    return Scale(width, height, unit), frames
