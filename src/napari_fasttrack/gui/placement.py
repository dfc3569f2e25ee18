"""Where a movie lies in the viewer, so that what is drawn on it lines up."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from napari_fasttrack.arrays import Floats
from napari_fasttrack.movies.stack import ArrayStack, Stack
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

    @classmethod
    def of(cls, layer: Layer, time_axis: int) -> "Placement":
        """Describe a layer."""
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
        return cls(layer.ndim, options).last(layer.ndim - time_axis)

    def last(self, ndim: int) -> "Placement":
        """Keep the last axes; two of them for what is drawn on the current frame alone."""
        skip = self.ndim - ndim
        return Placement(
            ndim,
            {
                name: value[skip:, skip:] if isinstance(value, np.ndarray) else value[skip:]
                for name, value in self.options.items()
            },
        )

    def units(self) -> Units:
        """Return the calibration."""
        return (
            Units.of(self.options["scale"], self.options["units"], 0) if self.options else Units()
        )

    def same_as(self, other: "Placement") -> bool:
        """Tell whether layers made for one placement would also do for another."""
        return self.options.keys() == other.options.keys() and all(
            np.array_equal(value, other.options[name]) for name, value in self.options.items()
        )

    def coordinates(self, frames: Any, xs: Any, ys: Any) -> Floats:
        """Lay out positions as a layer's data."""
        data = np.zeros((len(frames), self.ndim))
        data[:, 0], data[:, -2], data[:, -1] = frames, ys, xs
        return data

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
        affine = self.options.get("affine", np.eye(2))
        scale, offset = self.options.get("scale", (1,))[0], self.options.get("translate", (0,))[0]
        return affine[0, 0] * offset + affine[0, -1], affine[0, 0] * scale
