"""The report on directed and persistent motion."""

import math
from functools import partial

import numpy as np

from napari_fasttrack.analysis.cohort import Cohort
from napari_fasttrack.analysis.migration import (
    fit_persistence,
    measure_autocorrelation,
    measure_directions,
    rayleigh_test,
)
from napari_fasttrack.analysis.msd import measure_msd
from napari_fasttrack.analysis.paths import known_mean
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.figures.motion import p_value, plot_migration
from napari_fasttrack.shown_units import LENGTH, SURFACE, TIME_SPAN, VELOCITY
from napari_fasttrack.tracks.table import ID
from napari_fasttrack.workflows.analyses.reporting import report_on, size_for
from napari_fasttrack.workflows.report import Report

_MIN_LAGS = 4
"""The fewest lags of the autocorrelation, however few frames the tracks were marked in."""


def report(cohort: Cohort, *, direction: float, max_lag: int, remove_drift: bool) -> Report:
    """Measure the directions of the tracks, their persistence and the MSD's exponent."""
    if not math.isfinite(direction):
        raise FastTrackError(f"the direction must be a number of degrees, not {direction}")
    shown, paths = cohort.shown, cohort.paths.without_drift() if remove_drift else cohort.paths
    if len(paths.frames) == len(paths.ids):
        raise FastTrackError("no track has two detections, so nothing is seen to move")
    msd = measure_msd(paths, max_lag, shown.calibration.interval or 1)
    found, extents = measure_directions(paths, direction), paths.extents
    memory = measure_autocorrelation(paths, max(max_lag // paths.stride, _MIN_LAGS))
    amplitude, persistence = fit_persistence(memory)
    angles, centre = found.angles, complex(found.displacements.mean())
    summary = {
        "fmi": known_mean(found.forward),
        "fmi_perpendicular": known_mean(found.sideways),
        "rayleigh_p": rayleigh_test(angles),
        "mean_direction": math.degrees(np.angle(np.exp(1j * angles).sum()))
        if len(angles)
        else math.nan,
        "centre_of_mass_x": centre.real,
        "centre_of_mass_y": centre.imag,
        "speed": known_mean(extents["speed"]),
        "straightness": known_mean(extents["straightness"]),
        "persistence_time": float(persistence),
        "msd_exponent": msd.exponent,
    }
    text = f"Mean speed of the tracks {shown.text(summary['speed'], VELOCITY)}."
    if len(angles) > 1:
        test = p_value(summary["rayleigh_p"])
        text += (
            f" Forward migration index {summary['fmi']:.2f} along {direction:g}°, and "
            f"{summary['fmi_perpendicular']:.2f} across; Rayleigh test {test}."
        )
        text += " Taking out drift takes out any common direction too." * remove_drift
        text += " Directions are those seen from above." * (paths.places.dimensions == 3)
    if math.isnan(persistence):
        text += " No persistence time is resolved between the frame interval and the longest lag."
    else:
        text += f" Persistence time {shown.text(persistence, TIME_SPAN)}."
    text += f" The MSD's exponent is {msd.exponent:.2f}." * (not math.isnan(msd.exponent))

    tracks = {ID: paths.ids, "fmi": found.forward, "fmi_perpendicular": found.sideways}
    headings = np.where(found.displacements == 0, np.nan, np.angle(found.displacements, deg=True))
    tracks |= {"direction_deg": headings, "straightness": extents["straightness"]}
    tracks |= shown.column("end_x", found.displacements.real, LENGTH)
    tracks |= shown.column("end_y_upward", found.displacements.imag, LENGTH)
    for depths in (paths.places[paths.ends] - paths.places[paths.starts]).components[2:]:
        tracks |= shown.column("end_z", depths, LENGTH)
        summary["centre_of_mass_z"] = float(depths.mean())
    tracks |= shown.column("path_length", extents["path_length"], LENGTH)
    tracks |= shown.column("speed", extents["speed"], VELOCITY)
    likeness = {"pairs": memory.pairs, "direction": memory.direction, "velocity": memory.velocity}
    tables = {
        "tracks": tracks,
        "autocorrelation": shown.column("lag", memory.times, TIME_SPAN) | likeness,
        "msd": shown.column("lag", msd.times, TIME_SPAN) | shown.column("msd", msd.values, SURFACE),
    }
    draw = partial(plot_migration, paths, found, (memory, amplitude, persistence), msd, shown)
    return report_on(cohort, summary, text, tables, draw, size_for(4))
