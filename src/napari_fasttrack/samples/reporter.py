"""The tutorial's experiment: nuclei among dead cells, and a reporter that some families turn on."""

import cv2
import numpy as np

from napari_fasttrack.arrays import Image
from napari_fasttrack.samples.cells import simulate_cells
from napari_fasttrack.samples.fish import Sample

STIMULUS = 12
"""The frame from which the reporter rises, in the families of even-numbered founders."""
_RADIUS = 9
"""The radius of a nucleus, in pixels."""
_OUT_OF_FOCUS = range(10, 22)
"""The frames in which one nucleus is lost. They exceed the linker's memory, so its track breaks."""


def simulate_reporter(*, frames: int = 36, side: int = 288, seed: int = 0) -> Sample:
    """Simulate a 16-bit movie of (T, 2, Y, X): a nuclear marker, and the reporter.

    The truth has the living cells, with the columns `parent` and `responds`.
    """
    rng = np.random.default_rng(seed)
    cells = simulate_cells(
        frames=frames,
        side=side,
        count=30,
        dead=3,
        radius=_RADIUS,
        unevenness=2.5,
        dividing=0.014,
        out_of_focus=_OUT_OF_FOCUS,
        wandering=0.3,
        seed=seed,
    )
    truth, founders = cells.truth, dict[int, int]()
    for one, parent in zip(truth["id"].tolist(), truth["parent"].tolist(), strict=True):
        founders[one] = founders.get(parent, one)
    responds = np.array([founders[one] % 2 == 0 for one in truth["id"].tolist()])
    levels = 40 + 400 * responds * (1 - np.exp(-np.maximum(truth["frame"] - STIMULUS, 0) / 6))
    places = truth["x"] + 1j * truth["y"]

    reporter = np.empty_like(cells.movie)
    for frame, picture in enumerate(reporter):
        here = truth["frame"] == frame
        picture[:] = rng.poisson(200 + _discs(side, places[here], levels[here]))
    movie = np.stack([cells.movie, reporter], axis=1)
    return Sample(movie, truth | {"responds": responds})


def _discs(side: int, places: np.ndarray, levels: np.ndarray) -> Image:
    image = np.zeros((side, side), np.float32)
    for place, level in zip(places.tolist(), levels.tolist(), strict=True):
        cv2.circle(image, (round(place.real), round(place.imag)), _RADIUS - 1, level, cv2.FILLED)
    return cv2.GaussianBlur(image, (0, 0), 1)
