"""Trackability, accuracy and motion, as reports."""

from functools import partial

import numpy as np

from napari_fasttrack.analysis.accuracy import Comparison, default_radius
from napari_fasttrack.analysis.motion import Motion, measure_motion
from napari_fasttrack.analysis.trackability import RHO, measure_trackability
from napari_fasttrack.detection.region import region_mask
from napari_fasttrack.editing.editor import Editor
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.figures import plots
from napari_fasttrack.tracks.lineage import PARENT
from napari_fasttrack.tracks.summary import CYCLE, FATE, GENERATION, summarise_tracks
from napari_fasttrack.tracks.table import ID, Table, take
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.units import Units
from napari_fasttrack.workflows.report import Report


def trackability_report(tracking: Tracking, units: Units, *, fit_below_one: bool = False) -> Report:
    """Report whether a movie's frame rate is high enough for its objects' speed and density."""
    region = None
    if tracking.parameters is not None and tracking.background is not None:
        region = region_mask(tracking.parameters, tracking.background.shape[:2])
    found = measure_trackability(tracking.counted().table, region, fit_below_one=fit_below_one)
    verdict = "undersampled" if found.tau1 < 1 else "oversampled"
    rate = 1 / (found.tau1 * units.interval) if units.interval else None
    advice = f"{1 / found.tau1:.3g} times the present frame rate"
    advice = f"{rate:.3g} frames/s, {advice}," if rate else advice
    once = float(found.incursions[found.taus == 1][0])
    text = (
        f"The movie is {verdict}: {100 * once:.2g}% of its steps end nearer to a neighbour's place "
        f"than to their own. By the fit, record at {advice} to expect one such step in all. "
        f"L = {found.limit:.3g}, k = {found.steepness:.3g}, τ₀ = {found.tau0:.3g}, "
        f"τ₁ = {found.tau1:.3g}."
    )
    summary = {"L": found.limit, "k": found.steepness, "tau0": found.tau0, "tau1": found.tau1}
    more = {"P_inc": once, "density": found.density, "verdict": verdict, "frame_rate": rate}
    spread = {f"R_{tau}": values for tau, values in found.displacements.items()}
    tables = {
        "scales": {"tau": found.taus, "P_inc": found.incursions, "fit": found.fitted(found.taus)},
        "geometry": {"rho": RHO, "p_inc": found.p_inc} | spread,
    }
    return Report(summary | more, text, tables, partial(plots.plot_trackability, found))


def accuracy_report(found: Table, truth: Table, radius: float | None) -> Report:
    """Score tracks against the truth."""
    radius = default_radius(truth, found) if radius is None else radius
    scores, errors = Comparison(truth, found, radius).scores(found[ID])
    text = (
        "{n_swap:,} swaps (P_swap {p_swap:.2%}), accuracy {accuracy:.2%}. {switches:,} identity "
        "switches, {missed:,} missed, {extra:,} extra; MOTA {mota:.3f}, IDF1 {idf1:.3f}. "
        "Paired within {radius:g} px."
    ).format(**scores)
    return Report(scores, text, {"errors": errors}, partial(plots.plot_errors, errors))


def before_corrections(tracking: Tracking) -> Table:
    """Return a result's table as it was tracked."""
    if not tracking.history.done:
        raise FastTrackError("this result has no corrections to compare with")
    editor = Editor(tracking)
    while editor.done:
        editor.undo()
    return editor.store.table()


def motion_report(tracking: Tracking, max_lag: int) -> tuple[Report, Motion]:
    """Measure how objects move, and say of each track where it is in the lineage."""
    units, motion = (
        tracking.units,
        measure_motion(tracking.counted().table, tracking.units, max_lag),
    )
    # A cell has divided even if a daughter is left out, so the lineage is read from all tracks.
    tracks = summarise_tracks(tracking.table, tracking.parents, tracking.movie_shape)
    left_out = len(tracks[ID]) - len(motion.tracks[ID])
    tracks = take(tracks, np.isin(tracks[ID], motion.tracks[ID]))
    tracks[CYCLE] *= units.interval or 1
    lineage = {name: tracks[name] for name in (PARENT, GENERATION, CYCLE, FATE)}
    speeds = motion.steps["speed"][np.isfinite(motion.steps["speed"])]
    speed, count = float(speeds.mean()) if speeds.size else np.nan, len(motion.tracks[ID])
    length, time = units.length, units.time
    summary = {"tracks": count, "speed": speed, "diffusion": motion.diffusion}
    text = (
        f"{count:,} tracks{f', and {left_out:,} left out' if left_out else ''}. Mean speed "
        f"{speed:.3g} {length}/{time}; diffusion coefficient "
        f"{motion.diffusion:.3g} {length}²/{time}."
    )
    tables = {"tracks": motion.tracks | lineage, "steps": motion.steps, "msd": motion.msd}
    draw = partial(plots.plot_motion, motion, units)
    return Report(summary | {"length_unit": length, "time_unit": time}, text, tables, draw), motion
