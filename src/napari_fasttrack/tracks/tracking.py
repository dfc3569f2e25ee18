"""Everything that a result holds."""

from dataclasses import dataclass, field
from pathlib import Path

from napari_fasttrack.arrays import Image
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.drift import Drift
from napari_fasttrack.tracks.table import Table


@dataclass(frozen=True)
class Tracking:
    """A table of tracks, and what is known about how it was made."""

    table: Table
    parameters: Parameters | None = None
    background: Image | None = None
    background_given: bool = False
    """Whether the background came from the user, so that a repeat must load it."""
    drift: Drift | None = None
    movie_path: Path | None = None
    notes: dict[int, str] = field(default_factory=dict)
    """The user's notes, by frame."""
    problems: tuple[str, ...] = ()
    """What went wrong on the way without stopping the run."""
