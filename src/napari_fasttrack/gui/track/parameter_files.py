"""Asking for a parameter file to load or to save."""

from pathlib import Path

from napari.layers import Layer
from qtpy.QtWidgets import QFileDialog, QWidget

from napari_fasttrack.gui.movie_layers import movie_path


def ask_to_load(parent: QWidget, movie: Layer | None) -> Path | None:
    """Ask for a file to load, starting beside the movie. None if the user cancels."""
    name, _ = QFileDialog.getOpenFileName(
        parent, "Load parameters", str(_folder_of(movie)), "Parameters (*.toml *.param)"
    )
    return Path(name) if name else None


def ask_to_save(parent: QWidget, movie: Layer | None) -> Path | None:
    """Ask for a file to write, starting beside the movie. None if the user cancels."""
    name, _ = QFileDialog.getSaveFileName(
        parent, "Save parameters", str(_folder_of(movie) / "cfg.toml"), "Parameters (*.toml)"
    )
    return Path(name if Path(name).suffix else f"{name}.toml") if name else None


def _folder_of(movie: Layer | None) -> Path:
    path = None if movie is None else movie_path(movie)
    if path is None:
        return Path()
    return path if path.is_dir() else path.parent
