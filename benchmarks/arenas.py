"""Count the true tracks that are found on simulated plates, and time the real plate."""

import sys
import tempfile
import warnings
from contextlib import suppress
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from measuring import DATA, print_table
from processes import US, in_turn, median, ratio, run

import napari_fasttrack as ft
from napari_fasttrack.parameters.arenas import plate_of

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from plates import LAYOUTS, plate, wrong_rows

LOOKS = ("lit", "clear", "dark")
SEEDS = (21, 22)
MOVIE = DATA / "fly-wells/movie.mp4"
DECODERS = {
    "Decoding to grey with PyAV": f"""
import av
stream = (container := av.open({str(MOVIE)!r})).streams.video[0]
stream.thread_type = "AUTO"
for frame in container.decode(stream): frame.to_ndarray(format="gray")
""",
    "Decoding with our own reader": f"""
import pathlib, napari_fasttrack as ft, napari_fasttrack.movies.opening as opening
movie = opening.open_for_tracking(pathlib.Path({str(MOVIE)!r}), ft.Parameters())
for load in movie.loaders(range(len(movie))): load()
""",
}


def counts(layout: object, look: str, seed: int) -> list[int]:
    """Return whether the arenas are right, the animals, their right tracks, and false tracks."""
    rng = np.random.default_rng(seed)
    truth = plate(layout, look, seed=seed, tilt=rng.uniform(-4, 4), noise=rng.uniform(1, 5))
    names = ()
    with suppress(ft.FastTrackError):
        result = ft.track(truth.movie, ft.Parameters(arenas="auto", per_arena=1))
        names, table = plate_of(result.parameters.arenas).names, result.table
    if [*names] != truth.names:
        return [0, len(truth.names) - 1, 0, 0]
    shares = wrong_rows(table, truth).groupby(table.arena).mean()
    return [1, len(truth.names) - 1, int((shares <= 0.05).sum()), int(truth.empty in shares)]


def main(folder: Path) -> None:
    """Print the tables."""
    print_table(
        [
            "Layout",
            f"Right arenas, of {len(LOOKS) * len(SEEDS)}",
            "Animals",
            "Right tracks",
            "False tracks",
        ],
        (
            [one, *np.sum([counts(one, *each) for each in product(LOOKS, SEEDS)], axis=0)]
            for one in LAYOUTS
        ),
    )
    track = *US, "track", MOVIE, "--output", folder / "out"
    commands = {"With arenas": (*track, "--arenas", "auto", "--perArena", "1"), "Without": track}
    commands |= {name: (sys.executable, "-c", code) for name, code in DECODERS.items()}
    costs = in_turn({name: partial(run, *command) for name, command in commands.items()}, 3)
    print_table(
        ["Run", "Cost", "With arenas, over this"],
        ([name, median(own), ratio(costs["With arenas"], own)] for name, own in costs.items()),
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        main(Path(scratch))
