"""Cellpose 4 as a detector. It is written just as another package's would be.

Reference: Stringer, Wang, Michaelos and Pachitariu, Nature Methods 2021.
"""

from functools import lru_cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from napari_fasttrack.arrays import Image
from napari_fasttrack.errors import FastTrackError

_LEAST_VERSIONS = {"cellpose": (4, 1), "torch": (2, 6)}
"""Before version 2.6, PyTorch can be made to run code by a model's file."""


def segment(
    frame: Image,
    model: Annotated[
        str, Field(description="The name of one of Cellpose's models, or the file of your own.")
    ] = "cpsam",
    diameter: Annotated[
        float,
        Field(ge=0, description="Of a typical cell, in pixels. With 0, frames are not rescaled."),
    ] = 0,
    flow_threshold: Annotated[
        float, Field(ge=0, le=3, description="The higher, the more ill-shaped cells are kept.")
    ] = 0.4,
    cellprob_threshold: Annotated[
        float,
        Field(
            ge=-6,
            le=6,
            title="Cell probability",
            description="The lower, the more cells are found, and the larger they are.",
        ),
    ] = 0,
) -> Image:
    """Label the cells of a (Y, X) frame, on a GPU if there is one."""
    network = _loaded(model)
    import torch

    # This is PyTorch's default. Unless it is stated, Cellpose's sparse tensors raise a warning.
    with torch.sparse.check_sparse_tensor_invariants(enable=False):
        labels, *_ = network.eval(
            frame.astype(np.float32),
            diameter=diameter or None,
            flow_threshold=flow_threshold,
            cellprob_threshold=cellprob_threshold,
        )
    return np.asarray(labels)


@lru_cache(maxsize=1)  # A model takes over a gigabyte.
def _loaded(name: str) -> Any:
    _check_installed()
    from cellpose import core, models

    names, file = [*models.MODEL_NAMES, *models.get_user_models()], Path(name).expanduser()
    if name not in names and not file.is_file():  # Cellpose would take its default instead.
        raise FastTrackError(
            f"Cellpose has no model “{name}”, and there is no such file; it has {', '.join(names)}"
        )
    has_gpu = core.use_gpu()
    # Most processors lack 16-bit arithmetic, and are many times slower at imitating it.
    return models.CellposeModel(
        gpu=has_gpu, pretrained_model=name if name in names else str(file), use_bfloat16=has_gpu
    )


def _check_installed() -> None:
    wanted = {name: ".".join(map(str, least)) for name, least in _LEAST_VERSIONS.items()}
    command = "pip install " + " ".join(f'"{name}>={least}"' for name, least in wanted.items())
    for name, least in _LEAST_VERSIONS.items():
        try:
            found = version(name)
        except PackageNotFoundError:
            raise FastTrackError(f"Cellpose is not installed; run {command}") from None
        if tuple(map(int, found.split(".")[:2])) < least:
            raise FastTrackError(f"{name} {found} is too old for this detector; run {command}")
