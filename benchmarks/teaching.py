"""Teach the detector with two frames of reference masks, and score the tracks.

Usage: python benchmarks/teaching.py [NAME ...]
"""

import sys
import time
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
import tifffile
from cells import MOVIES, scores_of
from measuring import DATA, print_table

import napari_fasttrack as ft
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.opening import open_stack
from napari_fasttrack.workflows.teaching import examples_from, taught


def rows(names: list[str]) -> Iterator[tuple[str, ...]]:
    """Take the frames at a quarter and at three quarters of each movie."""
    for name in names:
        path, labels = DATA / name / "movie.tif", tifffile.imread(DATA / name / "labels.tif")
        labels[~np.isin(np.arange(len(labels)), [len(labels) // 4, 3 * len(labels) // 4])] = 0
        movie, started = Movie(open_stack(path)), time.perf_counter()
        parameters = taught(movie, examples_from(labels, movie), ft.Parameters())
        seconds, result = time.perf_counter() - started, ft.track(path, parameters)
        found = result.table.rename(columns={"imageNumber": "frame", "xBody": "x", "yBody": "y"})
        found = found.assign(parent=found.id.map(result.parents).fillna(-1))
        scores = scores_of(pd.read_csv(DATA / name / "truth.csv"), found, MOVIES[name])
        divisions = f"{scores['division_f1']:.2f}" if scores["divisions_true"] else ""
        warning = "; ".join(problem.partition(":")[0] for problem in result.problems)
        yield name, f"{scores['link_f1']:.3f}", divisions, f"{seconds:.1f} s", warning


if __name__ == "__main__":
    warnings.simplefilter("ignore", ft.FastTrackWarning)
    wanted = sys.argv[1:] or [name for name in MOVIES if (DATA / name / "labels.tif").exists()]
    print_table(("Movie", "Link F1", "Division F1", "Teaching", "Warning"), rows(wanted))
