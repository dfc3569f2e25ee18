"""Tables that hold the objects of several movies, where a result is of one."""

from typing import Any

import numpy as np

from napari_fasttrack.errors import FastTrackError

_MOST_LISTED = 3


def distinct_words(values: Any) -> list[str]:
    """List a column's different values as text, in the order in which they first appear."""
    cells = dict.fromkeys(np.asarray(values).tolist())
    words = dict.fromkeys(
        f"{cell:.15g}" if isinstance(cell, float) else str(cell) for cell in cells
    )
    return [word for word in words if word not in ("", "nan")]


def check_one_movie(name: str, values: Any) -> None:
    """Refuse a table in which a column that names the movie has several values."""
    if len(words := distinct_words(values)) > 1:
        listed = ", ".join(words[:_MOST_LISTED]) + ", …" * (len(words) > _MOST_LISTED)
        raise FastTrackError(
            f"the table holds several movies, since {name} is {listed}; save each movie's rows as "
            "a table of its own, or delete that column if they are one movie"
        )
