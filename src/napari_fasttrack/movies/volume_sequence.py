"""A folder with a TIFF stack of planes for each time point, as tools that segment in 3D write."""

from functools import lru_cache
from pathlib import Path

from napari_fasttrack.arrays import Image
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.movies import tiff
from napari_fasttrack.movies.sequence import image_names, series_of
from napari_fasttrack.movies.stack import Stack, calibration_of

_OPEN_FILES = 8
"""The files that are kept open. A filmstrip and the viewer read from about this many in turn."""


class VolumeSequence(Stack):
    """A (T, Z, Y, X) stack."""

    labels, rgb, has_sure_labels = "TZ", False, True

    def __init__(self, folder: Path) -> None:
        self.path, self._files = folder, [folder / name for name in series_of(folder)]
        self._open = lru_cache(_OPEN_FILES)(_volume_in)
        first = self._open(self._files[0])
        self.shape, self.dtype = (len(self._files), *first.shape), first.dtype
        self.calibration = calibration_of(tiff.steps_of(self._files[0]), self.labels)

    def picture(self, index: tuple[int, ...]) -> Image:
        volume = self._open(file := self._files[index[0]])
        if volume.shape != self.shape[1:] or volume.dtype != self.dtype:
            raise FastTrackError(
                f"{file} is {volume.shape} {volume.dtype}, but {self._files[0].name} is "
                f"{self.shape[1:]} {self.dtype}"
            )
        return volume.picture(index[1:])


def holds_volumes(folder: Path) -> bool:
    """Tell whether a folder has several TIFF files, of which the first has planes and no time."""
    names = image_names(folder)
    if len(names) < 2 or not all(name.lower().endswith(tiff.TIFF_SUFFIXES) for name in names):
        return False
    first = _volume_in(folder / names[0])
    return first.labels in ("Z", "?") and len(first) > 1 and not first.rgb


def _volume_in(file: Path) -> Stack:
    return tiff.open_series(file, alone=True)[0]
