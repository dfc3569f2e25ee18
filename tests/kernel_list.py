"""Write the package's kernels.txt, or with --print only show what it should hold."""

import importlib
import pkgutil
import sys
import tempfile
from pathlib import Path

import numba
import numpy as np

import napari_fasttrack as ft
from napari_fasttrack import jit
from napari_fasttrack.compiling import KERNEL_LIST
from napari_fasttrack.formats.fasttrack.pages.layout import LEAST_ROWS
from napari_fasttrack.formats.fasttrack.result_folder import write_result
from napari_fasttrack.parameters import pinned
from napari_fasttrack.tracks.table import checked_table
from napari_fasttrack.tracks.tracking import Tracking


def use_every_kernel(folder):
    """Track two bars that cross, in every way, and store and read a large result."""
    frames = np.zeros((12, 16, 64), np.uint8)
    for index, frame in enumerate(frames):
        frame[3:8, 4 * index : 4 * index + 12] = frame[7:12, 50 - 4 * index : 62 - 4 * index] = 255
    plain = ft.Parameters(background_method="none", background_tone="dark", keep_outlines="yes")
    full = plain.replace(split_dip=0.5, split_neck=0.5, linker="global", split_by_tracks="yes")
    for parameters in (full, plain):
        ft.track(frames, pinned(parameters)).save(folder / parameters.linker)
    table = dict.fromkeys(("imageNumber", "id", "xBody", "yBody"), np.arange(LEAST_ROWS))
    write_result(Tracking(checked_table(table)), folder / "large")
    ft.read_result(folder / "large")


def listing():
    every = [
        value
        for module in pkgutil.walk_packages(ft.__path__, "napari_fasttrack.")
        if ".gui." not in module.name
        for value in vars(importlib.import_module(module.name)).values()
        if isinstance(value, numba.core.registry.CPUDispatcher)
    ]
    used = []
    jit.compile_through(lambda work: used.append(work.func.__self__) or work())
    with tempfile.TemporaryDirectory() as folder:
        use_every_kernel(Path(folder))
    lines = []
    for kernel in dict.fromkeys([*used, *every]):
        assert kernel.signatures, f"nothing here uses {kernel.__name__}"
        types = " | ".join(map(spelt, kernel.signatures))
        lines.append(f"{kernel.__module__.partition('.')[2]}.{kernel.__name__} {types}\n")
    return "".join(lines)


def spelt(signature):
    def short(kind):
        if isinstance(kind, numba.types.Array) and kind.layout == "C" and kind.mutable:
            return f"{kind.dtype!r}[{':, ' * (kind.ndim - 1)}::1]"
        return repr(kind)

    return f"({', '.join(map(short, signature))},)"


if __name__ == "__main__":
    if "--print" in sys.argv:
        print(listing(), end="")
    else:
        KERNEL_LIST.write_text(listing(), "utf-8", newline="\n")
