"""Single image files."""

import io
import os
import re
from pathlib import Path

import cv2
import numpy as np

from napari_fasttrack.arrays import Bytes, Image
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.movies.tiff import TIFF_SUFFIXES, open_series

IMAGE_SUFFIXES = (
    *(".bmp", ".dib", ".jpeg", ".jpg", ".jpe", ".jp2", ".png"),
    *(".pbm", ".pgm", ".ppm", ".sr", ".ras", *TIFF_SUFFIXES),
)
_PLAIN_PGM = re.compile(rb"P5\s+(\d{1,9})\s+(\d{1,9})\s+255\s")


def read_image(path: Path) -> Image:
    """Read one picture at its own depth, as (Y, X) or as RGB(A)."""
    if path.suffix.lower() in TIFF_SUFFIXES:
        stack, *_ = open_series(path, alone=True)
        if any(size > 1 for size in stack.leading):
            raise FastTrackError(f"{path} is a stack of images, where a single one is needed")
        return stack.picture((0,) * len(stack.leading))
    if path.suffix.lower() in (".sr", ".ras"):
        return _read_sun_raster(path)
    # OpenCV cannot open every path on Windows, so it is given the bytes.
    data = _read_bytes(path)
    if header := _PLAIN_PGM.match(data.data):  # The pixels are there as they are, without a copy.
        width, height = int(header[1]), int(header[2])
        if len(data) - header.end() == width * height > 0:
            return data[header.end() :].reshape(height, width)
    try:
        picture = cv2.imdecode(data, cv2.IMREAD_UNCHANGED)
    except cv2.error:
        picture = None
    if picture is None:
        raise FastTrackError(f"{path} is damaged or is not an image")
    return picture if picture.ndim == 2 else cv2.cvtColor(picture, cv2.COLOR_BGR2RGB)


def _read_bytes(path: Path) -> Bytes:
    """Read a file in few system calls, since each one releases and retakes the GIL."""
    descriptor = os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0))
    try:
        data = np.empty(os.fstat(descriptor).st_size, np.uint8)
        filled = 0
        while filled < len(data) and (count := _read_into(descriptor, data[filled:].data)):
            filled += count
    except OSError as error:
        error.filename = str(path)
        raise
    finally:
        os.close(descriptor)
    return data[:filled]


def _read_into(descriptor: int, buffer: memoryview) -> int:
    if hasattr(os, "readv"):  # Windows has none.
        return os.readv(descriptor, [buffer])
    return io.FileIO(descriptor, closefd=False).readinto(buffer)


def _read_sun_raster(path: Path) -> Image:
    """Use Pillow, since OpenCV reads a grey raster without a palette as all black."""
    import PIL.Image

    with path.open("rb") as file:
        try:
            picture = PIL.Image.open(file)
            return np.asarray(picture.convert("L" if picture.mode in ("1", "L") else "RGB"))
        except (OSError, ValueError, PIL.Image.DecompressionBombError):
            raise FastTrackError(f"{path} is damaged or is not an image") from None
