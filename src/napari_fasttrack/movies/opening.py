"""Open whatever a user calls a movie."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.movies.images import IMAGE_SUFFIXES
from napari_fasttrack.movies.movie import Movie, channel_views
from napari_fasttrack.movies.sequence import SequenceStack
from napari_fasttrack.movies.stack import ArrayStack, Stack
from napari_fasttrack.movies.tiff import TIFF_SUFFIXES, TiffStack
from napari_fasttrack.movies.zarr_store import is_zarr, open_zarr
from napari_fasttrack.parameters import Parameters, given


def open_stack(source: Any) -> Stack:
    """Open an array, a video, a TIFF stack, or a sequence by its folder, an image or a pattern."""
    if isinstance(source, Stack):
        return source
    if isinstance(source, str | os.PathLike):
        return _open_path(Path(source).expanduser().absolute())
    if isinstance(source, list | tuple):
        if len({np.shape(frame) for frame in source}) > 1:
            raise FastTrackError("the frames of a movie must all have the same size")
        source = np.asarray(source)
    if not all(hasattr(source, name) for name in ("shape", "dtype", "__getitem__")):
        raise FastTrackError(f"a movie is a path or an array, not {type(source).__name__}")
    return ArrayStack(source)


def open_for_tracking(source: Any, parameters: Parameters) -> Movie:
    """Open a movie as the parameters say. A channel that they leave open is chosen later."""
    stack, axes, chosen = open_stack(source), parameters.axes, given(parameters)
    # A threshold or a background is meant for one channel, and only the user knows which.
    if not chosen.keys() & {"axes", "threshold", "background_file"}:
        axes = next(iter(channel_views(stack)), "")
    return Movie(stack, axes=axes, color=parameters.color)


def is_sequence(path: Path) -> bool:
    """Tell whether a path stands for an image sequence, and not for a movie in one file."""
    if is_zarr(path):
        return False
    if not path.is_file():
        return path.is_dir() or ("*" in path.name and path.parent.is_dir())
    if path.suffix.lower() in TIFF_SUFFIXES:
        return all(size == 1 for size in TiffStack(path).leading)
    return path.suffix.lower() in IMAGE_SUFFIXES


def _open_path(path: Path) -> Stack:
    if is_sequence(path):
        return SequenceStack(path)
    if is_zarr(path):
        return open_zarr(path)
    if not path.exists():
        raise FastTrackError(f"{path} does not exist")
    if path.suffix.lower() in TIFF_SUFFIXES:
        return TiffStack(path)
    from napari_fasttrack.movies.video import VideoStack  # Loads FFmpeg, which others do not need.

    return VideoStack(path)
