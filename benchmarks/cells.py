"""Track the cell movies with no parameter given, as they are and altered, and score the results.

Usage: python benchmarks/cells.py [--variants] [--like] [NAME ...]

With --like, each movie is also tracked from one example, which is the true object nearest to the
middle of the movie. The exit status is not 0 if a poor result is called sound, or a good one poor.
"""

import sys
import time
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from accuracy import VARIANTS, Altered, Variant, score
from measuring import DATA, print_table

import napari_fasttrack as ft
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.opening import open_stack

Box = tuple[float, float, float, float]


class Reference(NamedTuple):
    """How to compare a movie's tracks with its truth. All values are in pixels."""

    radius: float
    width: float
    """The width of a usual object, as a user would drag across it."""
    inside: Box | None = None
    """The reference leaves out objects beyond this left, top, right and bottom."""


MOVIES = {
    "hela-nuclei": Reference(5, 13, (12, 12, 538, 338)),
    "nuclei-simulated": Reference(15, 45),
    "phase-small-cells": Reference(7, 14, (25, 25, 695, 551)),
    "phase-large-cells": Reference(18, 40, (25, 25, 323, 235)),
    "spread-cells": Reference(30, 45, (25, 25, 471, 391)),
    "dic-cells": Reference(22, 55, (25, 25, 231, 231)),
    "spots": Reference(5, 7),
    "wide-tank": Reference(25, 40),
    "yeast-sparse": Reference(12, 28),
    "yeast-colonies": Reference(12, 28),
    "glioma-phase": Reference(29, 65),
    "epithelium": Reference(10, 20, (14, 14, 243, 146)),
    "bacteria-chamber": Reference(5, 8),
}
ALTERED = {
    "×0.6": Variant(zoom=0.6),
    "×2": Variant(zoom=2),
    "noisy": VARIANTS["noisy"],
    "trembling": VARIANTS["trembling"],
}
POOR, GOOD = 0.8, 0.95
CROP_WIDTHS = 6
"""The side of a crop, in widths of an object. It holds about one colony."""

misjudged: list[str] = []


def crowded_box(truth: pd.DataFrame, side: int, shape: tuple[int, ...]) -> tuple[int, ...]:
    """Find the square that holds most true objects in the last frame."""
    last = truth[truth.frame == truth.frame.max()][["x", "y"]].to_numpy()
    is_near = (abs(last[:, None] - last) < side / 2).all(axis=2)
    middle = last[is_near[is_near.sum(axis=1).argmax()]].mean(axis=0)
    corner = np.clip(middle - side / 2, 0, np.subtract(shape[::-1], side).clip(0)).astype(int)
    return (*corner.tolist(), *np.minimum(corner + side, shape[::-1]).tolist())


def example(truth: pd.DataFrame, width: float) -> tuple[float, ...]:
    """Point at the true object that is nearest to the middle of them all."""
    rows = truth[truth.frame == truth.frame.max() // 2]
    one = rows.loc[np.hypot(rows.x - rows.x.mean(), rows.y - rows.y.mean()).idxmin()]
    return one.frame, one.x, one.y, width


def scores_of(
    truth: pd.DataFrame, found: pd.DataFrame, reference: Reference, crop: Box | None = None
):
    """Score the links, or the detections if the truth has no links. A crop's rim is left out."""
    inside = reference.inside
    if crop is not None:
        rim = reference.width / 2 * np.array([1, 1, -1, -1])
        boxes = np.array([crop + rim, inside or crop])
        inside = (*boxes[:, :2].max(axis=0), *boxes[:, 2:].min(axis=0))
        truth = truth[truth.x.between(*inside[::2]) & truth.y.between(*inside[1::2])]
    scores = score(truth, found, reference.radius, inside)
    if truth.id.is_unique:
        both = scores["recall"] * scores["precision"]
        scores["link_f1"] = both and 2 * both / (scores["recall"] + scores["precision"])
    return scores


def rows(names: list[str], *, variants: bool, like: bool) -> Iterator[tuple[str, ...]]:
    """Track and score."""
    for name in names:
        path, truth = next((DATA / name).glob("movie.*")), pd.read_csv(DATA / name / "truth.csv")
        movie, reference = Movie(open_stack(path)), MOVIES[name]
        side = max(CROP_WIDTHS * reference.width, 96)
        cropped = {"cropped": Variant(box=crowded_box(truth, side, movie.shape))}
        runs = {"as it is": Variant()} | (ALTERED | cropped if variants else {})
        for title, variant in (runs | ({"like": Variant()} if like else {})).items():
            altered, started = Altered(movie, variant), time.perf_counter()
            result = ft.track(
                path if variant == Variant() else altered,
                like=example(truth, reference.width) if title == "like" else (),
                # A video is quick only in order, which the threads of a run do not keep to.
                threads=1 if variant != Variant() and path.suffix == ".mp4" else None,
            )
            seconds = time.perf_counter() - started
            found = altered.restored(result.table).drop(columns="heading")
            found["parent"] = found.id.map(result.parents).fillna(-1)
            scores = scores_of(truth, found, reference, variant.box)
            f1, verdict, chosen = scores["link_f1"], result.verdict, result.parameters
            if (f1 < POOR and verdict == "sound") or (f1 > GOOD and verdict == "poor"):
                misjudged.append(f"{name}, {title}")
            detector = chosen.detector + f", {chosen.object_size:g} px" * (
                "learned" in chosen.detector
            )
            detector += f" and {chosen.second_size:g} px" * bool(chosen.second_size)
            detector += ", self-taught" * bool(chosen.taught)
            divisions = f"{scores['division_f1']:.2f}" if scores.get("divisions_true") else ""
            yield (
                name,
                title,
                detector,
                f"{f1:.3f}",
                f"{scores['idf1']:.3f}",
                divisions,
                verdict,
                f"{seconds:.1f} s",
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore", ft.FastTrackWarning)
    wanted = [word for word in sys.argv[1:] if not word.startswith("--")] or list(MOVIES)
    header = "Movie", "Variant", "Detector", "Link F1", "IDF1", "Division F1", "Verdict", "Time"
    print_table(header, rows(wanted, variants="--variants" in sys.argv, like="--like" in sys.argv))
    sys.exit(f"The verdict is wrong for {'; '.join(misjudged)}" if misjudged else 0)
