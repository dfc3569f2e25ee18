"""A result's calibration, columns and selection in words, as a record for its tables."""

from collections.abc import Iterator

from napari_fasttrack.analysis.cohort import Cohort
from napari_fasttrack.shown_units import SECONDS
from napari_fasttrack.tracks.table import Z
from napari_fasttrack.units import Units

UNKNOWN = "not known"


def described(cohort: Cohort) -> Iterator[tuple[str, str]]:
    """Yield each fact as a title and a value."""
    tracking = cohort.measures.tracking
    settings = tracking.settings
    yield "Pixel size", pixel_size_text(tracking.units) or UNKNOWN
    if Z in tracking.table:
        yield "Z step", z_step_text(tracking.units) or f"{UNKNOWN}; taken to equal that in x"
    yield "Frame interval", interval_text(tracking.units) or UNKNOWN
    if tracking.units.clock:
        yield "Timing", "uneven; each frame has its own time"
    yield "Units shown", f"{cohort.shown.length} and {cohort.shown.time}"
    yield from ((f"Channel c{i}", name) for i, name in enumerate(tracking.channel_names) if name)
    yield from (("Column", text) for text in settings.columns)
    yield from (("Filter", text) for text in settings.keep)
    if settings.fates:
        yield "Fates kept", ", ".join(settings.fates)
    if settings.min_frames:
        yield "Least number of frames", str(settings.min_frames)
    if names := tracking.plate.names:
        yield "Arenas", f"{len(names):,}, from {names[0]} to {names[-1]}"
    yield from (("Condition", text) for text in settings.plate_map)
    yield from (("Zone", text) for text in settings.zones)
    yield "Selection", cohort.statement


def pixel_size_text(units: Units) -> str:
    """Write the pixel size, as in "1.29 µm", or "" if it is not known."""
    sides = dict.fromkeys(f"{side:g}" for side in units.pixel or ())
    return f"{' × '.join(sides)} µm" if sides else ""


def z_step_text(units: Units) -> str:
    """Write the distance between planes, as in "1.5 µm" or "5 px", or "" if it is not known."""
    return f"{units.voxel[2]:g} {units.length}" if units.z_step else ""


def interval_text(units: Units) -> str:
    """Write the frame interval in the largest unit that it fills, as in "30 min", or ""."""
    if not units.interval:
        return ""
    unit = [name for name, seconds in SECONDS.items() if name == "ms" or seconds <= units.interval][
        -1
    ]
    return f"{units.interval / SECONDS[unit]:g} {unit}"
