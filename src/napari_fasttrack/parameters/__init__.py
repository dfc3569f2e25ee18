"""Everything that decides a tracking: `fields` declares it, and `cfg` stores it."""

import os
from pathlib import Path
from typing import Any

from pydantic import ConfigDict

from napari_fasttrack.parameters.cfg import arenas_from_any_file, read_cfg, write_cfg
from napari_fasttrack.parameters.detector_settings import DetectorSettings, Setting
from napari_fasttrack.parameters.fields.detection import FUNCTION, RegionShape
from napari_fasttrack.parameters.fields.scene import Projection
from napari_fasttrack.parameters.model import (
    LINKING,
    SPECS,
    ParameterModel,
    choices,
    field_name,
    given,
    pinned,
    region_box,
)

__all__ = [
    "FUNCTION",
    "LINKING",
    "SPECS",
    "DetectorSettings",
    "Parameters",
    "Projection",
    "RegionShape",
    "Setting",
    "choices",
    "field_name",
    "given",
    "pinned",
    "region_box",
]


class Parameters(ParameterModel):
    """Everything that decides a tracking. Immutable: `replace` makes changed copies.

    Parameters
    ----------
    **values
        Any of the manual's parameters, with lengths in pixels and times in frames. One may also be
        given by its cfg.toml name, and a choice by FastTrack's number, which is its position in the
        list of choices. `track` estimates those that are left unset.

    Raises
    ------
    FastTrackError
        For an unknown name or an impossible value.

    Examples
    --------
    >>> ft.Parameters(thresh=60, spot=0) == ft.Parameters(threshold=60, part="head")
    True
    """

    model_config = ConfigDict(defer_build=False)

    def __init__(self, /, **values: Any) -> None:
        for word in (word for word in values if field_name(word) == "arenas"):
            values[word] = arenas_from_any_file(values[word], Path())
        super().__init__(**values)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Parameters":
        """Read a parameter file.

        Parameters
        ----------
        path : path
            A cfg.toml, ours or FastTrack's, or an old FastTrack's parameter.param.

        Returns
        -------
        parameters : Parameters
            One of FastTrack's files sets them all, so that none is estimated.

        Examples
        --------
        >>> ft.Parameters(threshold=60).save("cfg.toml")
        >>> ft.Parameters.load("cfg.toml").threshold
        60.0
        """
        return read_cfg(Path(path), cls)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the parameters that are set as a cfg.toml, which FastTrack can load too.

        Parameters
        ----------
        path : path
            A file of that name is replaced. What the detector was taught is saved beside it.

        Examples
        --------
        >>> ft.Parameters(threshold=60).save("cfg.toml")
        >>> ft.Parameters.load("cfg.toml").threshold
        60.0
        """
        write_cfg(self, Path(path))
