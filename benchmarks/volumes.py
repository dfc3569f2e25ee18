"""Link in 3D: the embryo's accuracy, the time beside 2D, and the memory that labels take.

Usage: python benchmarks/volumes.py
"""

import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import tifffile
from accuracy import score
from measuring import DATA, print_table

import napari_fasttrack as ft

OBJECTS, FRAMES, SPACING = 2000, 500, 20
"""A million positions, which are about `SPACING` px apart in either dimension."""
NUCLEI, SHAPE, Z_STEP, RADIUS = (3, 8, 8), (24, 256, 256), 4, 10


def embryo_rows() -> Iterator[tuple[object, ...]]:
    """Link the embryo's shuffled positions, as they are and made harder."""
    truth, rng = pd.read_csv(DATA / "embryo-3d/truth.csv"), np.random.default_rng(0)
    variants = {
        "As it is": truth,
        "2% of the nuclei missed": truth[rng.random(len(truth)) > 0.02],
        "Noise of 20 px along z": truth.assign(z=truth.z + rng.normal(0, 20, len(truth))),
        "Every second frame": truth[truth.frame % 2 == 0].assign(frame=lambda t: t.frame // 2),
    }
    for name, own in variants.items():
        shuffled = own[["frame", "x", "y", "z"]].sample(frac=1, random_state=0)
        result = ft.link(shuffled, ft.Parameters(divisions="yes"))
        found = result.table.rename(columns={"imageNumber": "frame", "xBody": "x", "yBody": "y"})
        scores = score(own, found.assign(parent=found.id.map(result.parents).fillna(-1)), 0.1)
        yield (
            name,
            scores["switches"],
            *(f"{scores[f'{one}_f1']:.3f}" for one in ("link", "division")),
        )


def diffusing(dimensions: int) -> pd.DataFrame:
    """Let particles diffuse by 1 px a frame along each axis, and miss 1% of them."""
    rng, side = np.random.default_rng(0), SPACING * OBJECTS ** (1 / dimensions)
    steps = rng.normal(0, 1, (FRAMES, OBJECTS, dimensions))
    places = rng.uniform(0, side, (OBJECTS, dimensions)) + steps.cumsum(axis=0)
    table = pd.DataFrame(places.reshape(-1, dimensions), columns=[*"xyz"][:dimensions])
    return table.assign(frame=np.arange(FRAMES).repeat(OBJECTS))[rng.random(len(table)) > 0.01]


def speed_rows() -> Iterator[tuple[str, ...]]:
    """Time both linkers on a million positions, by the best of three runs in turn."""
    tables = diffusing(2), diffusing(3)
    for linker in ("global", "frame"):
        best = [np.inf, np.inf]
        for which in (0, 1) * 3:
            started = time.perf_counter()
            ft.link(tables[which], ft.Parameters(linker=linker))
            best[which] = min(best[which], time.perf_counter() - started)
        yield linker, f"{best[0]:.1f} s", f"{best[1] / best[0]:.2f}×"


def write_labels(path: Path, frames: int) -> None:
    """Write a lattice of nuclei that tremble."""
    rng, sides = np.random.default_rng(0), np.multiply(SHAPE, (Z_STEP, 1, 1))
    grid = np.indices(SHAPE).T * (Z_STEP, 1, 1)
    cells = (grid * NUCLEI // sides).reshape(-1, 3)
    numbers = np.ravel_multi_index(cells.T, NUCLEI)
    offsets = grid.reshape(-1, 3) - (cells + 0.5) * sides / NUCLEI

    def planes() -> Iterator[np.ndarray]:
        for _ in range(frames):
            shifts = rng.normal(0, 1, (np.prod(NUCLEI), 3))
            is_inside = ((offsets - shifts[numbers]) ** 2).sum(axis=1) < RADIUS**2
            yield from (is_inside * (numbers + 1)).astype(np.uint16).reshape(SHAPE[::-1]).T

    options = {"metadata": {"axes": "TZYX"}, "compression": "zlib"}
    tifffile.imwrite(path, planes(), shape=(frames, *SHAPE), dtype=np.uint16, **options)


def memory_rows() -> Iterator[tuple[str, ...]]:
    """Measure the peak of allocated memory while labels are linked."""
    with tempfile.TemporaryDirectory() as folder:
        for frames in (20, 200):
            write_labels(path := Path(folder) / f"{frames}.tif", frames)
            ft.link(path, z_step=Z_STEP)  # The first run also loads code.
            tracemalloc.start()
            result = ft.link(path, z_step=Z_STEP)
            _, peak = tracemalloc.get_traced_memory()
            tracemalloc.stop()
            labels, table = 2 * frames * np.prod(SHAPE), result.table.memory_usage().sum()
            yield str(frames), *(f"{size / 1e6:.0f} MB" for size in (labels, table, peak))


if __name__ == "__main__":
    warnings.simplefilter("ignore", ft.FastTrackWarning)
    print_table(("Embryo", "Switches", "F1 of links", "F1 of divisions"), embryo_rows())
    print_table(("Linker", "A million in 2D", "In 3D"), speed_rows())
    print_table(("Time points", "Labels", "Table", "Peak"), memory_rows())
