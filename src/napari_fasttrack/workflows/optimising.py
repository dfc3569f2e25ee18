"""Search the linking parameters for the fewest swaps against a corrected movie."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from napari_fasttrack.analysis.accuracy import Comparison, default_radius
from napari_fasttrack.analysis.plots import plot_sweep
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.linking.estimation import SOFT, fit_increments
from napari_fasttrack.linking.linker import link_rows
from napari_fasttrack.linking.pipeline import link_detections, split_by_tracks
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.parallel import Progress
from napari_fasttrack.parameters import SPECS, Parameters, choices, field_name, pinned
from napari_fasttrack.tracks.table import FRAME, ID, Table
from napari_fasttrack.workflows.detecting import detect_movie, finder_for
from napari_fasttrack.workflows.report import Report
from napari_fasttrack.workflows.setup import set_up
from napari_fasttrack.workflows.workers import Workers, workers

SEARCHED = ("max_distance", "memory", *SOFT)
Trial = dict[str, Any]

_MOST_MEMORY = 100
_GENERATION, _ELITE, _CHUNK = 50, 8, 5
"""Fixed, so that the search does not depend on how many workers there are."""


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
    """Detect once, then evolve the parameters, and finally sweep one or two round the best."""
    names = [field_name(word) or word for word in against]
    if not (0 < len(set(names)) == len(names) < 3 and set(names) <= set(SEARCHED)):
        keys = ", ".join(SPECS[name].key for name in SEARCHED)
        raise FastTrackError(f"plot against one or two of {keys}, not {', '.join(against)}")
    if trials < 1 or seed < 0:
        raise FastTrackError("there must be at least one trial, and the seed cannot be negative")
    setup = set_up(movie, parameters, picture, progress=progress)
    frames = range(min(int(truth[FRAME].max(initial=0)) + 1, len(movie)))
    found = detect_movie(
        movie, finder_for(setup.parameters, setup.background), frames, progress=progress
    )
    found = split_by_tracks(found, setup.known, progress)
    first = link_detections(found, setup.known, progress)
    start = pinned(setup.known.replace(**first.estimated))
    comparison = Comparison(truth, found.table, radius or default_radius(truth, found.table))
    if comparison.paired < len(truth[ID]) / 2:
        raise FastTrackError(
            f"only {comparison.paired:,} of the truth's {len(truth[ID]):,} rows have a detection "
            f"within {comparison.radius:g} px; is it this movie's, and is detection tuned?"
        )
    natural = fit_increments(first.table, first.table[ID], start.part)
    natural |= {"max_distance": 10 * (natural["distance_scale"] or 1), "memory": 10}

    rng = np.random.default_rng(seed)
    tried = [{name: getattr(start, name) for name in (*SEARCHED, "part")}]
    with workers(scheduler, (comparison, start)) as pool:
        scores = _score_all(pool, tried, lambda _: None)
        while len(tried) < trials:
            elite = [tried[i] for i in sorted(range(len(tried)), key=scores.__getitem__)[:_ELITE]]
            count, before = min(_GENERATION, trials - len(tried)), len(tried)
            boldness = 1 - 0.7 * before / trials
            tried += [_mutated(elite, natural, boldness, rng) for _ in range(count)]
            scores += _score_all(
                pool, tried[before:], lambda n, at=before: progress("Searching", at + n, trials)
            )
        best = min(range(len(tried)), key=scores.__getitem__)
        grid = product(*(_axis(name, tried[best], natural, len(names)) for name in names))
        swept = [tried[best] | dict(zip(names, values, strict=True)) for values in grid]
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


def _mutated(
    elite: list[Trial], natural: Trial, boldness: float, rng: np.random.Generator
) -> Trial:
    """Change some values of a good trial, or now and then start afresh near the natural scales."""
    trial, afresh = dict(elite[rng.integers(len(elite))]), rng.random() < 0.4 * boldness
    for name in SEARCHED:
        if not (afresh or rng.random() < 0.5):
            continue
        usable = 0 < trial[name] < math.inf and not afresh
        value = (trial[name] if usable else natural[name]) * math.exp(rng.normal(0, boldness))
        is_off = name in SOFT[1:] and rng.random() < 0.15
        trial[name] = (
            min(round(value), _MOST_MEMORY)
            if name == "memory"
            else float(f"{value * (not is_off):.3g}")
        )
    if rng.random() < (0.7 if afresh else 0.1):
        trial["part"] = choices("part")[rng.integers(3)]
    return trial


def _axis(name: str, best: Trial, natural: Trial, dimensions: int) -> list[float]:
    count = 31 if dimensions == 1 else 13
    middle = best[name] if 0 < best[name] < math.inf else natural[name] or 1
    if name == "memory":
        return sorted(set(np.linspace(0, max(3 * middle, 12), count).round().astype(int).tolist()))
    return [float(f"{middle * factor:.4g}") for factor in np.geomspace(0.1, 10, count)]


def _score_all(pool: Workers, trials: list[Trial], progress: Any) -> list[tuple[float, float]]:
    chunks = [trials[at : at + _CHUNK] for at in range(0, len(trials), _CHUNK)]
    done: dict[int, Any] = {}
    for number, outcome in pool.run(
        _score, chunks, lambda _: progress(sum(map(len, done.values())))
    ):
        if isinstance(outcome, BaseException):
            raise outcome
        done[number] = outcome
    return [score for number in sorted(done) for score in done[number]]


def _score(shared: Any, trials: list[Trial], progress: Progress) -> list[tuple[float, float]]:
    """Return for each trial its swaps and, to settle ties, minus its IDF1."""
    comparison, start = shared
    scores = []
    for trial in trials:
        try:
            ids = link_rows(comparison.found, start.replace(**trial), progress)
        except FastTrackError:  # Limits so wide that there are too many pairs.
            scores.append((math.inf, 0.0))
        else:
            scores.append((comparison.swaps(ids), -comparison.idf1(ids)))
    return scores


def _table(trials: list[Trial], scores: list[tuple[float, float]], comparison: Comparison) -> Table:
    swaps, ties = np.array(scores).T
    table = {name: np.array([trial[name] for trial in trials]) for name in trials[0]}
    return table | {"n_swap": swaps, "p_swap": swaps * comparison.p_swap(1), "idf1": -ties}
