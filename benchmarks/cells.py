"""Track the cell movies with no parameter given, as they are and degraded, and score the results.

Usage: python benchmarks/cells.py [--variants] [NAME ...]

The exit status is not 0 if a poor result has no warning, or a good one has.
"""

import sys
import warnings
from collections.abc import Iterator

import pandas as pd
from accuracy import VARIANTS, Altered, Variant, score
from measuring import DATA, print_table

import napari_fasttrack as ft
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.opening import open_stack

MOVIES = {
    "hela-nuclei": (5, (12, 12, 538, 338)),
    "nuclei-simulated": (15, None),
    "phase-small-cells": (7, (25, 25, 695, 551)),
    "phase-large-cells": (18, (25, 25, 323, 235)),
    "spread-cells": (30, (25, 25, 471, 391)),
    "dic-cells": (22, (25, 25, 231, 231)),
    "spots": (5, None),
    "wide-tank": (25, None),
}
"""The radius for pairing, and the box outside which the reference leaves objects out."""
DEGRADED = {"×0.6": Variant(zoom=0.6), "×2": Variant(zoom=2), "noisy": VARIANTS["noisy"]}
POOR, GOOD = 0.8, 0.95

misjudged: list[str] = []


def rows(names: list[str], variants: dict[str, Variant]) -> Iterator[tuple[str, ...]]:
    """Track and score."""
    for name in names:
        path, truth = next((DATA / name).glob("movie.*")), pd.read_csv(DATA / name / "truth.csv")
        for title, variant in variants.items():
            altered = Altered(Movie(open_stack(path)), variant)
            # A video is quick only in order, which the threads of a run do not keep to.
            threads = 1 if variant != Variant() and path.suffix == ".mp4" else None
            result = ft.track(path if variant == Variant() else altered, threads=threads)
            found = altered.restored(result.table).drop(columns="heading")
            scores = score(
                truth, found.assign(parent=found.id.map(result.parents).fillna(-1)), *MOVIES[name]
            )
            f1, chosen = scores["link_f1"], result.parameters
            if (f1 < POOR and not result.problems) or (f1 > GOOD and result.problems):
                misjudged.append(f"{name}, {title}")
            size = f", {chosen.object_size:g} px" * (chosen.detector == "learned")
            divisions = f"{scores['division_f1']:.2f}" if scores.get("divisions_true") else ""
            warning = "; ".join(problem.partition(":")[0] for problem in result.problems)
            yield name, title, chosen.detector + size, f"{f1:.3f}", divisions, warning


if __name__ == "__main__":
    warnings.simplefilter("ignore", ft.FastTrackWarning)
    wanted = [word for word in sys.argv[1:] if word != "--variants"] or list(MOVIES)
    chosen = {"as it is": Variant()} | (DEGRADED if "--variants" in sys.argv else {})
    header = "Movie", "Variant", "Detector", "Link F1", "Division F1", "Warning"
    print_table(header, rows(wanted, chosen))
    sys.exit(f"The verdict is wrong for {'; '.join(misjudged)}" if misjudged else 0)
