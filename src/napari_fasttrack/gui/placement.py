"""Where a movie lies in the viewer, so that what is drawn on it lines up."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from napari_fasttrack.arrays import Floats
from napari_fasttrack.movies.stack import ArrayStack, Stack
from napari_fasttrack.tracks.table import FRAME, Table, X, Y, Z, row_count
from napari_fasttrack.units import Units


def unwrapped(thing: Any) -> Any:
    """Take a viewer or a layer out of the proxy that napari hands to plugins."""
    return getattr(thing, "__wrapped__", thing)


def stack_of(layer: Image | Labels) -> Stack:
    """Read a layer's pixels lazily, at full resolution."""
    data = layer.data[0] if layer.multiscale else layer.data
    return data if isinstance(data, Stack) else ArrayStack(data, rgb=getattr(layer, "rgb", False))


@dataclass(frozen=True)
class Placement:
    """The axes of a movie from its time axis on: time, any others, y and x.

    napari aligns layers by their last axes, so a layer with these follows the time slider and
    shows on every position of the axes before it.
    """

    ndim: int = 3
    options: dict[str, Any] = field(default_factory=dict)
    """The transform, units and axis labels, as arguments for a layer."""
    z_axis: int | None = None
    """Which of the axes is z, if tracks are shown in 3D."""

    @classmethod
    def in_space(cls) -> "Placement":
        """Place tracks in 3D that have no movie."""
        geometry = {"scale": (1.0,) * 4, "translate": (0.0,) * 4, "units": ("pixel",) * 4}
        return cls(4, geometry | {"axis_labels": ("time", "z", "y", "x")}, 1)

    @classmethod
    def of(cls, layer: Layer, time_axis: int, z_axis: int | None = None) -> "Placement":
        """Take the placement of a layer, given the indices of its axes of time and of any z."""
        shear = np.asarray(layer.shear)
        if shear.ndim == 1:
            shear, upper = np.eye(layer.ndim), shear
            shear[np.triu_indices(layer.ndim, 1)] = upper
        options = {
            "scale": tuple(layer.scale),
            "translate": tuple(layer.translate),
            "units": layer.units,
            "axis_labels": layer.axis_labels,
            "rotate": layer.rotate,
            "shear": shear,
            "affine": layer.affine.affine_matrix,
        }
        return cls(layer.ndim, options, z_axis).last(layer.ndim - time_axis)

    def last(self, ndim: int) -> "Placement":
        """Keep the last `ndim` axes. Two suit what is drawn on the current frame alone."""
        skip = self.ndim - ndim
        return Placement(
            ndim,
            {
                name: value[skip:, skip:] if isinstance(value, np.ndarray) else value[skip:]
                for name, value in self.options.items()
            },
            None if self.z_axis is None or self.z_axis < skip else self.z_axis - skip,
        )

    def units(self) -> Units:
        """Return the calibration."""
        return (
            Units.of(self.options["scale"], self.options["units"], 0, self.z_axis)
            if self.options
            else Units()
        )

    def same_as(self, other: "Placement") -> bool:
        """Tell whether layers made for one placement would also do for another."""
        return (self.z_axis, self.options.keys()) == (other.z_axis, other.options.keys()) and all(
            np.array_equal(value, other.options[name]) for name, value in self.options.items()
        )

    def coordinates(self, table: Table) -> Floats:
        """Lay out the frames and positions of N rows as the (N, ndim) data of a layer."""
        data = np.zeros((row_count(table), self.ndim))
        data[:, 0], data[:, -2], data[:, -1] = table[FRAME], table[Y], table[X]
        if self.z_axis is not None and Z in table:
            data[:, self.z_axis] = np.nan_to_num(table[Z])
        return data

    def is_seen_in_3d(self, viewer: ViewerModel) -> bool:
        """Tell whether the viewer shows z, y and x at once."""
        return self.z_axis == self.ndim - 3 and viewer.dims.ndisplay == 3

    def frame(self, viewer: ViewerModel) -> int:
        """Return the frame that the viewer shows, which may lie beyond the movie's ends."""
        if viewer.dims.ndim < self.ndim:
            return 0
        start, step = self._time_line()
        return round(float((viewer.dims.point[-self.ndim] - start) / step))

    def go_to(self, viewer: ViewerModel, frame: int) -> None:
        """Show a frame."""
        start, step = self._time_line()
        viewer.dims.set_point(viewer.dims.ndim - self.ndim, start + frame * step)

    def _time_line(self) -> tuple[float, float]:
        """Return the world coordinate of frame 0, and the step from one frame to the next."""
        affine = self.options.get("affine", np.eye(2))
        scale, offset = self.options.get("scale", (1,))[0], self.options.get("translate", (0,))[0]
        return affine[0, 0] * offset + affine[0, -1], affine[0, 0] * scale
