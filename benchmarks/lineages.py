"""Link reference masks and positions, also with every second and third frame alone, beside peers.

Usage: python benchmarks/lineages.py [accuracy] [speed]

We get no parameter. Each peer is given the best of its settings for each row, by the truth. The
extra "bench" has them.
"""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd
import tifffile
import trackpy
from accuracy import score
from cells import MOVIES
from laptrack import LapTrack, OverLapTrack
from measuring import DATA, print_table
from skimage.measure import regionprops_table

import napari_fasttrack as ft
from napari_fasttrack.linking.pipeline import link_detections
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.opening import open_stack
from napari_fasttrack.workflows.precomputed import precomputed_objects

MASKS = {
    name: (MOVIES[name].radius, MOVIES[name].inside)
    for name in ("hela-nuclei", "phase-small-cells", "nuclei-simulated")
}
MASKS |= {"bacteria-masks": (6, None), "epidermis-masks": (5, None)}
EXACT = 0.1, None
REACHES = 0.7, 1.2, 2
"""The peers' reaches, in 99th percentiles of the true steps."""
MEMORY = 2
MOST_OVERLAPPED = 1000
"""Rows. laptrack compares every pair of outlines, which takes minutes on more."""

Linker = Callable[[], pd.DataFrame]


def ours(objects: np.ndarray | pd.DataFrame) -> pd.DataFrame:
    """Link with no parameter."""
    result = ft.link(objects)
    table = result.table.rename(columns={"imageNumber": "frame", "xBody": "x", "yBody": "y"})
    return table.assign(parent=table.id.map(result.parents).fillna(-1))


def with_parents(tracks: pd.DataFrame, splits: pd.DataFrame) -> pd.DataFrame:
    """Put laptrack's answer into the scorer's columns."""
    parents = splits.set_index("child_track_id").parent_track_id if len(splits) else {}
    return tracks.assign(id=tracks.track_id, parent=tracks.track_id.map(parents).fillna(-1))


def laptrack_by_distance(points: pd.DataFrame, reach: float, *, dividing: bool) -> pd.DataFrame:
    """Link by squared distance."""
    limits = {"cutoff": reach**2, "gap_closing_cutoff": reach**2}
    tracker = LapTrack(**limits, splitting_cutoff=dividing and reach**2)
    return with_parents(*tracker.predict_dataframe(points, ["y", "x"])[:2])


def laptrack_by_overlap(labels: np.ndarray, points: pd.DataFrame, cutoff: float) -> pd.DataFrame:
    """Link by the share of each outline that lies on the one before."""
    tracker = OverLapTrack(cutoff=cutoff, gap_closing_cutoff=False, splitting_cutoff=cutoff)
    tracks, splits, _ = tracker.predict_overlap_dataframe(labels)
    return with_parents(points.merge(tracks.reset_index(), on=["frame", "label"]), splits)


def trackpy_by_distance(points: pd.DataFrame, reach: float, *, predicting: bool) -> pd.DataFrame:
    """Link, and shrink the reach wherever a crowd is too large for it."""
    link = trackpy.predict.NearestVelocityPredict().link_df if predicting else trackpy.link
    found = link(points, reach, memory=MEMORY, adaptive_stop=reach / 20, adaptive_step=0.8)
    return found.assign(id=found.particle, parent=-1)


def centroids(labels: np.ndarray) -> pd.DataFrame:
    """List frame, label, y and x."""
    frames = [pd.DataFrame(regionprops_table(one, None, ("label", "centroid"))) for one in labels]
    table = pd.concat(frames, keys=range(len(frames)), names=["frame"]).reset_index("frame")
    return table.set_axis(["frame", "label", "y", "x"], axis=1).reset_index(drop=True)


def crowd(truth: pd.DataFrame, copies: int = 13) -> pd.DataFrame:
    """Lay turned copies of some tracks at random into a field of the same mean density."""
    rng, places = np.random.default_rng(0), truth.x + 1j * truth.y
    side = np.ptp(truth.x) * (copies**0.5 - 1)
    parts = []
    for copy in range(copies):
        moved = (places - places.mean()) * np.exp(1j * rng.uniform(0, 2 * np.pi))
        moved = moved.to_numpy() + complex(*rng.uniform(0, side, 2))
        parts.append(truth.assign(x=moved.real, y=moved.imag, id=truth.id + 100 * copy))
    return pd.concat(parts, ignore_index=True)


def cases() -> Iterator[tuple[str, pd.DataFrame, np.ndarray | None, tuple]]:
    """List each name, its truth, any masks, and how it is scored."""
    for name, scoring in MASKS.items():
        labels = tifffile.imread(DATA / name / "labels.tif")
        yield name, pd.read_csv(DATA / name / "truth.csv"), labels, scoring
    termites = pd.read_csv(DATA / "termites/truth.csv")
    yield "termites", termites, None, EXACT
    yield "104 termites, from 13 copies", crowd(termites), None, EXACT
    yield "shoal", pd.read_csv(DATA / "shoal/truth.csv"), None, EXACT


def best(linkers: list[Linker], truth: pd.DataFrame, scoring: tuple) -> str:
    """Give the switches and the division F1 of the setting with the best F1 of links."""
    scores = []
    for link in linkers:
        with suppress(trackpy.SubnetOversizeException):
            scores.append(score(truth, link(), *scoring))
    top = max(scores, key=lambda one: one["link_f1"])
    return f"{top['switches']:,}" + (f", {top['division_f1']:.2f}" if "parent" in truth else "")


def accuracy() -> None:
    """Compare with the peers."""

    def rows() -> Iterator[tuple[object, ...]]:
        for name, whole, masks, scoring in cases():
            for every in (1,) if name == "epidermis-masks" else (1, 2, 3):
                truth = whole[whole.frame % every == 0].assign(
                    frame=lambda t, n=every: t.frame // n
                )
                labels = None if masks is None else masks[::every]
                points = truth[["frame", "y", "x"]] if labels is None else centroids(labels)
                steps = truth.sort_values("frame").groupby("id")[["x", "y"]].diff()
                reaches = np.multiply(REACHES, np.hypot(steps.x, steps.y).quantile(0.99)).tolist()
                dividing = labels is not None
                lap = [partial(laptrack_by_distance, points, r, dividing=dividing) for r in reaches]
                if dividing and len(points) < MOST_OVERLAPPED:
                    lap += [partial(laptrack_by_overlap, labels, points, c) for c in (0.7, 0.95)]
                py = [
                    partial(trackpy_by_distance, points, reach, predicting=predicting)
                    for reach in reaches
                    for predicting in (False, True)
                ]
                we = [partial(ours, labels if dividing else points)]
                yield name, every, *(best(one, truth, scoring) for one in (we, lap, py))

    print_table(("Data", "Every", "We", "laptrack", "trackpy"), rows())


class Tiled:
    """Labels repeated across and down, made frame by frame."""

    def __init__(self, labels: np.ndarray, down: int, across: int) -> None:
        self._labels, self.dtype = labels, np.dtype(np.int32)
        self._offsets = np.arange(down * across, dtype=np.int32).reshape(down, 1, across, 1)
        self.shape = (len(labels), down * labels.shape[1], across * labels.shape[2])

    def __getitem__(self, index: tuple[int]) -> np.ndarray:
        frame = self._labels[index[0]][None, :, None, :]
        return ((frame + self._offsets * (int(frame.max()) + 1)) * (frame > 0)).reshape(
            self.shape[1:]
        )


def speed() -> None:
    """Link a hundred thousand dividing nuclei, and a million."""
    labels, rows = tifffile.imread(DATA / "hela-nuclei/labels.tif"), []
    ft.link(labels)
    for down, across in ((3, 4), (10, 12)):
        movie = Movie(open_stack(Tiled(labels, down, across)))
        detections, started = (
            precomputed_objects(movie, ft.Parameters()).detections,
            time.perf_counter(),
        )
        linked = link_detections(detections, ft.Parameters(), any_order=True)
        seconds = time.perf_counter() - started
        rows.append((f"{len(linked.table['id']):,}", len(linked.parents) // 2, f"{seconds:.1f} s"))
    print_table(("Outlines", "Divisions", "Estimating and linking"), rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    trackpy.quiet()
    for part in (accuracy, speed):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
