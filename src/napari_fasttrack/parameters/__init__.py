"""Everything that decides a tracking: `model` has the fields, and `cfg` their file."""

import os
from pathlib import Path

from napari_fasttrack.parameters.cfg import read_cfg, write_cfg
from napari_fasttrack.parameters.model import (
    LINKING,
    SPECS,
    ParameterModel,
    Projection,
    RegionShape,
    choices,
    field_name,
    given,
    pinned,
    region_box,
)

__all__ = [
    "LINKING",
    "SPECS",
    "Parameters",
    "Projection",
    "RegionShape",
    "choices",
    "field_name",
    "given",
    "pinned",
    "region_box",
]


class Parameters(ParameterModel):
    """Everything that decides a tracking. Immutable: `replace` makes changed copies.

    A parameter may also be given by its cfg.toml name (``thresh=60``), and a choice by
    FastTrack's number, which is its position in the list of choices.
    """

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Parameters":
        """Read a cfg.toml, ours or FastTrack's, or an old FastTrack's parameter.param."""
        return read_cfg(Path(path), cls)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the parameters that are set as a cfg.toml, which FastTrack can load too."""
        write_cfg(self, Path(path))
