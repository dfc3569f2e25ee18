"""The background as a file."""

from pathlib import Path

import cv2
import numpy as np
import tifffile

from napari_fasttrack.arrays import Image
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.files.text import replacing
from napari_fasttrack.movies.tiff import TIFF_SUFFIXES


def write_background(image: Image, path: Path) -> None:
    """Write an image without loss, in the format that the suffix names."""
    suffix = path.suffix.lower()
    allowed = (*TIFF_SUFFIXES, ".png", ".pgm") if image.dtype.kind == "u" else TIFF_SUFFIXES
    if suffix not in allowed:
        raise FastTrackError(f"save a {image.dtype} background as one of {', '.join(allowed)}")
    with replacing(path) as draft:
        if suffix in TIFF_SUFFIXES:
            tifffile.imwrite(draft, image)
        else:
            draft.write_bytes(cv2.imencode(suffix, image)[1].tobytes())


def as_bytes(image: Image) -> Image:
    """Scale an image to 8 bits, which is all that FastTrack reads."""
    if image.dtype == np.uint8:
        return image
    values = np.nan_to_num(image.astype(float), posinf=0, neginf=0)
    low, high = min(values.min(), 0), values.max()
    scaled: Image = np.rint((values - low) * 255 / ((high - low) or 1)).astype(np.uint8)
    return scaled
