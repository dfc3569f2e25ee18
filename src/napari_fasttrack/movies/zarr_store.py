"""Zarr arrays, and the finest level of an OME-Zarr image."""

from pathlib import Path
from typing import Any

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.movies.stack import ArrayStack, Calibration, Stack


def is_zarr(path: Path) -> bool:
    """Tell whether a folder is a Zarr array or group."""
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def open_zarr(path: Path) -> Stack:
    """Open a folder lazily."""
    import zarr

    try:
        node: Any = zarr.open(path, mode="r")
        stack = ArrayStack(node) if isinstance(node, zarr.Array) else _from_group(node, path)
    except FastTrackError:
        raise
    except Exception as error:  # The metadata can be wrong in any way.
        raise FastTrackError(f"{path} is not a readable Zarr image ({error!r})") from error
    stack.path = path
    return stack


def _from_group(group: Any, path: Path) -> Stack:
    if not (scales := group.attrs.get("ome", group.attrs).get("multiscales")):
        if len(names := sorted(group.keys())) == 1:
            return open_zarr(path / names[0])
        listed = ", ".join(names[:5]) or "nothing"
        raise FastTrackError(f"{path} holds {listed}; give the folder of one array in it")
    finest, axes = scales[0]["datasets"][0], scales[0].get("axes", [])
    stack = ArrayStack(group[finest["path"]], rgb=False)
    if len(axes) == stack.ndim and all(isinstance(axis, dict) for axis in axes):
        kinds = {"time": "T", "channel": "C", "space": "Z"}
        stack.labels = "".join(kinds.get(axis.get("type"), "?") for axis in axes[:-2])
        steps = [1.0] * stack.ndim
        for owner in (finest, scales[0]):
            for change in owner.get("coordinateTransformations", []):
                steps = [
                    a * b for a, b in zip(steps, change.get("scale", [1] * len(steps)), strict=True)
                ]
        units = tuple(axis.get("unit", "pixel") for axis in axes)
        stack.calibration = Calibration(tuple(steps), units)
    return stack
