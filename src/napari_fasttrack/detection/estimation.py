"""Estimate the detection parameters that the user left unset."""

from collections.abc import Sequence

import cv2
import numpy as np

from napari_fasttrack.arrays import Image


def estimate_tone(frames: Sequence[Image], background: Image | None) -> str:
    """Call the background light if the frames' strongest departures from it are darker."""
    skew = 0.0
    for frame in frames:
        level = np.nanmedian(frame) if background is None else background
        departure = frame.astype(np.float64) - level
        skew += np.nansum(departure * departure * departure)
    return "light" if skew <= 0 else "dark"


def estimate_threshold(differences: Sequence[Image]) -> float:
    """Choose a threshold half way up the objects, and clear of the noise."""
    values = np.stack([cv2.blur(one.astype(np.float32), (3, 3)) for one in differences])
    values = np.nan_to_num(values, posinf=0)
    floor = float(np.median(values))
    noise = float(np.percentile(differences[len(differences) // 2], 84)) - floor
    peak = float(np.median(values.max(axis=(1, 2))))
    threshold = floor + max((peak - floor) / 3, min(4 * noise, (peak - floor) / 2))
    return round(threshold) if differences[0].dtype.kind == "u" else float(f"{threshold:.3g}")
