"""The axes and the scale of an OME-Zarr image, in the specification's versions 0.1 to 0.6.

Up to 0.5, a multiscale image lists its `axes`, and the transformations of a level and those of the
whole image apply one after the other. From 0.6 on, axes belong to named `coordinateSystems`. The
levels map to the intrinsic one, which is the one for processing, and the transformations of the
whole image lead on to others.
"""

from typing import Any, NamedTuple

import numpy as np

from napari_fasttrack.arrays import Floats

Json = dict[str, Any]

_NAMES_BY_TYPE = {"time": "t", "channel": "c"}
_FIRST_AXES = "tczyx"
"""Versions 0.1 and 0.2 have all five axes, and do not say so."""
_RIGID = ("identity", "translation", "rotation")
"""The transformations that leave the size of a pixel as it is."""


class Geometry(NamedTuple):
    """An image's axes, in the order of its array. There are none if it does not name them."""

    names: list[str]
    steps: list[tuple[float, str]]
    remarks: tuple[str, ...] = ()
    """What the user should know of the scale, worded to follow the image's name."""


def geometry_of(multiscale: Json, ndim: int) -> Geometry:
    """Describe the finest level of a multiscale image, whose array has `ndim` axes."""
    own = multiscale["datasets"][0].get("coordinateTransformations") or []
    shared = multiscale.get("coordinateTransformations") or []
    if "coordinateSystems" in multiscale:
        return _in_intrinsic_system(multiscale["coordinateSystems"], own, shared, ndim)
    axes = multiscale.get("axes") or (_FIRST_AXES if ndim == len(_FIRST_AXES) else ())
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in axes]  # As in 0.3.
    return _geometry(axes, own + shared, ndim) if axes else Geometry([], [])


def _in_intrinsic_system(
    systems: list[Json], own: list[Json], shared: list[Json], ndim: int
) -> Geometry:
    axes = {system["name"]: system["axes"] for system in systems}
    intrinsic = (_system(own[-1].get("output")) if own else None) or systems[0]["name"]
    if intrinsic not in axes:
        raise ValueError(f"its coordinate system {intrinsic!r} is not defined")
    names, steps, remarks = _geometry(axes[intrinsic], own, ndim)
    for change in shared:
        target = _system(change.get("output"))
        if _system(change.get("input")) != intrinsic or len(axes.get(target, ())) != ndim:
            continue
        factors = _scale([change], ndim)
        if factors is None:
            continue
        further = _geometry(axes[target], [*own, change], ndim).steps
        has_unit = [unit != "pixel" for _, unit in steps]
        if any(np.not_equal(factors, 1) & has_unit):
            remarks += (
                f"has another scale in its coordinate system “{target}”; that of its intrinsic "
                f"system “{intrinsic}” is used",
            )
        # An axis to which the intrinsic system gives no unit takes the scale of the other.
        steps = [a if known else b for a, b, known in zip(steps, further, has_unit, strict=True)]
    return Geometry(names, steps, remarks)


def _system(reference: Json | str | None) -> str | None:
    """Name the coordinate system at one end of a transformation, if it is in the same group."""
    if isinstance(reference, dict):
        return None if reference.get("path") else reference.get("name")
    return reference  # The drafts of 0.6 give only the name.


def _geometry(axes: list[Json], changes: list[Json], ndim: int) -> Geometry:
    if len(axes) != ndim:
        raise ValueError(f"it names {len(axes)} axes for an array of {ndim}")
    names = [_NAMES_BY_TYPE.get(axis.get("type", ""), str(axis.get("name"))) for axis in axes]
    if (scale := _scale(changes, ndim)) is None:
        remark = "has a transformation that is no plain scale, so it is left uncalibrated"
        return Geometry(names, [(1.0, "pixel")] * ndim, (remark,))
    units = [axis.get("unit") or "pixel" for axis in axes]
    return Geometry(names, [*zip(scale.tolist(), units, strict=True)])


def _scale(changes: list[Json], ndim: int) -> Floats | None:
    """Multiply the scales of some transformations; None if any is of another kind."""
    scale = np.ones(ndim)
    for change in changes:
        if change.get("type") in _RIGID:
            continue
        if change.get("type") == "sequence":
            factors = _scale(change["transformations"], ndim)
        else:
            factors = change.get("scale")
        if factors is None or len(factors) != ndim:
            return None
        scale *= factors
    return scale
