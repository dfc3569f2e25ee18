"""The report on a plate: one value for each arena, and the comparison of its conditions."""

import math
from functools import partial
from typing import Any

import numpy as np

from napari_fasttrack.analysis.cell_tables import measure_cells
from napari_fasttrack.analysis.cohort import Cohort
from napari_fasttrack.analysis.experiment.contrasts import Contrast, contrast_with
from napari_fasttrack.analysis.paths import known_mean, ratio
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.figures.behaviour import plot_plate
from napari_fasttrack.figures.motion import p_value
from napari_fasttrack.formats.experiment.guessing import likely_control
from napari_fasttrack.parameters.filters import Measure
from napari_fasttrack.parameters.zones import conditions_of, parse_group
from napari_fasttrack.shown_units import rounded
from napari_fasttrack.tracks.table import ARENA, CONDITION
from napari_fasttrack.workflows.analyses.reporting import report_on, size_for
from napari_fasttrack.workflows.report import Report


def report(cohort: Cohort, *, measure: str) -> Report:
    """Average a measure over each arena's tracks, and test the conditions with arenas as units."""
    measures, paths, name = cohort.measures, cohort.paths, measure
    plate, plate_map = measures.tracking.plate, cohort.settings.plate_map
    if not plate.shapes:
        raise FastTrackError("this result has no arenas; track it with some (--arenas auto)")
    measures.check(name)
    of_tracks = measure_cells(cohort).get(name, paths.means(cohort.values(name)))
    arenas, is_known = cohort.behaviour.arenas[paths.starts], ~np.isnan(of_tracks)
    counts = np.bincount(arenas[is_known], minlength=len(plate.names))
    values = ratio(np.bincount(arenas[is_known], of_tracks[is_known], len(counts)), counts)
    conditions = conditions_of(plate, plate_map)
    groups: dict[str, dict[str, float]] = {parse_group(line)[0]: {} for line in plate_map}
    for arena, value in zip(plate.names, values.tolist(), strict=True):
        if arena in conditions and not math.isnan(value):
            groups[conditions[arena]][arena] = value
    control = likely_control([*groups]) if groups else ""
    contrasts = contrast_with(control, groups) if groups else []

    title, unit = measures.title(name), f" {measures.unit(name)}".rstrip()
    own = np.array([*groups[control].values()]) if groups else values
    text = f"{title}: {rounded(known_mean(own))}{unit} in {control or 'all'} "
    text += f"({np.count_nonzero(~np.isnan(own))} arenas)."
    text += "".join(f" {_in_words(one, unit)}" for one in contrasts)
    if contrasts:
        text += " The arena is the unit, so this holds for this plate."
    if blank := np.count_nonzero(counts == 0):
        text += f" {blank} arena{'s have' if blank > 1 else ' has'} no value."

    dimension = measures.dimension(name)
    to_base = 1 / cohort.shown.of(1, dimension) if dimension else 1
    summary = {"measure": name, "mean": to_base * known_mean(values), "control": control or None}
    summary["comparisons"] = [_numbers(one, to_base) for one in contrasts]
    table = {ARENA: np.array(plate.names, object)}
    table |= {CONDITION: np.array([conditions.get(one, "") for one in plate.names], object)}
    table |= {"tracks": counts, measures.column(name): values}
    captions = {control: ""} | {
        one.condition: "no p" if one.reason else p_value(one.p) for one in contrasts
    }
    dots = {key: (np.array([*groups[key].values()]), captions[key]) for key in captions if groups}
    draw = partial(plot_plate, plate, values, measures.label(Measure(name)), dots)
    return report_on(cohort, summary, text, {"arenas": table}, draw, size_for(1 + bool(groups)))


def _in_words(one: Contrast, unit: str) -> str:
    if math.isnan(one.difference):
        return f"{one.condition} cannot be compared, since {one.reason}."
    text = f"{one.condition}: {rounded(one.control_mean + one.difference)}{unit} "
    text += f"({len(one.replicates)} arenas); a difference of {rounded(one.difference)}"
    if one.reason:
        return f"{text}. There is no p, since that takes two arenas of each that differ."
    test = one.test + ", with Holm's correction" * (one.p != one.p_uncorrected)
    return (
        f"{text} (95% interval {rounded(one.low)} to {rounded(one.high)}), {p_value(one.p)} "
        f"({test})."
    )


def _numbers(one: Contrast, to_base: float) -> dict[str, Any]:
    figures = {key: to_base * getattr(one, key) for key in ("difference", "low", "high")} | {
        "p": one.p
    }
    return {"condition": one.condition, "arenas": len(one.replicates)} | {
        key: None if math.isnan(value) else value for key, value in figures.items()
    }
