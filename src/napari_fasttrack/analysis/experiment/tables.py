"""The tables of a comparison, in the units that are shown."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_fasttrack.analysis.experiment.comparison import Comparison
from napari_fasttrack.analysis.experiment.digest import Quantity
from napari_fasttrack.shown_units import TIME_SPAN, ShownUnits
from napari_fasttrack.tracks.table import Table


def comparison_tables(comparison: Comparison) -> dict[str, Table]:
    """Return the tables of comparisons, replicates, movies, cells and any curves."""
    quantity, shown, estimator = comparison.quantity, comparison.shown, comparison.estimator
    name, contrasts, replicates = (
        estimator.question.measure,
        comparison.contrasts,
        comparison.replicates,
    )
    tests = {"condition": _texts([one.condition for one in contrasts])}
    tests |= {"control": _texts([comparison.control] * len(contrasts))}
    for key in ("control_mean", "difference", "low", "high"):
        tests |= _column(key, [getattr(one, key) for one in contrasts], quantity, shown)
    tests |= {
        key: np.array([getattr(one, key) for one in contrasts]) for key in ("p", "p_uncorrected")
    }
    tests |= {"test": _texts([one.test or one.reason for one in contrasts])}
    tests |= {"replicates": np.array([len(one.replicates) for one in contrasts])}
    tests |= {
        "cells": np.array(
            [comparison.cell_count(one.condition, one.replicates) for one in contrasts]
        )
    }
    groups = {
        "condition": _texts([one.condition for one in replicates]),
        "replicate": _texts([one.name for one in replicates]),
    }
    counts = {
        "movies": np.array([len(one.fields) for one in replicates]),
        "cells": np.array([one.cell_count for one in replicates]),
    }
    tables = {
        "comparisons": tests,
        "replicates": groups
        | counts
        | _column(name, [one.value for one in replicates], quantity, shown),
        "movies": _movies(comparison),
        "cells": _cells(comparison),
    }
    if left_out := comparison.left_out:
        tables["left_out"] = {"movie": _texts([*left_out]), "reason": _texts([*left_out.values()])}
    if (grid := estimator.grid) is not None:
        curves = {key: values.repeat(len(grid)) for key, values in groups.items()}
        curves |= shown.column("time", np.tile(grid, len(replicates)), TIME_SPAN)
        values = np.concatenate([estimator.curve(one.pool) for one in replicates])
        tables["curves"] = curves | _column(name, values, quantity, shown)
    return tables


def _described(comparison: Comparison) -> Table:
    """Lay out each field's row of the sheet."""
    fields = comparison.fields
    own = {"movie": "name", "condition": "condition", "replicate": "replicate"}
    table = {title: _texts([getattr(one, key) for one in fields]) for title, key in own.items()}
    return table | {
        name: _texts([one.others[name] for one in fields])
        for name in fields[0].others
        if name not in table
    }


def _movies(comparison: Comparison) -> Table:
    digests, estimator = [one.digest for one in comparison.fields], comparison.estimator
    values = [estimator.value([one]) for one in digests]
    table = _column(estimator.question.measure, values, comparison.quantity, comparison.shown)
    table |= {"cells": np.array([estimator.count([one]) for one in digests])}
    table |= {"verdict": _texts([one.facts["verdict"] for one in digests])}
    table |= {
        key: np.array([one.facts[key] for one in digests])
        for key in ("corrections", "detections", "lost", "missed")
    }
    return _beside(_described(comparison), table)


def _cells(comparison: Comparison) -> Table:
    """Pool all cells. A measure that a result lacks, or has in other units, is blank for it."""
    digests, shown = [one.digest for one in comparison.fields], comparison.shown
    counts = [len(one.cells["track"]) for one in digests]
    table = {
        key: np.concatenate([one.cells[key] for one in digests])
        for key in digests[0].cells
        if key != "track"
    }
    for name in dict.fromkeys(name for one in digests for name in one.values if name not in table):
        first = next(one for one in digests if name in one.values)
        quantity = first.quantity(name)
        own = ShownUnits.suiting(first.units, first.facts["frames"], shown.length, shown.time)
        parts = (
            one.values[name]
            if name in one.values and one.quantity(name).unit == quantity.unit
            else np.full(count, np.nan)
            for one, count in zip(digests, counts, strict=True)
        )
        title = "area" if name == "area_um2" else name if quantity.dimension else quantity.column
        table |= _column(title, np.concatenate([*parts]), quantity, own)
    return _beside(
        {key: texts.repeat(counts) for key, texts in _described(comparison).items()}, table
    )


def _beside(described: Table, measured: Table) -> Table:
    """Join the sheet's columns to ours, and rename any of the sheet's that has one of our names."""
    return {
        f"sheet_{name}" if name in measured else name: values for name, values in described.items()
    } | measured


def _column(name: str, values: Any, quantity: Quantity, shown: ShownUnits) -> Table:
    values = np.asarray(values, float)
    return shown.column(name, values, quantity.dimension) if quantity.dimension else {name: values}


def _texts(values: Sequence[str]) -> np.ndarray:
    return np.array(values, object)
