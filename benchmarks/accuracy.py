"""Track the real movies and some simulations with no parameter given, and score the results.

Usage: python benchmarks/accuracy.py [--variants] [NAME ...]

With --variants, each movie is also inverted, rescaled and so on. trackpy must be installed, and the
data is looked for as the tests do.
"""

import runpy
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np
import pandas as pd
import tifffile
from measuring import DATA, print_table

import napari_fasttrack as ft
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.opening import open_stack
from napari_fasttrack.samples.cells import simulate_cells
from napari_fasttrack.samples.fish import simulate_fish
from napari_fasttrack.workflows.setup import set_up

score = runpy.run_path(str(DATA.parent / "score.py"))["score"]


@dataclass(frozen=True)
class Variant:
    """A change of a movie that should not change its tracks."""

    pixels: Callable[[np.ndarray, np.random.Generator, float], np.ndarray] = lambda f, *_: f
    zoom: float = 1
    flipped: bool = False
    every: int = 1
    tremor: float = 0
    """The standard deviation of the camera's shifts, in pixels."""
    box: tuple[int, int, int, int] | None = None
    """The left, top, right and bottom of a crop."""
    frames: int | None = None


def _noisy(frame: np.ndarray, rng: np.random.Generator, contrast: float) -> np.ndarray:
    return frame + rng.standard_normal(frame.shape, np.float32) * np.float32(contrast / 20)


VARIANTS = {
    "as it is": Variant(),
    "inverted": Variant(lambda frame, *_: np.iinfo(frame.dtype).max - frame),
    "×0.6": Variant(zoom=0.6),
    "×1.5": Variant(zoom=1.5),
    "flipped": Variant(flipped=True),
    "16-bit": Variant(lambda f, *_: f if f.itemsize > 1 else f * np.uint16(16) + np.uint16(900)),
    "noisy": Variant(_noisy),
    "half rate": Variant(every=2),
    "trembling": Variant(tremor=1),
}
_PARTS = {
    "fly-wells": {
        "60 frames": Variant(frames=60),
        "60 frames, ×0.6": Variant(frames=60, zoom=0.6),
        "60 frames, ×2": Variant(frames=60, zoom=2),
        "60 frames, trembling": Variant(frames=60, tremor=1),
        "60 frames of 12 wells": Variant(frames=60, box=(120, 0, 624, 456)),
        "one well": Variant(frames=600, box=(496, 316, 624, 444)),
    }
}
"""Further variants of single movies, which are always run."""


class Altered:
    """A variant of a movie, as an array that is made frame by frame."""

    def __init__(self, movie: Movie, variant: Variant) -> None:
        self.movie, self.variant = movie, variant
        first = movie.frame(0).astype(float)
        # Noise is a twentieth of the objects' contrast, roughly.
        self._contrast = float(np.percentile(abs(first - np.median(first)), 99.9))
        self._shifts = np.random.default_rng(0).normal(0, variant.tremor, (len(movie), 2))
        self.shape = (variant.frames or -(-len(movie) // variant.every), *self[0,].shape)
        self.dtype = self[0,].dtype

    def __getitem__(self, index: tuple[int]) -> np.ndarray:
        variant = self.variant
        frame = self.movie.frame(index[0] * variant.every)
        if variant.tremor:
            shift = np.column_stack([np.eye(2), self._shifts[index[0]]])
            frame = cv2.warpAffine(frame, shift, frame.shape[::-1], borderMode=cv2.BORDER_REPLICATE)
        if variant.box:
            left, top, right, bottom = variant.box
            frame = frame[top:bottom, left:right]
        if variant.zoom != 1:
            method = cv2.INTER_AREA if variant.zoom < 1 else cv2.INTER_LINEAR
            frame = cv2.resize(frame, None, fx=variant.zoom, fy=variant.zoom, interpolation=method)
        frame = variant.pixels(frame, np.random.default_rng(index), self._contrast)
        return frame[::-1].T if variant.flipped else frame

    def restored(self, table: pd.DataFrame) -> pd.DataFrame:
        """Take a result back to the frames and places of the original."""
        variant, x, y = self.variant, table.xBody, table.yBody
        heading = np.exp(-1j * table.tBody)
        if variant.flipped:
            x, y, heading = y, self.shape[2] - 1 - x, -1j * heading
        x, y = ((values + 0.5) / variant.zoom - 0.5 for values in (x, y))
        dx, dy = ((variant.box or (0, 0))[:2] - self._shifts[table.imageNumber]).T
        x, y, frame = x + dx, y + dy, table.imageNumber * variant.every
        return pd.DataFrame({"frame": frame, "id": table.id, "x": x, "y": y, "heading": heading})


@dataclass(frozen=True)
class Run:
    """A result, in the original's coordinates."""

    found: pd.DataFrame
    parents: dict[int, int]
    frames: range

    def scores(self, truth: pd.DataFrame, radius: float, *names: str) -> str:
        """Compare with the truth."""
        scores = score(truth[truth.frame.isin(self.frames)], self.found, radius)
        return ", ".join(f"{name} {round(scores[name], 3):g}" for name in ("switches", *names))


def zebrafish(run: Run) -> str:
    """Score against the authors' corrected tracks."""
    return run.scores(pd.read_csv(DATA / "zebrafish/truth.csv"), 8, "id_recall", "recall")


def three_flies(run: Run) -> str:
    """Score against the SLEAP labels."""
    return run.scores(pd.read_csv(DATA / "three-flies/truth.csv"), 30, "idf1")


def fly_pair(run: Run) -> str:
    """Score identity, and direction against the line from abdomen to head."""
    truth = pd.read_csv(DATA / "fly-pair/truth.csv")
    pairs = truth.merge(run.found, on="frame", suffixes=("", "_found"))
    pairs = pairs[np.hypot(pairs.x - pairs.x_found, pairs.y - pairs.y_found) <= 30]
    axis = pairs.head_x - pairs.abdomen_x + 1j * (pairs.head_y - pairs.abdomen_y)
    right = (abs(np.angle(axis / pairs.heading)) < np.pi / 4).mean()
    return f"{run.scores(truth, 30, 'idf1')}, direction {right:.1%}"


def mouse(run: Run) -> str:
    """Find the share of the frames that the longest track covers."""
    return f"longest track {run.found.id.value_counts().max() / len(run.frames):.1%}"


def fly_wells(run: Run) -> str:
    """Count the flies and their tracks. The plate has 48 wells, of which a few are empty."""
    counts = run.found.groupby("frame").size()
    return f"{counts.median():.0f} a frame, {run.found.id.nunique()} tracks"


def beads(run: Run) -> str:
    """Count the tracks."""
    lengths = run.found.id.value_counts()
    return f"{len(lengths)} tracks, {(lengths == len(run.frames)).sum()} whole"


def nuclei_crowded(run: Run) -> str:
    """Find the share of the labelled nuclei with exactly one detection in them."""
    labels, own, count = tifffile.imread(DATA / "nuclei-crowded/labels.tif"), 0, 0
    for frame, rows in run.found.groupby("frame"):
        ys, xs = (np.rint(rows[axis]).clip(0, 199).astype(int) for axis in "yx")
        own += (np.bincount(labels[frame][ys, xs])[1:] == 1).sum()
        count += len(np.unique(labels[frame])) - 1
    return f"{own / count:.1%} of {count} nuclei"


def colloids(run: Run) -> str:
    """Compare the ensemble MSD at lags 1 to 10 with that of trackpy's tracks."""

    def msd(rows: pd.DataFrame, lag: int) -> float:
        pairs = rows.merge(rows.assign(frame=rows.frame - lag), on=["id", "frame"])
        return ((pairs.x_x - pairs.x_y) ** 2 + (pairs.y_x - pairs.y_y) ** 2).mean()

    lags = range(run.frames.step, 11, run.frames.step)
    ratios = [msd(run.found, lag) / msd(_trackpy_colloids(), lag) for lag in lags]
    count = len(run.found) / len(run.frames)
    return f"MSD {min(ratios):.2f} to {max(ratios):.2f} of trackpy's, {count:.0f} a frame"


@cache
def _trackpy_colloids() -> pd.DataFrame:
    import trackpy

    trackpy.quiet()
    movie = Movie(open_stack(DATA / "colloids/images"))
    frames = [movie.frame(index) for index in range(len(movie))]
    spots = trackpy.batch(frames, 11, invert=True, minmass=20, processes=1)
    return trackpy.link(spots, 5, memory=3).rename(columns={"particle": "id"})


def nuclei_dividing(run: Run) -> str:
    """Count tracks and divisions, for which there is no reference."""
    counts = run.found.groupby("frame").size()
    divisions = len(set(run.parents.values()))
    return f"{counts.iloc[0]} to {counts.iloc[-1]} nuclei, {divisions} divisions"


def against_simulation(truth: pd.DataFrame, radius: float) -> Callable[[Run], str]:
    """Score against a simulation. A division is right if both daughters get one parent."""

    def judge(run: Run) -> str:
        text = run.scores(truth, radius, "idf1")
        if "parent" not in truth or not (truth.parent >= 0).any():
            return text + f", {len(run.parents) // 2} false divisions" * bool(run.parents)
        pairs = truth[truth.parent >= 0].merge(run.found, on="frame", suffixes=("", "_found"))
        pairs = pairs[np.hypot(pairs.x - pairs.x_found, pairs.y - pairs.y_found) < radius]
        daughters = (
            pairs.groupby(["parent", "id"]).head(5).groupby(["parent", "id"]).id_found.last()
        )
        mothers = daughters.map(run.parents).groupby("parent")
        right = ((mothers.count() == 2) & (mothers.nunique() == 1)).sum()
        count, found = truth.parent.nunique() - 1, len(run.parents) // 2
        return f"{text}, {right} of {count} divisions, {found - right} false"

    return judge


def cases() -> Iterator[tuple[str, Callable[[], tuple[object, Callable[[Run], str]]]]]:
    """List each movie's name, and how to get it and its judge."""
    for judge in (
        zebrafish,
        three_flies,
        fly_pair,
        mouse,
        fly_wells,
        beads,
        nuclei_crowded,
        colloids,
        nuclei_dividing,
    ):
        folder = DATA / (name := judge.__name__.replace("_", "-"))
        path = next(folder.glob("movie.*"), folder / "images")
        yield name, lambda path=path, judge=judge: (path, judge)
    simulations = {
        "simulated fish": (simulate_fish, {"residents": 14, "seed": 11}, 8),
        "simulated nuclei": (simulate_cells, {}, 5),
        "crowded, 20× uneven": (simulate_cells, {"count": 90, "unevenness": 20, "seed": 1}, 5),
        "noisy, bleaching": (
            simulate_cells,
            {"noise": 70, "unevenness": 2, "bleaching": 0.4, "radius": 14, "count": 20},
            7,
        ),
        "small spots": (
            simulate_cells,
            {"radius": 2.5, "count": 150, "dividing": 0, "unevenness": 3},
            2,
        ),
    }
    for name, (simulate, options, radius) in simulations.items():

        def make(simulate=simulate, options=options, radius=radius):
            sample = simulate(**options)
            return sample.movie, against_simulation(pd.DataFrame(sample.truth), radius)

        yield name, make


def rows(names: list[str], variants: dict[str, Variant]) -> Iterator[tuple[str, ...]]:
    """Track and score."""
    for name, make in cases():
        if names and not any(map(name.startswith, names)):
            continue
        source, judge = make()
        movie = Movie(open_stack(source))
        for title, variant in (variants | _PARTS.get(name, {})).items():
            altered = Altered(movie, variant)
            # A video is quick only in order, which the threads of a run do not keep to.
            threads = None if variant == Variant() or not str(source).endswith(".mp4") else 1
            source_now = source if variant == Variant() else altered
            started = time.perf_counter()
            set_up(Movie(open_stack(source_now)), ft.Parameters())
            seconds = time.perf_counter() - started
            result = ft.track(source_now, threads=threads)
            frames = range(0, variant.frames or len(movie), variant.every)
            run = Run(altered.restored(result.table), result.parents, frames)
            yield name, title, judge(run), result.verdict, f"{seconds:.1f} s"
    if not names or "shoal" in names:
        table = ft.link(DATA / "shoal/positions.csv").table
        found = table.rename(columns={"imageNumber": "frame", "xBody": "x", "yBody": "y"})
        run = Run(found, {}, range(10**6))
        yield (
            "shoal",
            "as it is",
            run.scores(pd.read_csv(DATA / "shoal/truth.csv"), 0.1, "idf1"),
            "",
            "",
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", ft.FastTrackWarning)
    wanted = [word for word in sys.argv[1:] if word != "--variants"]
    chosen = VARIANTS if "--variants" in sys.argv else {"as it is": Variant()}
    print_table(
        ("Movie", "Variant", "Result", "Verdict", "Estimating detection"), rows(wanted, chosen)
    )
