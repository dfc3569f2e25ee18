"""Search the linking parameters for the fewest swaps against a corrected movie."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from napari_fasttrack.analysis.accuracy import Comparison, default_radius
from napari_fasttrack.analysis.search import SEARCHED, Score, Trial, evolve, natural_scales, sweep
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.figures.plots import plot_sweep
from napari_fasttrack.linking.linker import link_rows
from napari_fasttrack.linking.pipeline import link_detections, repair_detections
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.parallel import Progress
from napari_fasttrack.parameters import SPECS, Parameters, field_name, pinned
from napari_fasttrack.tracks.table import FRAME, ID, Table
from napari_fasttrack.workflows.detecting import detect_movie, finder_for
from napari_fasttrack.workflows.report import Report
from napari_fasttrack.workflows.setup import self_taught, set_up
from napari_fasttrack.workflows.workers import Workers, workers

_CHUNK = 5
"""The number of trials that are sent to a worker as one task."""


def optimise(
    movie: Movie,
    truth: Table,
    parameters: Parameters,
    picture: Any = None,
    *,
    radius: float | None = None,
    trials: int = 1000,
    seed: int = 0,
    against: Sequence[str] = ("max_distance",),
    scheduler: str | None = None,
    progress: Progress,
) -> Report:
    """Detect once, search the linking parameters, and sweep one or two of them around the best."""
    names = [field_name(word) or word for word in against]
    if not (0 < len(set(names)) == len(names) < 3 and set(names) <= set(SEARCHED)):
        keys = ", ".join(SPECS[name].key for name in SEARCHED)
        raise FastTrackError(f"plot against one or two of {keys}, not {', '.join(against)}")
    if trials < 1 or seed < 0:
        raise FastTrackError("there must be at least one trial, and the seed cannot be negative")
    setup = set_up(movie, parameters, picture, progress=progress)
    setup = self_taught(movie, setup, progress=progress)
    frames = range(min(int(truth[FRAME].max(initial=0)) + 1, len(movie)))
    found = detect_movie(
        setup.view_of(movie),
        finder_for(setup.parameters, setup.background),
        frames,
        progress=progress,
    )
    found = repair_detections(found, setup.known, progress)
    first = link_detections(found, setup.known, progress)
    start = pinned(setup.known.replace(**first.estimated))
    comparison = Comparison(truth, found.table, radius or default_radius(truth, found.table))
    if comparison.paired < len(truth[ID]) / 2:
        raise FastTrackError(
            f"only {comparison.paired:,} of the truth's {len(truth[ID]):,} rows have a detection "
            f"within {comparison.radius:g} px; is it this movie's, and is detection tuned?"
        )
    natural = natural_scales(first.table, start.part)
    with workers(scheduler, (comparison, start)) as pool:

        def score(batch: list[Trial], before: int) -> list[Score]:
            return _score_all(
                pool, batch, lambda done: progress("Searching", before + done, trials)
            )

        tried, scores = evolve(start, natural, score, trials=trials, seed=seed)
        best = min(range(len(tried)), key=scores.__getitem__)
        swept = sweep(tried[best], names, natural)
        around = _score_all(pool, swept, lambda done: progress("Sweeping", done, len(swept)))
    chosen = start.replace(**tried[best])
    summary = comparison.scores(link_rows(found.table, chosen))[0]
    flags = " ".join(f"--{SPECS[name].key} {value}" for name, value in tried[best].items())
    text = (
        f"{summary['n_swap']} swaps (P_swap {summary['p_swap']:.2%}), down from {scores[0][0]}, "
        f"after {len(tried):,} trials: {flags}"
    )
    tables = {
        "trials": _table(tried, scores, comparison),
        "sweep": _table(swept, around, comparison),
    }
    more = {"n_swap_before": scores[0][0], "trials": len(tried)}
    values = {SPECS[name].key: None if v == math.inf else v for name, v in tried[best].items()}
    draw = partial(plot_sweep, tables["sweep"], names)
    return Report(summary | more | {"parameters": values}, text, tables, draw, chosen)


def _score_all(pool: Workers, trials: list[Trial], progress: Any) -> list[Score]:
    chunks = [trials[at : at + _CHUNK] for at in range(0, len(trials), _CHUNK)]
    done: dict[int, Any] = {}
    for number, outcome in pool.run(
        _score, chunks, lambda _: progress(sum(map(len, done.values())))
    ):
        if isinstance(outcome, BaseException):
            raise outcome
        done[number] = outcome
    return [score for number in sorted(done) for score in done[number]]


def _score(shared: Any, trials: list[Trial], progress: Progress) -> list[Score]:
    """Return for each trial its swaps and, to settle ties, minus its IDF1."""
    comparison, start = shared
    scores = []
    for trial in trials:
        try:
            ids = link_rows(comparison.found, start.replace(**trial), progress)
        except FastTrackError:  # The trial's limits admit too many candidate links.
            scores.append((math.inf, 0.0))
        else:
            scores.append((comparison.swaps(ids), -comparison.idf1(ids)))
    return scores


def _table(trials: list[Trial], scores: list[Score], comparison: Comparison) -> Table:
    swaps, ties = np.array(scores).T
    table = {name: np.array([trial[name] for trial in trials]) for name in trials[0]}
    return table | {"n_swap": swaps, "p_swap": swaps * comparison.p_swap(1), "idf1": -ties}
