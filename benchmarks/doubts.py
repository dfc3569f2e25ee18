"""Score the lists of doubts, and let a script that knows the truth stand in for a user.

Usage: python benchmarks/doubts.py [NAME ...]

With E errors in a result, the script answers 3 E doubts. It looks through the fixes of each, and
accepts the first that leaves fewer errors, or as many and more true links.
Each answer is a key, and so is each further fix shown.

Before that, every fix with a probability above 0.5 is accepted unseen, and then undone.
"""

import runpy
import sys
import warnings
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd
import tifffile
from cells import MOVIES
from measuring import DATA, print_table

import napari_fasttrack as ft

scorer = runpy.run_path(str(DATA.parent / "score.py"))
CASES = {
    "hela-nuclei": ("movie", 1, 2),
    "phase-small-cells": ("movie", 1, 2),
    "nuclei-simulated": ("movie", 1),
    "dic-cells": ("movie", 1),
    "glioma-phase": ("movie",),
    "epithelium": ("movie",),
    "yeast-colonies": ("movie",),
    "epidermis-masks": (1,),
}
"""From the movie, and from the masks of every so many frames."""
RADII = {name: reference.radius for name, reference in MOVIES.items()} | {"epidermis-masks": 5}
NEARBY = 12
"""In radii. A fix is judged by the links so near, since scoring the whole takes long."""
MOST_ERRORS = 100
"""With more, the stand-in takes too long, and is left out."""


def tracks_of(result: ft.Result) -> pd.DataFrame:
    """Name the columns as the scorer does."""
    return result.table.rename(columns=scorer["FASTTRACK_NAMES"])[["frame", "id", "x", "y"]]


def stand_in(result: ft.Result, truth: pd.DataFrame, radius: float, count: int) -> Iterator[str]:
    """Answer doubts, and after each third of them give the keys so far and the errors left."""

    def agreement(doubt: pd.Series) -> tuple[int, float]:
        true, found = (
            rows[np.hypot(rows.x - doubt.x, rows.y - doubt.y) < NEARBY * radius]
            for rows in (truth[["frame", "id", "x", "y"]], tracks_of(result))
        )
        if true.empty:
            return 0, 0
        links = scorer["score"](true, found, radius)["link_f1"]
        return -len(scorer["errors"](true, found, radius)), links

    def answer(doubt: pd.Series) -> int:
        place, before = (doubt.frame, doubt.x, doubt.y), agreement(doubt)
        offered = bool(doubt.fix) + len(doubt.alternatives)
        for alternative in range(offered):
            with suppress(ft.FastTrackError):
                result.apply_fix(*place, alternative=alternative)
                if agreement(doubt) > before:
                    return alternative + 1
                result.undo()
        result.mark_fine(*place)
        return 1  # A user who sees that the tracks are right looks no further.

    keys = 0
    for _ in range(3):
        for _ in range(count):
            if len(doubts := result.doubts()):
                keys += answer(doubts.iloc[0])
        yield f"{keys}: {len(scorer['errors'](truth, tracks_of(result), radius))}"


def accept_unseen(result: ft.Result, truth: pd.DataFrame, radius: float) -> tuple[str, str]:
    """Accept the confident fixes. Give the errors left, and how many of the surest helped."""

    def error_count() -> int:
        return len(scorer["errors"](truth, tracks_of(result), radius))

    counts, probabilities = [error_count()], []
    while len(confident := result.doubts().query("fix_probability > 0.5")):
        doubt = confident.iloc[0]
        result.apply_fix(doubt.frame, doubt.x, doubt.y)
        counts.append(error_count())
        probabilities.append(doubt.fix_probability)
    for _ in probabilities:
        result.undo()
    helped = (np.diff(counts) < 0)[np.array(probabilities) > 0.8]
    return f"{len(probabilities)}: {counts[-1]}", f"{helped.sum()} of {len(helped)}"


def rows(names: list[str]) -> Iterator[tuple[object, ...]]:
    """Score each case."""
    for name in names:
        whole, radius = pd.read_csv(DATA / name / "truth.csv"), RADII[name]
        for source in CASES[name]:
            if source == "movie":
                result, truth = ft.track(DATA / name / "movie.tif"), whole
            else:
                result = ft.link(tifffile.imread(DATA / name / "labels.tif")[::source])
                truth = whole[whole.frame % source == 0].assign(frame=whole.frame // source)
            scores = scorer["score_doubts"](truth, tracks_of(result), radius, result.doubts())
            shares = (f"{scores[kind]:.0%}" for kind in ("real", "found"))
            count, unseen = scores["errors"], accept_unseen(result, truth, radius)
            curve = stand_in(result, truth, radius, count) if count <= MOST_ERRORS else [""] * 3
            yield name, source, count, scores["expected"], *shares, *unseen, *curve


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    header = "Data", "From", "E", "Expected", "Real", "Found", "Unseen", "Above 0.8"
    header += "After E", "After 2 E", "After 3 E"
    print_table(header, rows(sys.argv[1:] or list(CASES)))
