"""Cultures that move: scattered, in colonies, in a chamber or as a sheet."""

import math
from dataclasses import replace

import cv2
import numpy as np
from simulator.culture import KINDS, Culture, grow_culture
from simulator.dice import Dice, blurred
from simulator.tiles import METHODS, pick_subject
from skimage.measure import label, regionprops_table
from skimage.segmentation import expand_labels

from napari_fasttrack.arrays import Booleans, Image
from stage import vessels
from stage.subject import Subject, Truth

_LAYOUTS = {"open": 5, "colonies": 3, "chamber": 1.2, "well": 0.6}
_LARGEST_SIDE = 560
"""In pixels. Larger frames would only take longer, since candidates are tried in windows."""
_MODES = 3
"""The number of oscillations that make up each cell's path and the changes of its shape."""


def cell_scene(dice: Dice) -> Subject:
    """Image a culture once, at the network's scale, and warp that picture into every frame."""
    (name, method), layout = pick_subject(dice), dice.pick(_LAYOUTS)
    culture, habitat = _culture(dice, name, layout)
    still = METHODS[method](dice, culture)
    zoom = dice.log_between(7, 90) / (2 * culture.radius)
    # An open culture goes on beyond its square as its mirror image.
    extent = dice.between(0.6, 2) if layout == "open" else 1
    side = int(np.clip(culture.side * zoom * extent, 64, _LARGEST_SIDE))
    length = round(dice.log_between(10, 200))
    source = blurred(still.image, 0.45 / zoom) if zoom < 1 else still.image.astype(np.float32)
    motion = _Motion(dice, culture, side, zoom, may_roam=layout == "open")

    span = float(np.ptp(np.percentile(source, [1, 99.5]))) or still.contrast
    width = 2 * culture.radius * zoom
    scenery = _scenery(dice, motion.warped(habitat.view(np.uint8), None) > 0, width) * span
    # What a cell holds is stirred between frames, and shows finer detail when it is magnified.
    stirring = still.contrast * dice.log_between(0.05, 1.2)
    vesicles = dice.specks(side, dice.log_between(2, 30) / width**2, dice.log_between(0.8, 2.2))
    vesicles *= still.contrast * dice.sign() * dice.sometimes(0.7, 0.5, 4) * (zoom > 1.3)
    grain, seed = max(3 * zoom, 1.5), int(dice.rng.integers(2**31))

    def light(t: int) -> Image:
        inside = blurred(motion.warped(culture.labels, t) > 0, 1)
        contents = stirring * Dice(seed, t).field(side, grain) + np.roll(vesicles, t // 2, axis=0)
        return np.asarray(motion.warped(source, t) + inside * contents + scenery)

    def truth(t: int) -> Truth:
        cells = label(motion.warped(culture.labels, t))
        found = regionprops_table(cells, properties=("centroid", "area"))
        widths = 2 * np.sqrt(found["area"] / np.pi)
        is_cell = widths > 0.3 * width
        return Truth((found["centroid-1"] + 1j * found["centroid-0"])[is_cell], widths[is_cell])

    return Subject(f"{name}, {method}, {layout}", side, length, light, truth, still.contrast)


def _culture(dice: Dice, name: str, layout: str) -> tuple[Culture, Booleans]:
    """Grow a culture, and keep the cells that its layout has room for. Also returns that room."""
    while True:
        side = round(dice.log_between(150, 340))
        cover = dice.between(0.7, 1.1) if layout in ("colonies", "chamber") else None
        culture = grow_culture(dice, KINDS[name], side, cover)
        ys, xs = np.indices((side, side)) / side - 0.5
        habitat = kept = np.ones((side, side), bool)
        if layout == "colonies":
            kept = _round_some_cells(dice, culture)
        elif layout == "chamber":
            habitat = (abs(xs) < dice.between(0.3, 0.6)) & (abs(ys) < dice.between(0.08, 0.4))
            kept = habitat & (xs > dice.between(-0.6, 0.2))
        elif layout == "well":
            habitat = kept = np.hypot(xs, ys) < dice.between(0.35, 0.55)
        culture = _only(culture, kept)
        if len(np.unique(culture.labels)) > 2:
            return culture, habitat


def _round_some_cells(dice: Dice, culture: Culture) -> Booleans:
    """Mark discs round a few of the cells, each with room for 2 to 60 cells."""
    kept, places = np.zeros(culture.labels.shape, np.uint8), np.argwhere(culture.labels)
    reach = culture.radius * dice.log_between(2.2, 8)
    count = dice.rng.integers(1, max(round((culture.side / reach) ** 2 / 14), 1) + 1)
    inner = places[(abs(places / culture.side - 0.5) < 0.33).all(axis=1)]
    for y, x in dice.rng.permutation(inner)[:count].tolist():
        cv2.circle(kept, (x, y), round(reach * dice.between(0.8, 1.2)), 1, cv2.FILLED)
    return kept > 0


def _only(culture: Culture, where: Booleans) -> Culture:
    """Remove the cells that lie mostly outside a mask."""
    labels = culture.labels
    areas, within = (np.bincount(one.ravel(), minlength=256) for one in (labels, labels[where]))
    stays = within > 0.7 * areas
    stays[0] = False
    inside = stays[labels]
    return replace(
        culture,
        labels=labels * inside,
        depth=culture.depth * inside,
        dome=culture.dome * inside,
        from_nucleus=np.where(inside, culture.from_nucleus, culture.from_nucleus.max()),
        mitotic=culture.mitotic & inside,
        processes=culture.processes * stays[culture.processes],
    )


def _scenery(dice: Dice, habitat: Booleans, width: float) -> Image:
    """Draw all that is fixed to the vessel or the camera, in units of the cells' range of light."""
    side = len(habitat)
    scenery = vessels.dirt(dice, side, width) * dice.sign() * dice.sometimes(0.5, 0.05, 0.6)
    scenery += vessels.shading(dice, side) * dice.sometimes(0.5, 0.05, 0.7)
    scenery += vessels.seams(dice, side) * dice.sometimes(0.08, 0.1, 0.8)
    if not habitat.all() and habitat.any():
        thickness = max(width * dice.log_between(0.08, 0.6), 1)
        distance = vessels.distance_beyond(habitat) - 2 * thickness
        scenery += vessels.wall(dice, distance, thickness) * dice.log_between(0.3, 2.5)
    return np.asarray(scenery, np.float32)


class _Motion:
    """Maps each frame's pixels to the still picture.

    Each cell oscillates about its place and changes its shape. A roaming culture also turns slowly
    as a whole, so that its cells visit other places in the course of the movie.
    """

    def __init__(
        self, dice: Dice, culture: Culture, side: int, zoom: float, *, may_roam: bool
    ) -> None:
        radius, self._size = culture.radius, culture.side
        owners = expand_labels(culture.labels, radius)
        near = blurred(owners > 0, 0.3 * radius)
        reach, pliancy = radius * dice.log_between(0.05, 0.3), dice.log_between(0.1, 0.7)

        def displacement() -> Image:
            own = np.r_[0, dice.rng.normal(size=255)].astype(np.float32)[owners]
            shape = pliancy * near * dice.field(self._size, 1.3 * radius)
            return np.asarray(reach * (blurred(own, 0.35 * radius) + shape))

        self._modes = np.array([[displacement(), displacement()] for _ in range(_MODES)])
        self._rates = dice.log_between(0.05, 1.2) * dice.rng.uniform(0.5, 1.5, _MODES)
        self._phases = dice.rng.uniform(0, math.tau, _MODES)
        self._turn = may_roam * dice.sometimes(0.5, 0.05, 0.6) * radius * zoom / (side / 2)
        self._grid = (np.indices((side, side), np.float32)[::-1] - (side - 1) / 2) / zoom

    def warped(self, image: Image, t: int | None) -> Image:
        """Take a map of the culture to frame `t`, or with None to the frame without any motion."""
        angle = self._turn * (t or 0)
        turn = np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
        xs, ys = np.tensordot(turn.astype(np.float32), self._grid, 1) + (self._size - 1) / 2
        if t is not None:
            weights = np.sin(self._rates * t + self._phases).astype(np.float32)
            dx, dy = np.tensordot(weights, self._modes, 1)
            xs, ys = xs + _remap(dx, xs, ys), ys + _remap(dy, xs, ys)
        return _remap(image, xs, ys)


def _remap(image: Image, xs: Image, ys: Image) -> Image:
    method = cv2.INTER_CUBIC if image.dtype.kind == "f" else cv2.INTER_NEAREST
    return cv2.remap(image, xs, ys, method, borderMode=cv2.BORDER_REFLECT)
