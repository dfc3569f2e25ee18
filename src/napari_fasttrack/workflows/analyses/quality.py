"""The reports that judge a tracking: trackability and accuracy."""

from functools import partial

from napari_fasttrack.analysis.accuracy import Comparison, default_radius
from napari_fasttrack.analysis.cohort import Cohort
from napari_fasttrack.analysis.trackability import RHO, measure_trackability
from napari_fasttrack.detection.region import region_mask
from napari_fasttrack.editing.editor import Editor
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.figures import plots
from napari_fasttrack.figures.style import TWO_COLUMNS
from napari_fasttrack.tracks.table import ID, Z_SCALED, Table, Z, z_step_of
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.workflows.report import Report


def trackability_report(cohort: Cohort, *, fit_below_one: bool = False) -> Report:
    """Report whether a movie's frame rate is high enough for its objects' speed and density."""
    tracking, region = cohort.tracking(), None
    units = tracking.units
    if tracking.parameters is not None and tracking.background is not None:
        region = region_mask(tracking.parameters, tracking.background.shape[:2])
    found = measure_trackability(tracking.table, region, fit_below_one=fit_below_one)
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
    text += "" if cohort.is_whole else f" {cohort.statement}"
    draw = partial(plots.plot_trackability, found)
    return Report(summary | more, text, tables, draw, size=(TWO_COLUMNS, 58))


def accuracy_report(found: Table, truth: Table, radius: float | None) -> Report:
    """Score tracks against the truth."""
    if Z in found and Z in truth and z_step_of(truth) == 1:  # Its z counts the same planes.
        truth = truth | {Z_SCALED: truth[Z] * z_step_of(found)}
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
