"""Open whatever a user calls a movie.

A file may hold several series or positions. ``cells.lif#2`` stands for one of them, counted from 0.
"""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from napari_fasttrack.errors import FastTrackError, warn
from napari_fasttrack.movies import tiff
from napari_fasttrack.movies.images import IMAGE_SUFFIXES
from napari_fasttrack.movies.movie import Movie, channel_views, described_axes
from napari_fasttrack.movies.planes import PositionStack, axis_letters, named_array
from napari_fasttrack.movies.registry import kind_of
from napari_fasttrack.movies.sequence import SequenceStack, image_names
from napari_fasttrack.movies.series import UnreadableSeries
from napari_fasttrack.movies.stack import ArrayStack, Stack
from napari_fasttrack.movies.volume_sequence import VolumeSequence, holds_volumes
from napari_fasttrack.movies.zarr_store import is_zarr
from napari_fasttrack.parameters import Parameters, given

_MOST_LISTED = 12


def open_stack(source: Any) -> Stack:
    """Open an array, a movie's file, or a sequence by its folder, an image, a pattern or a list."""
    if isinstance(source, Stack):
        return source
    if isinstance(source, str | os.PathLike):
        return _open_path(Path(source).expanduser().absolute())
    if isinstance(source, list | tuple):
        if source and all(isinstance(one, str | os.PathLike) for one in source):
            return SequenceStack([Path(one).expanduser().absolute() for one in source])
        if len({np.shape(frame) for frame in source}) > 1:
            raise FastTrackError("the frames of a movie must all have the same size")
        source = np.asarray(source)
    if not all(hasattr(source, name) for name in ("shape", "dtype", "__getitem__")):
        raise FastTrackError(f"a movie is a path or an array, not {type(source).__name__}")
    letters = axis_letters(getattr(source, "dims", None) or ())  # As xarray names them.
    if letters and letters[-2:] != ["Y", "X"] and source.shape[-1] not in (3, 4):
        stack = named_array(Path("the array"), source, letters, {})
        stack.path = None
        return stack
    return ArrayStack(source)


def open_for_tracking(source: Any, parameters: Parameters) -> Movie:
    """Open a movie as the parameters say. A channel that they leave open is chosen later."""
    stack, axes, chosen = open_stack(source), parameters.axes, given(parameters)
    if "z" in axes.split(","):
        raise FastTrackError(
            "objects are detected only in 2D; choose a plane or a projection such as max, or "
            "segment the stack with another tool and link its labels"
        )
    if stack.own_position is not None and len(axes.split(",")) != len(stack.leading):
        assert stack.path is not None
        stack = _open_path(numbered(stack.path, stack.own_position))
    # A threshold or a background is meant for one channel, and only the user knows which.
    if not chosen.keys() & {"axes", "threshold", "background_file"}:
        axes = next(iter(channel_views(stack)), "")
    return Movie(stack, axes=axes, color=parameters.color)


def numbered(path: Path, number: int) -> Path:
    """Name one of a file's series."""
    return path.with_name(f"{path.name}#{number}")


def file_and_number(path: Path) -> tuple[Path, int | None]:
    """Undo `numbered`. The number is None if the path names no series."""
    if (found := re.fullmatch(r"(.+)#(\d+)", path.name)) and not path.exists():
        return path.with_name(found[1]), int(found[2])
    return path, None


def is_there(path: Path) -> bool:
    """Tell whether a movie's file exists, or any image that its pattern matches."""
    is_pattern = "*" in path.name and path.parent.is_dir()
    return file_and_number(path)[0].exists() or (is_pattern and any(path.parent.glob(path.name)))


def movies_in(path: Path) -> list[Stack]:
    """Open each series or position that a path stands for; only those with time, if any have it."""
    if file_and_number(path)[1] is not None or not path.exists() or is_sequence(path):
        return [open_stack(path)]
    stacks = _series(path)
    if len(each := _each(stacks, path)) == 1:
        return stacks
    if stacks[0].own_position is not None:
        return [each[stacks[0].own_position]]
    _warn_of_unreadable(each)
    readable = [one for one in each if not isinstance(one, UnreadableSeries)]
    return [one for one in readable if _has_time(one)] or readable


def is_sequence(path: Path) -> bool:
    """Tell whether a path stands for an image sequence, and not for a movie in one file."""
    if is_zarr(path):
        return False
    if not path.is_file():
        return path.is_dir() or ("*" in path.name and path.parent.is_dir())
    if path.suffix.lower() in tiff.TIFF_SUFFIXES:
        return all(size == 1 for one in tiff.open_series(path) for size in one.leading)
    return path.suffix.lower() in IMAGE_SUFFIXES


def _open_path(path: Path) -> Stack:
    file, number = file_and_number(path)
    if file.is_dir() and not is_zarr(file) and (stacks := _spread_over(file)):
        file = stacks[0].path or file
    elif is_sequence(path):
        return (
            VolumeSequence(path) if path.is_dir() and holds_volumes(path) else SequenceStack(path)
        )
    elif not file.exists():
        raise FastTrackError(f"{file} does not exist")
    else:
        stacks = _series(file)
    if number is None and len(stacks) == 1:
        stacks[0].path = path
        return stacks[0]
    each = _each(stacks, path if number is None else file)
    timed = [one for one in each if _has_time(one)]
    if number is None and len(timed) == 1:
        warn(f"{file.name} holds {len(each)} series; only {_listed(timed)} has time, and is read")
        _warn_of_unreadable(each)
        return timed[0]
    if number is None or number >= len(each):
        raise FastTrackError(
            f"{file} holds {len(each)} series: {_listed(each)}; choose one, as in "
            f"{numbered(file, each.index(timed[0]) if timed else 0).name}, or track them all as a "
            "batch"
        )
    if isinstance(chosen := each[number], UnreadableSeries):
        raise FastTrackError(f"series {_listed([chosen])}: {chosen.reason}")
    return chosen


def _warn_of_unreadable(stacks: Sequence[Stack]) -> None:
    if unreadable := [one for one in stacks if isinstance(one, UnreadableSeries)]:
        warn(f"left out series {_listed(unreadable)}: {unreadable[0].reason}")


def _series(file: Path) -> list[Stack]:
    return kind_of(file).open_series(file)


def _spread_over(folder: Path) -> list[Stack]:
    """Open a folder's TIFF files by their metadata, if that makes one movie of them."""
    names = image_names(folder)
    if not names or not all(name.lower().endswith(tiff.TIFF_SUFFIXES) for name in names):
        return []
    stacks = tiff.open_series(folder / names[0])
    files = {
        Path(name).name for one in stacks if isinstance(one, tiff.TiffStack) for name in one.files
    }
    return stacks if files >= {*names} and any(size > 1 for size in stacks[0].leading) else []


def _each(stacks: Sequence[Stack], file: Path) -> list[Stack]:
    """List the series, with each position apart, under the paths that open them again."""
    each: list[Stack] = []
    for stack in stacks:
        count = stack.leading[stack.labels.index("P")] if "P" in stack.labels else 0
        each += [PositionStack(stack, position) for position in range(count)] or [stack]
    for number, stack in enumerate(each if len(each) > 1 else ()):
        stack.path = numbered(file, number)
    return each


def _has_time(stack: Stack) -> bool:
    labels = (
        (stack.labels or "?" * len(stack.leading))
        if stack.has_sure_labels
        else "T" * len(stack.leading)
    )
    return any(label == "T" and size > 1 for label, size in zip(labels, stack.leading, strict=True))


def _listed(stacks: Sequence[Stack]) -> str:
    def entry(stack: Stack) -> str:
        assert stack.path is not None
        name, axes = f" “{stack.name}”" * bool(stack.name), described_axes(stack) or "one picture"
        axes = "unreadable" if isinstance(stack, UnreadableSeries) else axes
        return f"#{file_and_number(stack.path)[1] or 0}{name} ({axes})"

    return ", ".join(map(entry, stacks[:_MOST_LISTED])) + " and more" * (len(stacks) > _MOST_LISTED)
