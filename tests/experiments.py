"""Simulated experiments whose effects are known, for tests and benchmarks."""

from dataclasses import replace
from itertools import product
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
from populations import rows_of

import napari_fasttrack as ft
from napari_fasttrack.analysis.experiment.comparison import Field, compare_fields
from napari_fasttrack.analysis.experiment.digest import Question, digest_of
from napari_fasttrack.api.exchange import any_tracking


def straight_tracks(speeds, frames=6):
    """Return the rows of cells that move to the right at the given speeds."""
    return rows_of(np.arange(frames)[:, None] * np.asarray(speeds) + 40j * np.arange(len(speeds)))


def stored_experiment(folder, effects=(("control", 0), ("drug", 1)), days=3, fields=2, seed=0):
    """Save the results of an experiment in which days, fields and cells differ, and its sheet.

    The sheet has each field's true mean speed and its number of cells.
    """
    rng, rows = np.random.default_rng(seed), []
    for day in range(days):
        level = rng.uniform(4, 6)
        for (condition, effect), _ in product(effects, range(fields)):
            speeds = level + effect + rng.normal(0, 0.3) + rng.normal(0, 0.5, rng.integers(3, 12))
            name = f"r{len(rows)}"
            ft.import_tracks(straight_tracks(speeds)).save(Path(folder, name))
            rows.append((name, condition, f"day {day}", speeds.mean(), len(speeds)))
    columns = "result", "condition", "replicate", "true", "n"
    pd.DataFrame(rows, columns=columns).to_csv(path := Path(folder, "sheet.csv"), index=False)
    return path


def sheet_of(folder, results):
    """Save results, given as (condition, replicate, tracks or result), and return their sheet."""
    for number, (*_, tracks) in enumerate(results):
        result = tracks if isinstance(tracks, ft.Result) else ft.import_tracks(tracks)
        result.save(Path(folder, f"r{number}"))
    rows = [(f"r{number}", *one[:2]) for number, one in enumerate(results)]
    table = pd.DataFrame(rows, columns=["result", "condition", "replicate"])
    table.to_csv(path := Path(folder, "sheet.csv"), index=False)
    return path


def error_rates(effect, *, days=3, treatments=1, paired=True, count=1000):
    """Compare many experiments in which days, dishes, fields and skewed cells all differ.

    Returns the share of experiments with any p below 0.05, and the share of intervals that hold the
    effect. Without `paired`, each condition is done on days of its own.
    """
    rng, question = np.random.default_rng(0), Question("speed")
    blank = digest_of(any_tracking(straight_tracks([1])), question)
    conditions, significant, covered = [*map(str, range(1 + treatments))], [], []
    for _ in range(count):
        fields, levels = [], rng.normal(10, 2, (len(conditions), days))
        for (number, condition), day in product(enumerate(conditions), range(days)):
            dish = levels[0 if paired else number, day] + effect * (number > 0) + rng.normal(0, 0.5)
            for level in dish + rng.normal(0, 0.7, rng.integers(2, 5)):
                speeds = level + rng.gamma(2, 1.5, rng.integers(10, 80))
                replicate = str(day) if paired else f"{condition} {day}"
                digest = replace(blank, values={"speed": speeds}, cells={"points": 0 * speeds})
                fields.append(Field(str(len(fields)), condition, replicate, {}, Path(), digest))
        contrasts = compare_fields(fields, question, "0", conditions, {}).contrasts
        significant.append(any(one.p < 0.05 for one in contrasts))
        covered += [one.low <= effect <= one.high for one in contrasts]
    return SimpleNamespace(significant=np.mean(significant), covered=np.mean(covered))
