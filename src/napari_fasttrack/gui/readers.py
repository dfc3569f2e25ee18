"""The manifest's readers and sample."""

import math
import warnings
from collections.abc import Callable
from pathlib import Path

import napari
from napari.components import ViewerModel
from napari.layers import Layer

from napari_fasttrack.errors import FastTrackError, FastTrackWarning
from napari_fasttrack.formats.exchange.reading import holds_tracks
from napari_fasttrack.gui.display.layer_data import LayerData
from napari_fasttrack.gui.placement import unwrapped
from napari_fasttrack.gui.results.kept import offer
from napari_fasttrack.gui.results.movie_description import describe_movie
from napari_fasttrack.gui.results.opening import result_layers, result_origin
from napari_fasttrack.gui.results.showing import await_results
from napari_fasttrack.movies.images import IMAGE_SUFFIXES
from napari_fasttrack.movies.opening import is_there, movies_in
from napari_fasttrack.movies.sequence import image_names
from napari_fasttrack.movies.tiff import TIFF_SUFFIXES
from napari_fasttrack.movies.zarr_store import is_zarr
from napari_fasttrack.samples.cells import simulate_cells
from napari_fasttrack.samples.fish import simulate_fish
from napari_fasttrack.samples.phase import simulate_phase_contrast
from napari_fasttrack.samples.reporter import simulate_reporter

Reader = Callable[[str], list[LayerData]]


def get_movie_reader(path: str | list[str]) -> Reader | None:
    """Offer to read a video, a stack, an image sequence, or a folder of tracks."""
    if not isinstance(path, str):  # Several files opened as one stack are napari's own business.
        return None
    return read_layers if holds_tracks(Path(path)) or _is_movie(Path(path).absolute()) else None


def get_result_reader(path: str | list[str]) -> Reader | None:
    """Offer to read a file that holds tracks. Points and other tables are left to other readers."""
    return read_layers if isinstance(path, str) and holds_tracks(Path(path)) else None


def open_path(viewer: ViewerModel, path: Path) -> list[Layer]:
    """Add a movie or a result to a viewer, without napari asking which plugin is to read it."""
    layers = read_layers(str(path))
    return [getattr(viewer, f"add_{kind}")(data, **options) for data, options, kind in layers]


def _is_movie(path: Path) -> bool:
    """Tell a movie from a lone picture, a folder of other files, or an address on the web."""
    if not is_there(path):
        return False
    has_pictures = path.is_dir() and not is_zarr(path) and bool(image_names(path))
    if not (path.is_dir() or path.suffix.lower() in IMAGE_SUFFIXES):
        return True  # A video, or a microscope's file.
    try:
        with warnings.catch_warnings(action="ignore", category=FastTrackWarning):
            return any(math.prod(stack.leading) > 1 for stack in movies_in(path))
    except (FastTrackError, OSError):
        # Reading says what is wrong with a stack or a sequence; napari can open a picture alone.
        return has_pictures or path.suffix.lower() in TIFF_SUFFIXES


def sample_fish() -> list[LayerData]:
    """Simulate the sample movie."""
    options = {"name": "fish", "contrast_limits": (0, 255), "axis_labels": ("time", "y", "x")}
    return [(simulate_fish().movie, options, "image")]


def sample_nuclei() -> list[LayerData]:
    """Simulate a movie of dividing nuclei."""
    options = {"name": "nuclei", "axis_labels": ("time", "y", "x")}
    return [(simulate_cells().movie, options, "image")]


def sample_phase_contrast() -> list[LayerData]:
    """Simulate a movie of cells in phase contrast."""
    options = {"name": "phase contrast", "axis_labels": ("time", "y", "x")}
    return [(simulate_phase_contrast().movie, options, "image")]


def sample_reporter() -> list[LayerData]:
    """Simulate the tutorial's two channels."""
    movie, options = simulate_reporter().movie, {"axis_labels": ("time", "y", "x")}
    green = {"name": "reporter", "colormap": "green", "blending": "additive", "visible": False}
    return [
        (movie[:, 0], options | {"name": "nuclei", "contrast_limits": (350, 900)}, "image"),
        (movie[:, 1], options | green | {"contrast_limits": (200, 700)}, "image"),
    ]


def read_layers(path: str) -> list[LayerData]:
    """Read a file's movies lazily, or tracks in any format with their movie."""
    if not holds_tracks(Path(path)):
        first, *others = map(describe_movie, movies_in(Path(path).absolute()))
        hidden = [layer for layers in others[::-1] for layer in layers]
        for _, options, _ in hidden:  # They would hide each other.
            options["visible"] = False
        return hidden + first
    viewer = unwrapped(napari.current_viewer())
    layers = result_layers(Path(path), viewer)
    if viewer is not None:
        await_results(viewer)
        offer(viewer, result_origin(Path(path)))
    return layers
