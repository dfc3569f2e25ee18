"""The kinds of movie that are one file or store. The manual and the manifest list them from here.

A kind's module has ``open_series(path)``, which lists the stacks in it. It is imported only when it
is needed.
"""

from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from napari_fasttrack.movies.stack import Stack
from napari_fasttrack.movies.zarr_store import is_zarr


class Kind(NamedTuple):
    """What can be said of a kind of movie without importing it."""

    title: str
    module_name: str
    suffixes: tuple[str, ...]
    signatures: tuple[bytes, ...] = ()
    """How its files begin."""

    def open_series(self, path: Path) -> list[Stack]:
        """Open the stacks in a file."""
        stacks: list[Stack] = import_module(f"{__package__}.{self.module_name}").open_series(path)
        return stacks


TIFF = Kind(
    "TIFF",
    "tiff",
    (".tif", ".tiff", ".btf", ".tf2", ".tf8", ".stk", ".lsm"),
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
)
ZARR = Kind("Zarr", "zarr_store", (".zarr",))
VIDEO = Kind(
    "Video",
    "video",
    (
        *(".avi", ".mp4", ".m4v", ".mov", ".mkv", ".webm", ".mpg", ".mpeg"),
        *(".mts", ".m2ts", ".wmv", ".flv", ".ogv", ".h264", ".mjpeg"),
    ),
)
KINDS = (
    TIFF,
    Kind("Nikon ND2", "nikon", (".nd2",), (b"\xda\xce\xbe\x0a",)),
    Kind("Zeiss CZI", "zeiss", (".czi",), (b"ZISRAWFILE",)),
    Kind("Leica LIF", "leica", (".lif",)),
    ZARR,
    VIDEO,
)
MOVIE_SUFFIXES = tuple(suffix for kind in KINDS for suffix in kind.suffixes)


def kind_of(path: Path) -> Kind:
    """Know a file by how it begins, or else by its suffix. Anything else is left to FFmpeg."""
    if is_zarr(path):
        return ZARR
    with path.open("rb") as file:
        start = file.read(16)
    by_signature = (kind for kind in KINDS if start.startswith(kind.signatures))
    by_suffix = (kind for kind in KINDS if path.suffix.lower() in kind.suffixes)
    return next(by_signature, None) or next(by_suffix, VIDEO)
