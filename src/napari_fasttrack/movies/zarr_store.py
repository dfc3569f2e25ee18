"""Zarr arrays, and the finest level of OME-Zarr images."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.movies.ome_zarr import geometry_of
from napari_fasttrack.movies.planes import axis_letters, named_array
from napari_fasttrack.movies.series import SeriesFile
from napari_fasttrack.movies.stack import ArrayStack, Stack, check_frame_size

_DEEPEST = 3
"""The depth to which nested groups are searched for images. A plate has rows, wells and fields."""
_LARGEST_CHUNK = 2**31
_TRANSFORMATIONS = "coordinateTransformations"
"""The group in which a scene keeps matrices and displacement fields, which are no images."""


def is_zarr(path: Path) -> bool:
    """Tell whether a folder is a Zarr array or group."""
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def open_series(path: Path) -> list[Stack]:
    """Open an array or an image lazily, or all those in a group, such as a plate."""
    return SeriesFile(path, "Zarr").open_each(
        ("/".join(folder.relative_to(path).parts), partial(_stack, folder, path))
        for folder in _image_folders(path, _DEEPEST)
    )


def _open(folder: Path) -> tuple[Any, Any]:
    """Open an array or a group, with its OME metadata or else its attributes."""
    import zarr

    node = zarr.open(folder, mode="r")
    return node, node.attrs.get("ome", node.attrs)


def _image_folders(folder: Path, depth: int) -> Iterator[Path]:
    """Search a group for arrays and multiscale images.

    The folders are walked here, because zarr's list of members fails as a whole on one damaged
    member, and warns of every other file, such as the OME-XML that bioformats2raw writes.
    """
    try:
        node, about = _open(folder)
        is_image = hasattr(node, "shape") or bool(about.get("multiscales"))
    except Exception:  # The metadata can be wrong in any way, which is reported for this series.
        is_image = True
    if is_image:
        yield folder
    elif depth:
        for member in sorted(folder.iterdir(), key=lambda one: (len(one.name), one.name)):
            if is_zarr(member) and member.name != _TRANSFORMATIONS:
                yield from _image_folders(member, depth - 1)


def _stack(folder: Path, path: Path) -> Stack | None:
    node, about = _open(folder)
    if multiscales := about.get("multiscales"):
        stack = _ome_image(node, multiscales[0], path)
        channels = about.get("omero", {}).get("channels", [])
        stack.channel_names = tuple(str(one.get("label", "")) for one in channels)
    elif node.ndim >= 2:
        stack = _plain_array(node, path)
    else:  # It holds the coordinates of another array.
        return None
    stack.path = path
    return stack


def _ome_image(group: Any, multiscale: Any, path: Path) -> Stack:
    array = group[multiscale["datasets"][0]["path"]]
    names, steps, remarks = geometry_of(multiscale, array.ndim)
    if not names:
        return _plain_array(array, path, rgb=False)
    _check_chunks(array, path)
    # Whatever their names, the specification puts the axes of the image plane last.
    letters = axis_letters(names) or axis_letters([*names[:-2], "y", "x"])
    if letters is None:
        raise ValueError(f"it is unclear which of its axes {', '.join(names)} are y and x")
    stack = named_array(path, array, letters, dict(zip(letters, steps, strict=True)))
    stack.problems += tuple(f"{path.name} {remark}" for remark in remarks)
    return stack


def _plain_array(array: Any, path: Path, *, rgb: bool | None = None) -> Stack:
    _check_chunks(array, path)
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
    if letters := axis_letters(names or ()):
        return named_array(path, array, letters, {})
    stack = ArrayStack(array, rgb=rgb)
    height, width = stack.shape[len(stack.leading) :][:2]
    check_frame_size(height, width, path)
    return stack


def _check_chunks(array: Any, path: Path) -> None:
    """Refuse chunks that are too large, since one is decoded whole however little is read."""
    if (size := math.prod(array.chunks) * array.dtype.itemsize) > _LARGEST_CHUNK:
        raise FastTrackError(
            f"{path} has chunks of {size:,} bytes; the limit is {_LARGEST_CHUNK:,}"
        )
