"""From light to recorded pixels: blur, noise, few grey levels, saturation and compression."""

from typing import NamedTuple

import cv2
import numpy as np

from napari_fasttrack.arrays import Image
from simulator.dice import Dice, blurred


class Light(NamedTuple):
    """What reaches the camera."""

    image: Image
    contrast: float
    """The contrast of the faintest cells. The noise is scaled to it, so that they stay visible."""
    shot_noise: float
    """The rise in the noise's variance per `contrast` of light, relative to that in the dark."""


def record(dice: Dice, light: Light) -> Image:
    """Record one image of the light. Each call draws new noise and new artefacts."""
    image, side = _filtered(dice, light.image.astype(np.float32)), len(light.image)
    # Small cells are recorded on few pixels, and enlarged for the network with all their faults.
    pixels = round(side * dice.between(0.45, 0.9)) if dice.chance(0.3) else side
    image = cv2.resize(image, (pixels, pixels), interpolation=cv2.INTER_AREA)
    image = _digitised(dice, image + _noise(dice, image, light) * pixels / side, light.contrast)
    return cv2.resize(image, (side, side), interpolation=cv2.INTER_CUBIC)


def _filtered(dice: Dice, image: Image) -> Image:
    """Change the balance of fine and coarse detail, as other optics and software would."""
    if dice.chance(0.35):  # Large cells are shrunk for the network, which leaves them very sharp.
        image = image + dice.log_between(0.5, 3) * (image - blurred(image, dice.between(0.6, 1.1)))
    elif dice.chance(0.2):
        image = blurred(image, dice.between(0.5, 1.2))
    if dice.chance(0.2):
        image = image - dice.between(0.1, 0.6) * blurred(image, dice.log_between(2, 8))
    return image


def _noise(dice: Dice, image: Image, light: Light) -> Image:
    side, above = len(image), (image - image.min()) / light.contrast
    grain = dice.log_between(1.1, 2.2) if dice.chance(0.2) else 1
    noise = dice.field(side, grain)
    noise *= np.sqrt((1 + light.shot_noise * above) / (1 + light.shot_noise))
    noise += dice.sometimes(0.08, 0.1, 0.5) * dice.rng.standard_normal((side, 1), np.float32)
    return noise * light.contrast * dice.log_between(0.008, 0.8) / grain


def _digitised(dice: Dice, image: Image, contrast: float) -> Image:
    if dice.chance(0.4):  # With few grey levels, a smooth background shows banding.
        level = contrast * dice.log_between(0.02, 0.3)
        image = np.rint(image / level) * level
        if dice.chance(0.4):
            image = blurred(image, dice.between(0.3, 1))
    low, high = np.percentile(image[::2, ::2], [0.1, 99.9])
    image = (image - low) / max(high - low, 1e-6)
    if dice.chance(0.2):
        image = np.minimum(image, max(dice.between(0.45, 1), np.median(image) + 0.2))
    if dice.chance(0.08):  # The background was subtracted, and what fell below 0 was lost.
        image = np.maximum(image, np.percentile(image[::2, ::2], dice.between(2, 30)))
    if dice.chance(0.25):
        image = image.clip(0) ** dice.log_between(0.6, 1.5)
    if dice.chance(0.15) and contrast > 0.04 * (high - low):
        levels = np.rint(image.clip(0, 1) * dice.between(80, 255)).astype(np.uint8)
        quality = cv2.IMWRITE_JPEG_QUALITY, int(dice.between(45, 95))
        image = cv2.imdecode(cv2.imencode(".jpg", levels, quality)[1], cv2.IMREAD_GRAYSCALE)
    return np.asarray(image, np.float32)
