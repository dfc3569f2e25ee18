"""Give a result's layers, and those of its movie, the calibration that the user has set."""

from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer

from napari_fasttrack.gui.display.layers import ResultLayers
from napari_fasttrack.gui.layer_list import MARKS, RESULT
from napari_fasttrack.gui.movie_layers import is_same_movie
from napari_fasttrack.gui.placement import Placement, stack_of
from napari_fasttrack.movies.channels import is_alike
from napari_fasttrack.units import Units


def calibrate_layers(layers: ResultLayers, movie: Layer | None, units: Units) -> None:
    """Rescale the layers that lie on a result's movie, so that they all stay aligned."""
    viewer, placement = layers.viewer, layers.placement
    now = placement.units()
    if (now.pixel, now.interval) == (units.pixel, units.interval) and has_z_step(placement, units):
        return
    width, height = units.pixel or (1, 1)
    length = "µm" if units.pixel else "pixel"
    steps = {-1: (width, length), -2: (height, length)}
    steps[-placement.ndim] = units.interval or 1, "s" if units.interval else "pixel"
    if placement.z_axis is not None:
        steps[placement.z_axis - placement.ndim] = units.voxel[2], length
    frame, own = placement.frame(viewer), layers.present
    others = [
        one for one in viewer.layers if one not in own and _lies_on(one, layers.points, movie)
    ]
    place = layers.points.world_to_data(viewer.dims.point)
    with layers.redrawing():
        for layer in (*own, *others):
            geometry = {name: getattr(layer, name) for name in ("scale", "translate", "units")}
            for name, value in _rescaled(geometry, steps).items():
                setattr(layer, name, value)
        plain = {"scale": (1,) * placement.ndim, "translate": (0,) * placement.ndim}
        geometry = plain | {"units": layers.points.units} | placement.options
        # Every part of the result holds this same object.
        placement.options.update(_rescaled(geometry, steps), units=layers.points.units)
        placement.go_to(viewer, frame)
        layers.go_to_plane(place)
    viewer.reset_view()


def has_z_step(placement: Placement, units: Units) -> bool:
    """Tell whether layers have their planes as far apart as a calibration says, or have none."""
    own = placement.units().z_step or 1
    return placement.z_axis is None or bool(np.isclose(own, units.z_step or 1))


def _lies_on(layer: Layer, points: Layer, movie: Layer | None) -> bool:
    """Tell whether a layer is the movie, one of its channels, or a drawing at its scale."""
    if is_same_movie(layer, movie):
        return True
    is_another_results = MARKS in layer.metadata or RESULT in layer.metadata
    if is_another_results or not np.array_equal(layer.scale[-2:], points.scale[-2:]):
        return False
    if isinstance(layer, Image | Labels) and isinstance(movie, Image | Labels) and layer.ndim > 2:
        return is_alike(stack_of(layer), stack_of(movie))
    return True


def _rescaled(geometry: dict[str, Any], steps: dict[int, tuple[float, str]]) -> dict[str, Any]:
    """Change a scale, translation and units to the steps along some axes, counted from the last."""
    scale, translate, units = (list(geometry[name]) for name in ("scale", "translate", "units"))
    for axis, (step, unit) in steps.items():
        if -axis <= len(scale):
            translate[axis] *= step / abs(scale[axis])
            scale[axis], units[axis] = step * np.sign(scale[axis]), unit
    return {"scale": tuple(scale), "translate": tuple(translate), "units": tuple(units)}
