"""Zarr arrays, and the finest level of OME-Zarr images."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.movies.planes import axis_letters, named_array
from napari_fasttrack.movies.stack import ArrayStack, Stack

_DEEPEST = 3
"""Groups within groups that are searched for images: a plate has rows, wells and fields."""
_LARGEST_CHUNK = 2**31
_KINDS = {"time": "t", "channel": "c"}


def is_zarr(path: Path) -> bool:
    """Tell whether a folder is a Zarr array or group."""
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def open_series(path: Path) -> list[Stack]:
    """Open an array or an image lazily, or all those in a group, such as a plate."""
    import zarr

    try:
        stacks = list(_images(zarr.open(path, mode="r"), path, _DEEPEST))
    except FastTrackError:
        raise
    except Exception as error:  # The metadata can be wrong in any way.
        raise FastTrackError(f"{path} is not a readable Zarr image ({error!r})") from error
    if not stacks:
        raise FastTrackError(f"{path} holds no images")
    return stacks


def _images(node: Any, path: Path, depth: int) -> Iterator[Stack]:
    about = node.attrs.get("ome", node.attrs)
    if scales := about.get("multiscales"):
        stack = _ome_image(node, scales[0], path)
        channels = about.get("omero", {}).get("channels", [])
        stack.channel_names = tuple(str(one.get("label", "")) for one in channels)
    elif hasattr(node, "shape"):
        names = getattr(node.metadata, "dimension_names", None) or about.get("_ARRAY_DIMENSIONS")
        letters = axis_letters(names or ())
        stack = named_array(path, node, letters, {}) if letters else ArrayStack(node)
        _check_chunks(node, path)
    else:
        for _, member in sorted(
            node.members() if depth else (), key=lambda one: (len(one[0]), one[0])
        ):
            if getattr(member, "ndim", 2) >= 2:  # The others are coordinates.
                yield from _images(member, path, depth - 1)
        return
    stack.path, stack.name = path, node.path
    yield stack


def _ome_image(group: Any, scales: Any, path: Path) -> Stack:
    finest = scales["datasets"][0]
    array = group[finest["path"]]
    _check_chunks(array, path)
    # The first versions have all five axes and do not say so. The next has only their names.
    axes = scales.get("axes") or ("tczyx" if array.ndim == 5 else "")
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in axes]
    names = [_KINDS.get(axis.get("type"), axis.get("name")) for axis in axes]
    letters = axis_letters(names) or axis_letters([*names[:-2], "y", "x"])
    if len(axes) != array.ndim or letters is None:
        return ArrayStack(array, rgb=False)
    steps = [1.0] * array.ndim
    for owner in (finest, scales):
        for change in owner.get("coordinateTransformations", []):
            steps = [
                a * b for a, b in zip(steps, change.get("scale", [1] * len(steps)), strict=True)
            ]
    units = (axis.get("unit", "pixel") for axis in axes)
    return named_array(
        path, array, letters, dict(zip(letters, zip(steps, units, strict=True), strict=True))
    )


def _check_chunks(array: Any, path: Path) -> None:
    """A chunk is decoded whole, however little of it is wanted."""
    if (size := math.prod(array.chunks) * array.dtype.itemsize) > _LARGEST_CHUNK:
        raise FastTrackError(
            f"{path} has chunks of {size:,} bytes; the limit is {_LARGEST_CHUNK:,}"
        )
