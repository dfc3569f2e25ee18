"""Film a subject, with a camera that may tremble, flicker and compress."""

import cv2
import numpy as np
from simulator.dice import Dice

from napari_fasttrack.arrays import Image
from stage.animals import animal_scene
from stage.cells import cell_scene
from stage.particles import particle_scene
from stage.spheres import sphere_scene
from stage.subject import Truth

_SCENES = {cell_scene: 6, animal_scene: 3, particle_scene: 2, sphere_scene: 1.5}


class Recording:
    """A movie that is simulated as it is read, like an array of (T, Y, X).

    All of it follows from `seed` and `number`.
    """

    def __init__(self, seed: int, number: int) -> None:
        self._seed, dice = (seed, number), Dice(seed, number)
        scene = dice.pick(_SCENES)
        subject = self._subject = scene(dice)
        self.title, self.shape = subject.title, (subject.length, subject.side, subject.side)
        is_video = dice.chance(0.6 if scene is animal_scene else 0.12)
        self.dtype = np.dtype(np.uint8 if is_video or dice.chance(0.4) else np.uint16)
        self._quality = int(dice.between(35, 95)) if is_video else None
        self._noise = subject.contrast * dice.log_between(0.01, 0.25 if is_video else 0.7)
        self._grain = dice.log_between(1.1, 2.2) if dice.chance(0.2) else 1
        # A video codec repeats the blocks that hardly change, noise and all.
        self._frozen = dice.between(0.7, 1) if is_video and dice.chance(0.6) else 0
        tremor = dice.sometimes(0.3, 0.1, 1.5) * dice.rng.normal(size=(subject.length, 2))
        self._shifts = tremor @ (1, 1j)
        self._gains = 1 + dice.sometimes(0.3, 0.003, 0.04) * dice.rng.normal(size=subject.length)
        low, high = np.percentile(subject.light(0), [0.01, 99.99])
        margin = 3 * self._noise + (high - low) * dice.log_between(0.02, 0.5)
        self._black, self._white = low - margin, high + margin

    def __getitem__(self, index: tuple[int]) -> Image:
        (t,), side = index, self.shape[1]
        shift = np.array([[1, 0, self._shifts[t].real], [0, 1, self._shifts[t].imag]])
        light = cv2.warpAffine(
            self._subject.light(t), shift, (side, side), borderMode=cv2.BORDER_REPLICATE
        )
        fixed, fresh = (Dice(*self._seed, n).field(side, self._grain) for n in (0, t + 1))
        light += self._noise / self._grain * (self._frozen * fixed + (1 - self._frozen) * fresh)
        levels = ((light - self._black) / (self._white - self._black) * self._gains[t]).clip(0, 1)
        frame = np.rint(levels * (255 if self.dtype == np.uint8 else 4095)).astype(self.dtype)
        if self._quality is None:
            return np.asarray(frame)
        packed = cv2.imencode(".jpg", frame, (cv2.IMWRITE_JPEG_QUALITY, self._quality))[1]
        return np.asarray(cv2.imdecode(packed, cv2.IMREAD_GRAYSCALE))

    def truth(self, t: int) -> Truth:
        """Return the true objects of a frame."""
        truth = self._subject.truth(t)
        return truth._replace(centroids=truth.centroids + self._shifts[t])
