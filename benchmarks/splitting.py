"""Time a threshold run on large blobs, with and without the split at dips and the local threshold.

Usage: python benchmarks/splitting.py

Twelve textured discs of 4,000 to 12,000 px² wander through 300 frames of 1280×960, and often touch.
"""

import tempfile
from functools import partial
from pathlib import Path
from shutil import rmtree

import cv2
import numpy as np
import tifffile
from measuring import print_table, wandering
from processes import US, Cost, in_turn, median, ratio, run

FRAMES, SHAPE, AREAS = 300, (960, 1280), np.linspace(4000, 12_000, 12)
PLAIN = "--detector", "threshold", "--thresh", 30, "--lightBack", 1, "--methBack", "none"
FLAGS = {
    "Without": ("--splitDip", 0, "--localThresh", 0),
    "With": ("--splitDip", 0.7, "--localThresh", 0.4),
}
MODES = {"Default": (), "Frame by frame, no outlines": ("--linker", "frame", "--outlines", "no")}


def write_movie(path: Path) -> None:
    """Write bright discs with soft edges on a dark, noisy floor."""
    noise = np.random.default_rng(0).normal(10, 3, (7, *SHAPE))
    with tifffile.TiffWriter(path) as file:
        for index, places in enumerate(wandering(len(AREAS), FRAMES, SHAPE[::-1], margin=70)):
            light = np.zeros(SHAPE, np.float32)
            for (x, y, _), area in zip(places, AREAS, strict=True):
                cv2.circle(light, (round(x), round(y)), round((area / np.pi) ** 0.5), 150, -1)
            frame = cv2.GaussianBlur(light, (0, 0), 3) + noise[index % len(noise)]
            file.write(frame.clip(0, 255).astype(np.uint8), contiguous=True)


def track(home: Path, flags: tuple[object, ...]) -> Cost:
    """Run the command line, with everything that concerns detection given."""
    rmtree(home / "result", ignore_errors=True)
    others = "--minArea", 500, "--maxArea", 99_000, "--splitNeck", 0, "--smooth", 0
    return run(
        *US, "track", home / "movie.tif", *PLAIN, *others, *flags, "--output", home / "result"
    )


def row(home: Path, mode: str) -> tuple[object, ...]:
    """Time both runs in turn, for three rounds."""
    runs = {name: partial(track, home, (*flags, *MODES[mode])) for name, flags in FLAGS.items()}
    costs = in_turn(runs, 3)
    return mode, *map(median, costs.values()), ratio(costs["With"], costs["Without"])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        write_movie(Path(folder, "movie.tif"))
        print_table(("Mode", *FLAGS, "Ratio"), (row(Path(folder), mode) for mode in MODES))
