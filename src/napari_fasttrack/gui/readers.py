"""The manifest's readers and sample."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import napari
import numpy as np
from napari.layers import Image

from napari_fasttrack.errors import FastTrackError, warn
from napari_fasttrack.formats.result_folder import is_result, read_result
from napari_fasttrack.gui.placement import Placement, unwrapped
from napari_fasttrack.gui.results.layer_data import LayerData
from napari_fasttrack.gui.results.layers import RESULT
from napari_fasttrack.gui.results.view import ResultView, results_in
from napari_fasttrack.gui.track.source import image_layers, movie_path
from napari_fasttrack.movies.opening import open_stack
from napari_fasttrack.movies.sequence import SequenceStack, image_names
from napari_fasttrack.movies.stack import Stack
from napari_fasttrack.samples.fish import simulate_fish
from napari_fasttrack.tracks.tracking import Tracking

Reader = Callable[[str], list[LayerData]]


def get_movie_reader(path: str | list[str]) -> Reader | None:
    """Offer to read a video, a TIFF stack, an image sequence, or a result's folder."""
    if not isinstance(path, str):  # Several files opened as one stack are napari's own business.
        return None
    folder = Path(path)
    return (
        None if folder.is_dir() and not (is_result(folder) or image_names(folder)) else read_layers
    )


def get_result_reader(path: str | list[str]) -> Reader | None:
    """Offer to read a tracking.txt or a tracking.db."""
    return read_layers if isinstance(path, str) else None


def sample_fish() -> list[LayerData]:
    """Simulate the sample movie."""
    options = {"name": "fish", "contrast_limits": (0, 255), "axis_labels": ("time", "y", "x")}
    return [(simulate_fish().movie, options, "image")]


def read_layers(path: str) -> list[LayerData]:
    """Read a movie lazily, or a result with its movie."""
    if not is_result(Path(path)):
        return [_movie_layer(open_stack(path))]
    folder = Path(path) if Path(path).is_dir() else Path(path).parent
    tracking = read_result(Path(path))
    viewer = unwrapped(napari.current_viewer())
    layers, movie = _find_movie(tracking, viewer)
    axes = tracking.parameters.axes.split(",") if tracking.parameters else []
    placement = Placement()
    if movie is not None and movie.ndim > 2:
        fits = "t" in axes and len(axes) == movie.ndim - 2
        placement = Placement.of(
            movie,
            axes.index("t") if fits else int(np.argmax(movie.level_shapes[0][: movie.ndim - 2])),
        )
    view = ResultView(tracking, placement, movie.name if movie else folder.resolve().name)
    if layers:
        layers[0][1]["metadata"] = {RESULT: view}
    else:
        view.movie_layer = movie
    if viewer is not None:
        viewer.layers.events.inserted.connect(_take_charge)
    return [*layers, *view.describe()]


def _take_charge(event: Any) -> None:
    """Readers only describe layers, so their result has to wait for napari to add them."""
    viewer = unwrapped(napari.current_viewer())
    if viewer is not None and RESULT in event.value.metadata:
        results_in(viewer)


def _find_movie(tracking: Tracking, viewer: Any) -> tuple[list[LayerData], Image | None]:
    """Return a result's movie: as a layer to add, unless it is open, and as a layer to look at."""
    path = tracking.movie_path
    if path is None:
        return [], None
    for layer in image_layers(viewer) if viewer is not None else ():
        if (source := movie_path(layer)) and source.resolve() == path.resolve():
            return [], layer
    try:
        data, options, kind = _movie_layer(open_stack(path))
    except (FastTrackError, OSError) as error:
        warn(f"The tracks are shown without their movie: {error}")
        return [], None
    return [(data, options, kind)], Image(data, **options)


def _movie_layer(stack: Stack) -> LayerData:
    assert stack.path is not None
    name = stack.folder.name if isinstance(stack, SequenceStack) else stack.path.stem
    words = {"T": "time", "Z": "z", "C": "channel"}
    labels = "T" if len(stack.leading) == 1 else stack.labels
    options: dict[str, Any] = {
        "name": name,
        "rgb": stack.rgb,
        "multiscale": False,
        "contrast_limits": _contrast(stack),
        "axis_labels": (*(words.get(a, f"axis {i}") for i, a in enumerate(labels)), "y", "x"),
    }
    if calibration := stack.calibration:
        options |= {"scale": calibration.scale, "units": tuple(map(_known_unit, calibration.units))}
    return stack, options, "image"


def _contrast(stack: Stack) -> tuple[float, float]:
    """Take the limits from one picture, so that napari does not read the whole movie for them."""
    if stack.dtype == np.uint8:
        return 0, 255
    picture = stack[tuple(size // 2 for size in stack.leading)].astype(float)
    values = picture[np.isfinite(picture)]
    low, high = (values.min(), values.max()) if values.size else (0, 1)
    return float(low), float(high if high > low else low + 1)


def _known_unit(unit: str) -> str:
    import pint

    if unit.isalpha() and unit in pint.get_application_registry():  # type: ignore[no-untyped-call]
        return unit
    warn(f"napari does not know the unit {unit!r}, so the scale is shown without it")
    return "pixel"
