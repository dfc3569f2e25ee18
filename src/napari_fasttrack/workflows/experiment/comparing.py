"""Compare an experiment's conditions, from its sheet to the report."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from napari_fasttrack.analysis.experiment.comparison import Comparison, Field, compare_fields
from napari_fasttrack.analysis.experiment.contrasts import Contrast
from napari_fasttrack.analysis.experiment.digest import Digest, Question, digest_of
from napari_fasttrack.analysis.experiment.tables import comparison_tables
from napari_fasttrack.errors import FastTrackError, describe
from napari_fasttrack.figures.motion import p_value
from napari_fasttrack.figures.superplot import SuperPlot
from napari_fasttrack.formats.exchange.reading import read_tracks
from napari_fasttrack.formats.experiment.guessing import likely_control
from napari_fasttrack.formats.experiment.plate_map import with_plate_map_read
from napari_fasttrack.formats.experiment.sheet import Sheet
from napari_fasttrack.parallel import Progress
from napari_fasttrack.parameters.settings import Settings
from napari_fasttrack.shown_units import TIME_SPAN, ShownUnits, rounded
from napari_fasttrack.tracks.summary import FATE
from napari_fasttrack.tracks.table import ARENA, take
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.workflows.analyses.registry import OF_COMPARISONS, check_choices
from napari_fasttrack.workflows.configuring import Changes, configured
from napari_fasttrack.workflows.experiment.results import (
    RESULT_ERRORS,
    Cached,
    by_plate_maps,
    cached,
    members_of,
)
from napari_fasttrack.workflows.report import Report, made_from

_EXTRA = "extra_"
"""The prefix, in the cache, of the arrays that a question needs."""


def compare_conditions(
    sheet: Sheet,
    question: Question,
    control: str,
    changes: Changes,
    progress: Progress,
) -> Comparison:
    """Compare the results of a sheet, with some of their settings changed for this alone.

    A result that is missing or damaged is left out, with a warning.
    """
    Settings().changed(changes := with_plate_map_read(changes))
    check_choices(OF_COMPARISONS.values(), question._asdict())
    sheet, read = by_plate_maps(sheet), lru_cache(1)(read_tracks)
    control, members = _control_among(sheet.conditions, control), members_of(sheet)
    fields, failed = [], {}
    for done, (name, entry, folder) in enumerate(members):
        progress("Reading", done, len(members))
        if not entry.left_out:
            try:
                digest = _digest(folder, read, entry.arena, question, changes)
            except RESULT_ERRORS as error:
                failed[name] = describe(error)
            else:
                fields.append(
                    Field(name, entry.condition, entry.replicate, entry.others, folder, digest)
                )
    by_user = {one.name: one.entry.left_out for one in members if one.entry.left_out}
    used = {one.entry.condition for one in members if not one.entry.left_out}
    conditions = [name for name in sheet.conditions if name in used]
    comparison = compare_fields(fields, question, control, conditions, failed | by_user)
    comparison.warnings[:0] = (f"{name} is left out: {reason}" for name, reason in failed.items())
    return comparison


def _control_among(conditions: Sequence[str], wanted: str) -> str:
    if not wanted:
        return likely_control(conditions)
    if found := [name for name in conditions if name.casefold() == wanted.strip().casefold()]:
        return found[0]
    raise FastTrackError(f"there is no condition {wanted}; choose among {', '.join(conditions)}")


def _digest(
    folder: Path,
    read: Callable[[Path], Tracking],
    arenas: str,
    question: Question,
    changes: Changes,
) -> Digest:
    def compute() -> Cached:
        tracking = configured(read(folder), changes)
        digest = digest_of(_in_arenas(tracking, arenas) if arenas else tracking, question)
        whole = {name: values for name, values in digest.cells.items() if name != FATE}
        arrays = {"cells": np.array([*whole.values()]), FATE: digest.cells[FATE].astype(str)}
        arrays |= {"values": np.array([*digest.values.values()], float)}
        arrays |= {_EXTRA + name: values for name, values in digest.extra.items()}
        return digest.facts | {"cell_columns": [*whole]}, arrays

    facts, arrays = cached(folder, (question.needs, arenas, sorted(changes.items())), compute)
    cells = dict(zip(facts["cell_columns"], arrays["cells"], strict=True)) | {FATE: arrays[FATE]}
    values = dict(zip(facts["quantities"], arrays["values"], strict=True))
    extra = {
        name.removeprefix(_EXTRA): one for name, one in arrays.items() if name.startswith(_EXTRA)
    }
    return Digest(facts, cells, values, extra)


def _in_arenas(tracking: Tracking, arenas: str) -> Tracking:
    names = tracking.plate.select(arenas)
    return tracking.with_table(take(tracking.table, np.isin(tracking.table[ARENA], names)))


def comparison_report(comparison: Comparison, plot: SuperPlot, sheet: Sheet) -> Report:
    """Put a comparison into numbers, words, tables and its figure."""
    base = ShownUnits.suiting(comparison.shown.calibration, 1, "µm", "s")
    summary = {
        "measure": comparison.estimator.question.measure,
        "unit": comparison.quantity.unit_in(base),
        "control": comparison.control,
        "correction": "Holm" if is_corrected(comparison) else None,
        "comparisons": [_numbers(comparison, one) for one in comparison.contrasts],
        "left_out": [
            {"movie": name, "reason": reason} for name, reason in comparison.left_out.items()
        ],
        "warnings": comparison.warnings,
    }
    text = "\n".join(comparison_in_words(comparison))
    report = Report(
        summary, text, comparison_tables(comparison), plot.draw, size=plot.size, missing=""
    )
    return made_from(report, sheet.path)


def is_corrected(comparison: Comparison) -> bool:
    """Tell whether several conditions were tested, so that their p-values are corrected."""
    return sum(not one.reason for one in comparison.contrasts) > 1


def _numbers(comparison: Comparison, one: Contrast) -> dict[str, Any]:
    figures = {
        name: getattr(one, name) for name in ("difference", "low", "high", "p", "p_uncorrected")
    }
    return {
        "condition": one.condition,
        **{name: None if math.isnan(value) else value for name, value in figures.items()},
        "test": one.test or None,
        "replicates": len(one.replicates),
        "cells": comparison.cell_count(one.condition, one.replicates),
        "control_replicates": len(one.control_replicates),
        "control_cells": comparison.cell_count(comparison.control, one.control_replicates),
        "reason": one.reason or None,
    }


def comparison_in_words(comparison: Comparison) -> Iterator[str]:
    """Yield a sentence on the control, and one for each other condition."""
    quantity, shown, grid = comparison.quantity, comparison.shown, comparison.estimator.grid
    unit, noun = f" {quantity.unit_in(shown)}".rstrip(), comparison.fields[0].digest.facts["noun"]

    def number(value: float) -> str:
        return rounded(quantity.shown(value, shown))

    def counts(condition: str, replicates: Sequence[str]) -> str:
        cells = comparison.cell_count(condition, replicates)
        return f"{len(replicates)} replicate{'s' * (len(replicates) != 1)} with {cells:,} {noun}"

    own = {
        one.name: one.value
        for one in comparison.replicates
        if one.condition == comparison.control and not math.isnan(one.value)
    }
    title = quantity.title
    if grid is not None:
        start, end = rounded(shown.of(grid[0], TIME_SPAN)), shown.text(grid[-1], TIME_SPAN)
        title += f", averaged from {start} to {end}"
    level = f"{number(float(np.mean([*own.values()])))}{unit}" if own else "no value"
    yield f"{title}: {level} in {comparison.control} ({counts(comparison.control, [*own])})."
    for one in comparison.contrasts:
        if math.isnan(one.difference):
            yield f"{one.condition} cannot be compared, since {one.reason}."
            continue
        text = f"{one.condition}: {number(one.control_mean + one.difference)}{unit}"
        if len(one.control_replicates) < len(own):
            text += f", against {number(one.control_mean)} in the replicates that they share"
        text += f"; a difference of {'+' * (one.difference > 0)}{number(one.difference)}"
        if one.reason:
            yield f"{text} ({counts(one.condition, one.replicates)}). There is no p: {one.reason}."
            continue
        test = one.test + ", with Holm's correction of p alone" * is_corrected(comparison)
        yield (
            f"{text} (95% interval {number(one.low)} to {number(one.high)}), {p_value(one.p)} "
            f"({test}; {counts(one.condition, one.replicates)})."
        )
    if count := len(comparison.left_out):
        yield f"{count:,} movie{'s are' if count > 1 else ' is'} left out."
