"""The measures of behaviour, for each row, each track and each bin of time, in base units."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from napari_fasttrack.analysis.behaviour.rests import bouts
from napari_fasttrack.analysis.behaviour.spells import Spells, interpolated
from napari_fasttrack.analysis.behaviour.zones import PlacedZone, visits
from napari_fasttrack.analysis.paths import Paths
from napari_fasttrack.arrays import Complex, Floats, Integers
from napari_fasttrack.parameters.areas import Shape
from napari_fasttrack.robust import SIGMA_PER_MAD
from napari_fasttrack.shown_units import LENGTH, TIME_SPAN, Dimension
from napari_fasttrack.tracks.arenas import arena_indices
from napari_fasttrack.tracks.table import MAJOR, Table, X, Y, positions
from napari_fasttrack.tracks.tracking import Tracking

_MARGIN_LENGTHS = 0.25
"""The margin of a zone's edge, in body lengths. The radius of a rest is twice that."""
_MARGIN_SIGMAS = 3
"""For objects without a size, it is this many standard deviations of their jitter."""
_SHORTEST_REST_SECONDS = 1
_SHORTEST_REST_FRAMES = 5
"""Unless it is set, the shortest rest is the longer of these two."""


class Kind(NamedTuple):
    """What a measure is. Its name and title have {} for a zone, if it is of one."""

    title: str
    dimension: Dimension | None
    is_of_track: bool = True


OF_ZONES = {
    "time_in_{}": Kind("Time in {}", TIME_SPAN),
    "entries_to_{}": Kind("Entries to {}", None),
    "latency_to_{}": Kind("Latency to {}", TIME_SPAN),
    "path_in_{}": Kind("Path in {}", LENGTH),
    "in_{}": Kind("Share of frames in {}", None, False),
    "distance_to_{}": Kind("Distance to {}", LENGTH, False),
}
OF_ACTIVITY = {
    "time_moving": Kind("Time moving", TIME_SPAN),
    "time_resting": Kind("Time resting", TIME_SPAN),
    "rests": Kind("Number of rests", None),
    "path_moving": Kind("Path while moving", LENGTH),
    "moving": Kind("Share of frames moving", None, False),
}


class Ranges(NamedTuple):
    """Parts of tracks, as fractional rows of their paths."""

    starts: Floats
    ends: Floats
    is_last: np.ndarray | bool = True
    """Whether a part includes its end, as the last one of a track does."""


def behaviour_measures(tracking: Tracking, *, always: bool = False) -> dict[str, tuple[str, str]]:
    """Give each measure that suits a result its pattern and its zone, by its name."""
    settings = tracking.settings
    found = {
        pattern.format(zone.name): (pattern, zone.name)
        for zone in settings.parsed_zones
        for pattern in OF_ZONES
    }
    if always or found or settings.min_rest or tracking.plate.shapes:
        found |= {name: (name, "") for name in OF_ACTIVITY}
    return {name: one for name, one in found.items() if name not in tracking.table}


def kind_of(pattern: str, zone: str) -> Kind:
    """Describe one of `behaviour_measures`."""
    kind = (OF_ZONES | OF_ACTIVITY)[pattern]
    return kind._replace(title=kind.title.format(zone.replace("_", " ")))


class Behaviour:
    """The behaviour along some `paths`, which are of the `rows` of a result's table."""

    def __init__(self, tracking: Tracking, rows: Integers, paths: Paths) -> None:
        self.tracking, self.paths, self._rows = tracking, paths, rows
        self._visits: dict[str, Spells] = {}

    @cached_property
    def pixels(self) -> Complex:
        """(N,) the positions in pixels, seen from above as the zones are."""
        return self.tracking.table[X][self._rows] + 1j * self.tracking.table[Y][self._rows]

    @cached_property
    def arenas(self) -> Integers:
        """(N,) each row's index in `arena_shapes`."""
        plate = self.tracking.plate
        return (
            arena_indices(plate, self.pixels)
            if plate.shapes
            else np.zeros(len(self._rows), np.int64)
        )

    @cached_property
    def zones(self) -> dict[str, PlacedZone]:
        """By their names."""
        shapes = arena_shapes(self.tracking)
        return {one.name: PlacedZone(one, shapes) for one in self.tracking.settings.parsed_zones}

    @cached_property
    def margins(self) -> Floats:
        """(N,) how far a centroid may jitter, in pixels."""
        paths = self.paths
        lengths = 2 * paths.means(self.tracking.table[MAJOR][self._rows])
        # The second difference of white noise has 6 times its variance.
        bends = np.diff(self.pixels, 2)[paths.tracks[2:] == paths.tracks[:-2]]
        noise = np.median(abs(np.r_[bends.real, bends.imag])) if len(bends) else 0
        of_jitter = _MARGIN_SIGMAS * SIGMA_PER_MAD * noise / math.sqrt(6)
        return np.where(lengths > 0, _MARGIN_LENGTHS * lengths, of_jitter)[paths.tracks]

    @property
    def shortest_rest(self) -> float:
        """In base units."""
        interval, typed = self.tracking.units.interval, self.tracking.settings.min_rest
        usual = _SHORTEST_REST_FRAMES * self.paths.stride * (interval or 1)
        return typed or max(usual, _SHORTEST_REST_SECONDS)

    @cached_property
    def bouts(self) -> tuple[Spells, Spells]:
        """The rests, and the bouts of moving."""
        places = positions(self.tracking.table)[self._rows]
        return bouts(self.paths, places, 2 * self.margins, float(self.shortest_rest))

    @cached_property
    def travelled(self) -> Floats:
        """(N,) the running sum of the lengths of all steps."""
        return np.nancumsum(abs(self.paths.moves))

    def visits(self, zone: str) -> Spells:
        """Return the visits to a zone."""
        if zone not in self._visits:
            found = visits(self.zones[zone], self.paths, self.pixels, self.arenas, self.margins)
            self._visits[zone] = found
        return self._visits[zone]

    def per_row(self, pattern: str, zone: str) -> Floats:
        """Return (N,) values of a measure that is not of tracks."""
        if pattern == "distance_to_{}":
            width, height = self.tracking.units.pixel or (1, 1)
            outside = (-self.zones[zone].depths(self.pixels, self.arenas)).clip(0)
            return np.asarray(outside * math.sqrt(width * height))
        return (self.visits(zone).covers() if zone else ~self.bouts[0].covers()).astype(float)

    def per_track(self, pattern: str, zone: str) -> Floats:
        """Return (M,) values of any measure. Those of rows are averaged."""
        if not kind_of(pattern, zone).is_of_track:
            return self.paths.means(self.per_row(pattern, zone))
        return self.within(Ranges(*Spells.whole(self.paths)[1:]), pattern, zone)

    def within(self, ranges: Ranges, pattern: str, zone: str) -> Floats:
        """Return the values of a measure of tracks, in parts of them."""
        is_of_rests = pattern in ("time_resting", "rests")
        spells = self.visits(zone) if zone else self.bouts[0 if is_of_rests else 1]
        starts, ends, times = ranges.starts, ranges.ends, self.paths.times
        if pattern.startswith(("time", "path")):
            return spells.growth_of(
                times if pattern.startswith("time") else self.travelled, starts, ends
            )
        counts = spells.count_in(starts, ends + 0.5 * ranges.is_last)
        if not pattern.startswith("latency"):
            return counts.astype(float)
        firsts = np.r_[spells.starts, 0][np.searchsorted(spells.starts, starts)]
        return np.where(counts, interpolated(times, firsts) - interpolated(times, starts), np.nan)

    def bins(self, width: float) -> tuple[Table, Ranges]:
        """Cut the tracks at the multiples of a time. The table has each part's track and bin."""
        paths = self.paths
        first, last = paths.times[paths.starts] / width, paths.times[paths.ends] / width
        low = np.floor(first + 1e-9).astype(np.int64)
        counts = np.maximum(np.ceil(last - 1e-9).astype(np.int64) - low, 1)
        tracks = np.arange(len(counts)).repeat(counts)
        numbers = np.arange(len(tracks)) - (counts.cumsum() - counts - low)[tracks]
        # On this clock each track comes after the one before, so that one search serves all.
        offsets = (np.ptp(paths.times) + 1) * np.arange(len(counts))
        clock, rows = paths.times + offsets[paths.tracks], np.arange(len(paths.times))
        starts, ends = (
            np.interp(one * width + offsets[tracks], clock, rows).clip(
                paths.starts[tracks], paths.ends[tracks]
            )
            for one in (numbers, numbers + 1)
        )
        is_last = np.diff(tracks, append=-1) != 0
        return {"track": tracks, "bin": numbers}, Ranges(starts, ends, is_last)


def arena_shapes(tracking: Tracking) -> tuple[Shape, ...]:
    """Return the arenas, or else the frame, or else the rectangle around all positions."""
    if tracking.plate.shapes:
        return tracking.plate.shapes
    xs, ys = tracking.table[X], tracking.table[Y]
    if tracking.movie_shape is not None or not len(xs):
        _, height, width = tracking.movie_shape or (1, 1, 1)
        xs, ys = np.array([-0.5, width - 0.5]), np.array([-0.5, height - 0.5])
    centre = complex(xs.min() + xs.max(), ys.min() + ys.max()) / 2
    return (Shape.box(centre, (np.ptp(xs) or 1) / 2, 0.5j * (np.ptp(ys) or 1), is_round=False),)
