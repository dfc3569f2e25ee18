"""The manifest's readers and sample."""

from collections.abc import Callable
from pathlib import Path

import napari

from napari_fasttrack.formats.exchange.reading import is_foreign
from napari_fasttrack.formats.exchange.registry import TRACK_SUFFIXES
from napari_fasttrack.formats.fasttrack.result_folder import is_result
from napari_fasttrack.gui.kept import offer
from napari_fasttrack.gui.opening import movie_layer, result_layers, result_origin
from napari_fasttrack.gui.placement import unwrapped
from napari_fasttrack.gui.results.layer_data import LayerData
from napari_fasttrack.gui.results.showing import await_results
from napari_fasttrack.movies.opening import movies_in
from napari_fasttrack.movies.sequence import image_names
from napari_fasttrack.movies.zarr_store import is_zarr
from napari_fasttrack.samples.cells import simulate_cells
from napari_fasttrack.samples.fish import simulate_fish
from napari_fasttrack.samples.phase import simulate_phase_contrast
from napari_fasttrack.samples.reporter import simulate_reporter

Reader = Callable[[str], list[LayerData]]


def get_movie_reader(path: str | list[str]) -> Reader | None:
    """Offer to read a video, a TIFF stack, an image sequence, or a result's folder."""
    if not isinstance(path, str):  # Several files opened as one stack are napari's own business.
        return None
    folder = Path(path)
    known = not folder.is_dir() or _holds_tracks(folder) or is_zarr(folder) or image_names(folder)
    return read_layers if known else None


def get_result_reader(path: str | list[str]) -> Reader | None:
    """Offer to read a tracking.txt, a tracking.db, or another tool's tracks."""
    return read_layers if isinstance(path, str) else None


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
    if not _holds_tracks(Path(path)):
        stacks = movies_in(Path(path).absolute())
        layers = [movie_layer(stack) for stack in stacks]
        for _, options, _ in layers[1:]:  # They would hide each other.
            options["visible"] = False
        return layers[::-1]
    viewer = unwrapped(napari.current_viewer())
    layers = result_layers(Path(path), viewer)
    if viewer is not None:
        await_results(viewer)
        offer(viewer, result_origin(Path(path)))
    return layers


def _holds_tracks(path: Path) -> bool:
    if path.is_dir():
        return is_result(path) or is_foreign(path)
    return is_result(path) or path.suffix.lower() in TRACK_SUFFIXES
