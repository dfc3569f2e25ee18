"""The movies and tables that speed is measured on. Each is made once, in a folder of its own."""

import os
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from measuring import DATA, wandering

from napari_fasttrack import Parameters
from napari_fasttrack.detection.background.projection import compute_background
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.opening import open_stack

_ALONG = np.array([0.42, 0.36, 0.2, -0.05, -0.3, -0.58])
_HALF_WIDTH = np.array([0.03, 0.09, 0.125, 0.095, 0.055, 0.03])
"""The outline of a fish, from its snout to its tail, as fractions of its length."""


@dataclass(frozen=True)
class Workload:
    """A movie, with its background.pgm and a cfg.toml in FastTrack's mode in `folder`."""

    folder: Path
    movie: Path
    frames: int

    def read_through(self) -> None:
        """Bring the movie into the system's cache, so that no contender waits for the disk."""
        for image in self.movie.parent.glob(f"*{self.movie.suffix}"):
            image.read_bytes()


@dataclass(frozen=True)
class Tank:
    """A sequence of PGM images in which fish swim, bend and cross."""

    objects: int
    frames: int
    shape: tuple[int, int]
    length: int

    def workload(self, home: Path) -> Workload:
        """Write the movie under `home`, unless it is there."""
        name = f"{self.objects}-fish-{self.frames}-frames-{self.shape[1]}x{self.shape[0]}"
        folder = _made(home / name, self._write)
        return Workload(folder, folder / "images/000000.pgm", self.frames)

    def _write(self, folder: Path) -> None:
        (folder / "images").mkdir()
        rng = np.random.default_rng(0)
        floor = 200 + 60 * cv2.GaussianBlur(rng.standard_normal(self.shape), (0, 0), 4)
        cv2.imwrite(str(folder / "background.pgm"), np.rint(floor).astype(np.uint8))
        floors = [np.rint(floor + rng.normal(0, 2, self.shape)).astype(np.uint8) for _ in range(7)]
        lengths = self.length * rng.uniform(0.85, 1.15, (self.objects, 1))
        beats = rng.uniform(0, 2 * np.pi, (self.objects, 1))
        paths = wandering(self.objects, self.frames, self.shape[::-1], margin=self.length)
        for index, (x, y, course) in enumerate(paths.transpose(0, 2, 1)[..., None]):
            sway = 0.12 * (_ALONG - 0.42) ** 2 * np.sin(beats + 0.7 * index + 4 * _ALONG)
            sides = [_ALONG + 1j * (sway + side * _HALF_WIDTH) for side in (1, -1)]
            outlines = np.hstack([sides[0], sides[1][:, ::-1]]) * lengths * np.exp(1j * course)
            corners = np.rint(16 * np.dstack([outlines.real + x, outlines.imag + y]))
            frame = floors[index % len(floors)].copy()
            for outline in corners.astype(np.int32):
                cv2.fillPoly(frame, [outline], 70, cv2.LINE_AA, shift=4)
            cv2.imwrite(str(folder / f"images/{index:06}.pgm"), frame)
        area = self.length**2
        _save(folder, thresh=60, minArea=area // 30, maxArea=area, maxDist=self.length)


def video(name: str, home: Path) -> Workload:
    """Copy one of the real videos, so that results can be written beside it."""
    settings = {
        "mouse": {"lightBack": 0, "thresh": 50, "minArea": 200, "maxArea": 20_000, "maxDist": 200},
        "fly-pair": {"lightBack": 1, "thresh": 50, "minArea": 300, "maxArea": 9_000, "maxDist": 99},
    }[name]

    def write(folder: Path) -> None:
        movie = Movie(open_stack(shutil.copyfile(DATA / name / "movie.mp4", folder / "movie.mp4")))
        method = Parameters(methBack="minimum" if settings["lightBack"] else "maximum")
        cv2.imwrite(str(folder / "background.pgm"), compute_background(movie, method).image)
        _save(folder, **settings)

    folder = _made(home / name, write)
    return Workload(folder, folder / "movie.mp4", len(open_stack(folder / "movie.mp4")))


def particles(objects: int, frames: int, home: Path) -> Path:
    """Write (N, 3) frame, y and x of particles that diffuse by 1 px a frame, some 20 px apart.

    One detection in a hundred is missing, and the rows of a frame are in no order.
    """

    def write(folder: Path) -> None:
        rng, side = np.random.default_rng(0), 20 * objects**0.5
        steps = rng.normal(0, 1, (frames, objects, 2))
        walks = rng.uniform(0, side, (objects, 2)) + steps.cumsum(axis=0)
        places = side - abs(walks % (2 * side) - side)
        rows = np.column_stack([np.arange(frames).repeat(objects), places.reshape(-1, 2)])
        rows = rng.permutation(rows)[: round(0.99 * len(rows))]
        np.save(folder / "points.npy", rows[np.argsort(rows[:, 0], kind="stable")])

    return _made(home / f"{objects}-particles-{frames}-frames", write) / "points.npy"


def _save(folder: Path, **settings: float) -> None:
    """Write every parameter that FastTrack has, since the two programs' defaults differ."""
    unused = ("reg", "regBack", "morphSize", "morphType", "xTop", "yTop", "xBottom", "yBottom")
    costs = {
        "spot": 2,
        "normDist": 3,
        "normAngle": 30,
        "normArea": 0,
        "normPerim": 0,
        "maxTime": 10,
    }
    values = {"lightBack": 0, "methBack": 1, "nBack": 20, "morph": 8} | dict.fromkeys(unused, 0)
    lines = [f"{key} = {value}\n" for key, value in (values | costs | settings).items()]
    (folder / "cfg.toml").write_text("".join(['title = "FastTrack cfg"\n\n[parameters]\n', *lines]))


def _made(folder: Path, write: Callable[[Path], None]) -> Path:
    if not folder.exists():
        draft = folder.with_suffix(".partial")
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir(parents=True)
        write(draft)
        draft.rename(folder)
        os.sync()  # Or the disk would still be busy with it during the first run.
    return folder
