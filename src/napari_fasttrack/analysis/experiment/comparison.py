"""One measure compared across an experiment's conditions."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_fasttrack.analysis.experiment.consistency import (
    differences,
    listed,
    quality_warnings,
    unit_of,
)
from napari_fasttrack.analysis.experiment.contrasts import Contrast, contrast_with
from napari_fasttrack.analysis.experiment.digest import CURVES, Digest, Quantity, Question
from napari_fasttrack.analysis.experiment.pooling import OF_MOVIES, Estimator
from napari_fasttrack.analysis.vocabulary import CYCLE
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.shown_units import ShownUnits
from napari_fasttrack.tracks.derived import no_such_column

_BRIEF = 5
"""A track with fewer detections is mostly a fragment, and a noisy sample of its cell."""
_NOTABLE_SHIFT = 0.05
"""The share of a mean by which brief tracks must move it, to be worth a warning."""


class Field(NamedTuple):
    """One result of an experiment."""

    name: str
    condition: str
    replicate: str
    others: dict[str, str]
    """The further columns of its row in the sheet."""
    folder: Path
    digest: Digest


class Replicate(NamedTuple):
    """The fields of one condition in one replicate, and their pooled value in base units."""

    condition: str
    name: str
    fields: list[Field]
    value: float
    cell_count: int

    @property
    def pool(self) -> list[Digest]:
        """The fields' digests."""
        return [field.digest for field in self.fields]


@dataclass(frozen=True)
class Comparison:
    """The answer to a question."""

    estimator: Estimator
    quantity: Quantity
    shown: ShownUnits
    control: str
    replicates: list[Replicate]
    contrasts: list[Contrast]
    left_out: dict[str, str]
    """The reason for each movie that takes no part, by its name."""
    warnings: list[str]

    @property
    def fields(self) -> list[Field]:
        """All that take part."""
        return [field for replicate in self.replicates for field in replicate.fields]

    @property
    def conditions(self) -> list[str]:
        """The control, and then the others."""
        return [self.control, *(contrast.condition for contrast in self.contrasts)]

    def cell_count(self, condition: str, replicates: Sequence[str]) -> int:
        """Count the cells in some replicates of a condition."""
        own = (one for one in self.replicates if one.condition == condition)
        return sum(one.cell_count for one in own if one.name in replicates)


def compare_fields(
    fields: Sequence[Field],
    question: Question,
    control: str,
    conditions: Sequence[str],
    left_out: dict[str, str],
) -> Comparison:
    """Compare some fields, leaving out those that lack the measure or have it in other units."""
    fields, unfit = _comparable(fields, question)
    if control not in {field.condition for field in fields}:
        reasons = [f"{name}: {reason}" for name, reason in (left_out | unfit).items()]
        raise FastTrackError(
            f"the control “{control}” has no result that can be used ({listed(reasons[:2])})"
        )
    grouped: dict[tuple[str, str], list[Field]] = defaultdict(list)
    order = [control, *conditions]
    for field in sorted(fields, key=lambda one: order.index(one.condition)):
        grouped[field.condition, field.replicate].append(field)
    pools = {key: [field.digest for field in own] for key, own in grouped.items()}
    estimator = Estimator.of(question, [*pools.values()])
    replicates = [
        Replicate(*key, grouped[key], estimator.value(pool), estimator.count(pool))
        for key, pool in pools.items()
    ]
    values: dict[str, dict[str, float]] = {name: {} for name in conditions}
    for one in (one for one in replicates if not math.isnan(one.value)):
        values[one.condition][one.name] = one.value
    contrasts, first = contrast_with(control, values), fields[0].digest
    by_condition = {
        name: [one.digest for one in fields if one.condition == name] for name in conditions
    }
    warnings = [f"{name} is left out: {reason}" for name, reason in unfit.items()]
    warnings += differences({field.name: field.digest for field in fields})
    warnings += quality_warnings(control, by_condition)
    warnings += _caveats(question, replicates, contrasts, values)
    shown = ShownUnits.suiting(first.units, first.facts["frames"], *first.facts["shown_in"])
    quantity = _quantity(first, question)
    return Comparison(
        estimator, quantity, shown, control, replicates, contrasts, left_out | unfit, warnings
    )


def _quantity(digest: Digest, question: Question) -> Quantity:
    if question.needs[0] in ("growth", "migration"):
        return OF_MOVIES[question.measure]
    own = digest.quantity(question.measure)
    return {
        "ratio": Quantity(f"{own.title} / baseline"),
        "difference": own._replace(title=f"Change of {own.title}"),
        "range": Quantity(f"{own.title}, scaled from 0 to 1"),
    }.get(question.normalise if question.over_time else "", own)


def _comparable(fields: Sequence[Field], question: Question) -> tuple[list[Field], dict[str, str]]:
    """Keep the fields that have the measure in the commonest unit, and say why the others go."""
    name, is_of_cells = question.measure, question.needs[0] in ("cells", "traces")
    having = [field for field in fields if not is_of_cells or name in field.digest.values]
    if fields and not having:
        raise FastTrackError(no_such_column(name, [*fields[0].digest.values, *OF_MOVIES]))
    is_over_time = question.over_time or name in CURVES
    units = {
        field.name: unit_of(
            field.digest, _quantity(field.digest, question), is_over_time=is_over_time
        )
        for field in having
    }
    counts = Counter(units.values())
    usual = max(
        counts,
        key=lambda unit: (counts[unit], "px" not in unit and "frame" not in unit),
        default="",
    )
    unfit = {
        field.name: (
            f"it is in {units[field.name]}, and the others are in {usual}; give all the same "
            "calibration"
        )
        if field.name in units
        else f"it has no {name}"
        for field in fields
        if units.get(field.name) != usual
    }
    return [field for field in fields if field.name not in unfit], unfit


def _caveats(
    question: Question,
    replicates: Sequence[Replicate],
    contrasts: Sequence[Contrast],
    values: dict[str, dict[str, float]],
) -> list[str]:
    caveats = []
    if question.measure == CYCLE:
        caveats.append(
            "the mean of whole cycles is too short where long ones outlast the movie; compare "
            "median_cycle instead"
        )
    if question.needs[0] == "cells" and (shift := _shift_by_brief_tracks(question, replicates)):
        caveats.append(
            f"tracks of under {_BRIEF} frames count as much as long ones, and move the mean by "
            f"{shift:+.0%}; to leave them out, set a Shortest track (--min-frames)"
        )
    if question.measure == "doubling_time" and (slow := [*filter(_grows_too_little, replicates)]):
        names = [f"{one.condition} in {one.name}" for one in slow]
        caveats.append(
            f"the doubling time is longer than the movie for {listed(names)}, and so unreliable; "
            "compare growth_rate instead"
        )
    if blank := [f"{one.condition} in {one.name}" for one in replicates if math.isnan(one.value)]:
        why = ", where too few cells are followed to the end" * question.measure.startswith(
            "median"
        )
        caveats.append(f"{question.measure} cannot be estimated for {listed(blank)}{why}")
    for one in contrasts:
        if unpaired := [name for name in values[one.condition] if name not in one.replicates]:
            caveats.append(
                f"the control lacks the replicate {listed(unpaired)}, so the test of "
                f"{one.condition} is without it"
            )
    return caveats


def _shift_by_brief_tracks(question: Question, replicates: Sequence[Replicate]) -> float:
    """Return the share by which brief tracks move the mean of all cells, if that is notable."""
    digests = [digest for one in replicates for digest in one.pool]
    values = np.concatenate([one.values[question.measure] for one in digests])
    is_long = np.concatenate([one.cells["points"] for one in digests]) >= _BRIEF
    is_known = ~np.isnan(values)
    if not (is_known & is_long).any() or not (of_long := values[is_known & is_long].mean()):
        return 0
    shift = float((values[is_known].mean() - of_long) / abs(of_long))
    return shift if abs(shift) >= _NOTABLE_SHIFT else 0


def _grows_too_little(replicate: Replicate) -> bool:
    return bool(replicate.value > min(one.extra["times"][-1] for one in replicate.pool))
