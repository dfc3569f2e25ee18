"""Imaris's statistic "Position", for spots and surfaces.

``ID`` numbers the points. The track is in ``TrackID``, or in ``Parent`` in older versions, or in
``Group`` as "Track 40" in the oldest. The time is ``Time`` or ``Time Index``, which count frames
from 1, or else ``Birth [s]``. A combined export names each row's image and its object in the scene.
"""

from typing import Any

import numpy as np

from napari_fasttrack.formats.tables.meanings import bare
from napari_fasttrack.formats.tables.several_movies import check_one_movie, distinct_words

_IMAGES = ("originalimagename", "originalimageid", "image")


def tidied(columns: dict[str, Any]) -> dict[str, Any]:
    """Check that the table is of one movie, and blank the groups that are not tracks."""
    columns = dict(columns)
    for name, values in columns.items():
        if bare(name) in _IMAGES:
            check_one_movie(name, values)
        elif bare(name) == "group":
            groups = np.asarray(values).tolist()
            tracks = [one if str(one).lower().startswith("track") else "" for one in groups]
            columns[name] = np.array(tracks, object)
    return columns


def stated_unit(columns: dict[str, Any]) -> str:
    """Return the unit of the positions, which each row repeats; empty if there is none."""
    units = (
        unit for name in columns if bare(name) == "unit" for unit in distinct_words(columns[name])
    )
    return next(units, "").lower()
