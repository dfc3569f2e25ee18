"""Time one click on the cell movies, in turn with another version of the package.

Usage: python benchmarks/one_click.py OTHER_SRC [NAME ...]

OTHER_SRC is the `src` folder of another checkout. Times are for whole processes.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from cells import MOVIES
from measuring import DATA, print_table

OWN_SRC = Path(__file__).parents[1] / "src"


def seconds(source: Path, name: str, *flags: str) -> float:
    """Run the command line of the package in `source` on a movie."""
    movie = next((DATA / name).glob("movie.*"))
    with tempfile.TemporaryDirectory() as folder:
        command = ["-m", "napari_fasttrack", "track", movie, "--output", folder, *flags]
        started = time.perf_counter()
        subprocess.run(
            [sys.executable, *command],
            env=os.environ | {"PYTHONPATH": str(source)},
            capture_output=True,
            check=True,
        )
        return time.perf_counter() - started


def rows(other: Path, names: list[str]) -> Iterator[tuple[str, ...]]:
    """Time each movie, and then give the sums."""

    def row(name: str, times: np.ndarray) -> tuple[str, ...]:
        return name, f"{times[0]:.1f} s", *(f"{one / times[0]:.2f}×" for one in times[1:])

    for source in (other, OWN_SRC):  # The first run compiles.
        seconds(source, "dic-cells")
    total = np.zeros(3)
    for name in names:
        runs = (other, name), (OWN_SRC, name), (OWN_SRC, name, "--selfTeach", "no")
        times = np.array([seconds(*run) for run in runs])
        total += times
        yield row(name, times)
    yield row("All", total)


if __name__ == "__main__":
    cells = [name for name in MOVIES if name not in ("spots", "wide-tank")]
    header = "Movie", "The other version", "This one", "Without self-teaching"
    print_table(header, rows(Path(sys.argv[1]), sys.argv[2:] or cells))
