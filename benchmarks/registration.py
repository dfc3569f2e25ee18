"""Compare the three registration methods, as Gallois and Candelier's figure does.

Each scene is seen through a window that drifts by up to 10% of its size and, in a second movie,
also turns by up to 5°. Every frame is registered onto the first. Since the drift is known, we can
add to the paper's measures the true transform's RMSD, and the error in position.
"""

import time
from collections.abc import Iterator
from itertools import product

import cv2
import numpy as np
from measuring import DATA, print_table, wandering

from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.opening import open_stack
from napari_fasttrack.registration.registrars import make_registrar
from napari_fasttrack.registration.resampling import align

FRAMES, SIDE = 40, 720
SHIFT, TURNS = 0.1, (0, 5)
WINDOW = 0.72
"""The share of a scene's sides that the window shows; this keeps it inside."""
REAL = {
    "Three flies": ("three-flies/movie.mp4", 3),
    "Colloids": ("colloids/images", 1),
    "Zebrafish": ("zebrafish/images", 1),
}
"""The movie, and the step between its frames. The window shows no landmark among the zebrafish."""


def discs(count: int, radius: int, speed: float) -> list[np.ndarray]:
    """Draw dark discs that wander over a faintly textured floor, with noise."""
    rng = np.random.default_rng(0)
    floor = 180 + 60 * cv2.GaussianBlur(rng.standard_normal((SIDE, SIDE)), (0, 0), 3)
    paths = wandering(count, FRAMES, SIDE)[..., :2]
    shades, frames = rng.uniform(50, 120, count), []
    for places in paths[0] + (paths - paths[0]) * speed / 2:
        frame = floor.astype(np.uint8)
        for (x, y), shade in zip(np.rint(16 * places).astype(int), shades, strict=True):
            cv2.circle(frame, (x, y), 16 * radius, shade, -1, cv2.LINE_AA, shift=4)
        frames.append(np.clip(frame + rng.normal(0, 2, frame.shape), 0, 255).astype(np.uint8))
    return frames


def scenes() -> Iterator[tuple[str, list[np.ndarray]]]:
    """Yield movies from a still camera, where objects fill little and much of the area."""
    yield "Simulated, sparse", discs(10, 12, speed=2)
    yield "Simulated, crowded", discs(250, 20, speed=0.1)
    for name, (path, step) in REAL.items():
        if (DATA / path).exists():
            movie = Movie(open_stack(DATA / path))
            yield name, [movie.frame(step * index) for index in range(FRAMES)]


def drifting(scene: list[np.ndarray], turn: float) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Return the frames in the window, and the transforms from the first to each."""
    full = np.array(scene[0].shape[::-1])
    size = (WINDOW * full).astype(int)
    frames, transforms = [], []
    for frame, phase in zip(scene, np.linspace(0, 2 * np.pi, len(scene), False), strict=True):
        transform = cv2.getRotationMatrix2D((size - 1) / 2, turn * np.sin(1.5 * phase), 1)
        transform[:, 2] += SHIFT * size * (np.sin(phase), np.sin(phase / 2))
        view = transform.copy()
        view[:, 2] -= transform[:, :2] @ ((full - size) // 2)
        frames.append(cv2.warpAffine(frame, view, size, flags=cv2.INTER_CUBIC))
        transforms.append(transform)
    return frames, transforms


def rmsd(first: np.ndarray, frame: np.ndarray, transform: np.ndarray) -> float:
    """Give the RMSD from the first frame where both are seen, over that without registration."""
    aligned = align(frame.astype(np.float32), transform, np.full(frame.shape, np.nan))
    before = frame.astype(float) - first
    return float(np.sqrt(np.nanmean((aligned - first) ** 2) / np.mean(before**2)))


def error(found: np.ndarray, truth: np.ndarray, shape: tuple[int, ...]) -> float:
    """Give the distance between two transforms at the worst corner."""
    corners = np.array([(x, y, 1) for y, x in product((0, shape[0]), (0, shape[1]))])
    return float(np.hypot(*(found - truth) @ corners.T).max())


def mean(values: list[float], digits: int) -> str:
    """Give the mean and the standard deviation across frames."""
    return f"{np.mean(values):.{digits}f} ± {np.std(values):.{digits}f}"


def rows() -> Iterator[tuple[object, ...]]:
    """Measure each method on each movie. A frame that a method gives up on stays where it is."""
    for (name, scene), turn in product(scenes(), TURNS):
        (first, *frames), (still, *truths) = drifting(scene, turn)
        best = mean([rmsd(first, *pair) for pair in zip(frames, truths, strict=True)], 2)
        for method in ("phase", "ecc", "orb"):
            registrar = make_registrar(method, first)
            times, rmsds, errors, lost = [], [], [], 0
            for frame, truth in zip(frames, truths, strict=True):
                started = time.perf_counter()
                found = registrar.register(frame)
                times.append(1e9 * (time.perf_counter() - started) / frame.size)
                lost += found is None
                found = still if found is None else found
                rmsds.append(rmsd(first, frame, found))
                errors.append(error(found, truth, frame.shape))
            off = f"{np.median(errors):.2f}, {max(errors):.2f}"
            yield name, f"{turn}°", method, mean(rmsds, 2), best, off, lost, mean(times, 0)


if __name__ == "__main__":
    cv2.setNumThreads(1)  # A run registers one frame on each core.
    measures = "RMSD", "With the truth", "Median and worst error, px", "Frames lost", "ns a pixel"
    print_table(("Scene", "Turn", "Method", *measures), rows())
