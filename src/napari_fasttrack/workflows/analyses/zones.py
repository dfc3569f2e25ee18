"""The report on visits to zones, on rests, and on where objects spend their time."""

import math
from functools import partial

import numpy as np
from matplotlib.ticker import MaxNLocator

from napari_fasttrack.analysis.behaviour.measures import (
    Behaviour,
    Ranges,
    arena_shapes,
    behaviour_measures,
    kind_of,
)
from napari_fasttrack.analysis.behaviour.spells import Spells, interpolated
from napari_fasttrack.analysis.cohort import Cohort
from napari_fasttrack.analysis.paths import known_mean, ratio
from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.figures.behaviour import Occupancy, plot_behaviour
from napari_fasttrack.parameters.areas import Shape
from napari_fasttrack.shown_units import LENGTH, TIME_SPAN, ShownUnits, rounded
from napari_fasttrack.tracks.arenas import in_frame
from napari_fasttrack.tracks.table import ARENA, CONDITION, ID, SEEN, Table
from napari_fasttrack.workflows.analyses.reporting import report_on, size_for
from napari_fasttrack.workflows.report import Report

_USUAL_BINS = 12
"""Without a width, the movie is cut into at most so many bins of a round length."""
_MAX_PARTS = 5_000_000
"""The most rows in the table of bins."""
_MAP_CELLS = 1600
"""The number of cells in the heat map of an arena,"""
_MAX_MAPPED = 12
"""for up to so many arenas side by side."""


def report(cohort: Cohort, *, bin_width: float) -> Report:
    """Measure each track's visits and rests, in all and in bins of time."""
    behaviour, shown, paths = cohort.behaviour, cohort.shown, cohort.paths
    if not (duration := paths.extents["duration"]).any():
        raise FastTrackError("no track has two detections, so no time is spent anywhere")
    measures = behaviour_measures(behaviour.tracking, always=True)
    values = {name: behaviour.per_track(*one) for name, one in measures.items()}
    tracks = _described(cohort, np.arange(cohort.count)) | shown.column(
        "duration", duration, TIME_SPAN
    )
    if SEEN in behaviour.tracking.table:
        tracks[SEEN] = paths.means(cohort.values(SEEN))
    tracks |= _in_units(values, measures, shown)

    width = _width_of(bin_width, cohort)
    parts, ranges = behaviour.bins(width)
    spans = interpolated(paths.times, ranges.ends) - interpolated(paths.times, ranges.starts)
    binned = _per_bin(behaviour, measures, ranges)
    bins = _described(cohort, parts["track"]) | shown.column(
        "start", parts["bin"] * width, TIME_SPAN
    )
    bins |= shown.column("duration", spans, TIME_SPAN) | _in_units(binned, measures, shown)

    states = {"moving": behaviour.bouts[1], "resting": behaviour.bouts[0]}
    states |= {f"in {zone}": behaviour.visits(zone) for zone in behaviour.zones}
    occupancy, outlines, title = _occupancy(behaviour)
    tables = {
        "tracks": tracks,
        "bins": bins,
        "bouts": _bouts(cohort, states),
        "occupancy": _cells(occupancy),
    }

    def shares(spells: Spells) -> Floats:
        times, numbers = (
            spells.growth_of(paths.times, *ranges[:2]),
            parts["bin"] - parts["bin"].min(),
        )
        return ratio(np.bincount(numbers, times), np.bincount(numbers, spans))

    curves = {name: shares(one) for name, one in states.items() if name != "resting"}
    edges = width * np.arange(parts["bin"].min(), parts["bin"].max() + 2)
    edges = shown.of(edges.clip(paths.times.min(), paths.times.max()), TIME_SPAN)
    draw = partial(
        plot_behaviour, occupancy, outlines, title, (edges, curves, f"Time ({shown.time})")
    )
    summary = {name: known_mean(one) for name, one in values.items()} | {
        "min_rest": behaviour.shortest_rest
    }
    text = _in_words(cohort, states)
    text += " Zones and the map are seen from above." * (paths.places.dimensions == 3)
    return report_on(cohort, summary, text, tables, draw, size_for(2))


def _width_of(asked: float, cohort: Cohort) -> float:
    """Return the width of a bin in base units."""
    paths, unit = cohort.paths, 1 / cohort.shown.of(1, TIME_SPAN)
    if not 0 <= asked < math.inf:
        raise FastTrackError(f"a bin must be longer than 0, not {asked:g}")
    if asked and paths.extents["duration"].sum() > _MAX_PARTS * asked:
        raise FastTrackError(f"bins of {asked:g} are too many; choose longer ones")
    ticks = MaxNLocator(_USUAL_BINS, steps=[1, 2, 5, 10]).tick_values(0, np.ptp(paths.times) / unit)
    return asked or float(unit * (ticks[1] - ticks[0]))


def _per_bin(behaviour: Behaviour, measures: dict[str, tuple[str, str]], ranges: Ranges) -> Table:
    """Give the measures of tracks in each part, and the mean distances to zones over its time."""
    table, paths = {}, behaviour.paths
    steps, whole = (
        np.nan_to_num(paths.durations),
        Spells.whole(paths),
    )
    for name, (pattern, zone) in measures.items():
        if kind_of(pattern, zone).is_of_track and not pattern.startswith("latency"):
            table[name] = behaviour.within(ranges, pattern, zone)
        elif pattern.startswith("distance"):
            distances = behaviour.per_row(pattern, zone)
            integral = (steps * (distances + np.roll(distances, 1)) / 2).cumsum()
            table[name] = ratio(
                *(whole.growth_of(one, *ranges[:2]) for one in (integral, paths.times))
            )
    return table


def _described(cohort: Cohort, tracks: Integers) -> Table:
    """Give some of the kept tracks their ids, and any arenas and conditions."""
    table, paths = cohort.measures.tracking.table, cohort.paths
    firsts = cohort.measures.rows[cohort.order[paths.starts[tracks]]]
    return {ID: paths.ids[tracks]} | {
        name: table[name][firsts] for name in (ARENA, CONDITION) if name in table
    }


def _in_units(values: Table, measures: dict[str, tuple[str, str]], shown: ShownUnits) -> Table:
    table: Table = {}
    for name, one in values.items():
        dimension = kind_of(*measures[name]).dimension
        table |= shown.column(name, one, dimension) if dimension else {name: one}
    return table


def _bouts(cohort: Cohort, states: dict[str, Spells]) -> Table:
    tables, shown = [], cohort.shown
    for state, spells in states.items():
        (start, end), travelled = (
            spells.at(cohort.paths.times),
            spells.at(cohort.behaviour.travelled),
        )
        table = _described(cohort, spells.tracks) | {"state": np.full(len(start), state, object)}
        table |= shown.column("start", start, TIME_SPAN) | shown.column(
            "duration", end - start, TIME_SPAN
        )
        tables.append(table | shown.column("path", travelled[1] - travelled[0], LENGTH))
    return {name: np.concatenate([one[name] for one in tables]) for name in tables[0]}


def _occupancy(behaviour: Behaviour) -> tuple[Occupancy, list[Shape], str]:
    """Map the time that is spent, with arenas laid on one another unless a zone forbids that."""
    shapes, places = arena_shapes(behaviour.tracking), behaviour.pixels.copy()
    zones, title = behaviour.tracking.settings.parsed_zones, "Occupancy"
    if len(shapes) > 1 and all(one.is_repeated for one in zones):
        centre, right, down = shapes[0].frame
        for number, shape in enumerate(shapes):
            own = in_frame(shape, places[rows := behaviour.arenas == number])
            places[rows] = centre + own.real * right + own.imag * down
        shapes, title = shapes[:1], "Occupancy, with all arenas on the first"
    outlines = [one for zone in behaviour.zones.values() for one in zone.shapes[: len(shapes)]]
    bounds = np.array([one.bounds for one in shapes])
    low, high = bounds[:, :2].min(axis=0), bounds[:, 2:].max(axis=0)
    cells = _MAP_CELLS * min(len(shapes), _MAX_MAPPED)
    counts = np.ceil((high - low) * math.sqrt(cells / np.prod(high - low))).clip(1, _MAP_CELLS)
    xs, ys = (np.linspace(low[i], high[i], int(counts[i]) + 1) for i in (0, 1))
    steps = np.nan_to_num(behaviour.paths.durations)
    points = places.imag.clip(ys[0], ys[-1]), places.real.clip(xs[0], xs[-1])
    times = np.histogram2d(*points, [ys, xs], weights=steps + np.roll(steps, -1))[0]
    return Occupancy(times / times.sum(), xs, ys), outlines, title


def _cells(occupancy: Occupancy) -> Table:
    xs, ys = np.meshgrid(*((edges[1:] + edges[:-1]) / 2 for edges in occupancy[1:]))
    return {"x_px": xs.ravel(), "y_px": ys.ravel(), "share": occupancy.shares.ravel()}


def _in_words(cohort: Cohort, states: dict[str, Spells]) -> str:
    paths, shown = cohort.paths, cohort.shown

    def share(state: str) -> str:
        start, end = states[state].at(paths.times)
        return f"{(end - start).sum() / paths.extents['duration'].sum():.0%} of the time"

    shortest = shown.text(cohort.behaviour.shortest_rest, TIME_SPAN)
    sentences = [f"Moving for {share('moving')}; a rest is a stop of at least {shortest}."]
    for state in [*states][2:]:
        entries = rounded(len(states[state].starts) / cohort.count)
        sentences.append(f"I{state[1:]} for {share(state)}, with {entries} entries for each track.")
    return " ".join(sentences + ["There are no zones yet."] * (len(sentences) == 1))
