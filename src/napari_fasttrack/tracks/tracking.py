"""Everything that a result holds."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from napari_fasttrack.arrays import Image
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.appearance import are_elongated
from napari_fasttrack.tracks.calibration import calibrated
from napari_fasttrack.tracks.drift import Drift
from napari_fasttrack.tracks.edit import History, Place
from napari_fasttrack.tracks.fates import is_discounted
from napari_fasttrack.tracks.lineage import valid_parents
from napari_fasttrack.tracks.outlines import Outlines
from napari_fasttrack.tracks.table import Table, X, Y, frame_order, take
from napari_fasttrack.units import Units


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
    """Warnings about what went wrong without stopping the run."""
    verdict: str = ""
    """The run's judgement, "sound", "unsure" or "poor". The reasons are among `problems`."""
    estimated: dict[str, Any] = field(default_factory=dict)
    """Which of the parameters were estimated; known only just after the run."""
    units: Units = field(default_factory=Units)
    job: str = ""
    """A digest of the batch request that made it, if any, by which a batch knows what is done."""
    parents: dict[int, int] = field(default_factory=dict)
    """Maps a child's id to its parent's."""
    checked: frozenset[Place] = frozenset()
    """Doubtful places that the user has marked as fine."""
    history: History = field(default_factory=History)
    outlines: Outlines = field(default_factory=Outlines)
    movie_shape: tuple[int, ...] | None = None
    """(T, Y, X) of the movie or the labels, where the result records it."""
    channel_layers: tuple[str, ...] = ()
    """The names of the layers that were measured, if the tracked movie was not the only one."""

    @property
    def keeps_outlines(self) -> bool:
        """Whether the outlines were stored, so that they need not be detected again."""
        return self.parameters is not None and self.parameters.keep_outlines == "yes"

    def needs_movie(self, *, measuring: bool) -> bool:
        """Tell whether an edit must open the movie. Stored outlines can be drawn without it."""
        return measuring or not self.keeps_outlines

    @property
    def has_heads(self) -> bool:
        """Whether the objects seem to be animals, whose heads and tails mean something."""
        is_learned = self.parameters is not None and self.parameters.detector == "learned"
        return not (is_learned or self.parents) and are_elongated(self.table)

    def on_raw_frames(self, table: Table) -> Table:
        """Move rows of this result to where they are in the unregistered movie."""
        return self.drift.on_raw_frames(table) if self.drift else table

    def with_units(self, units: Units) -> "Tracking":
        """Return a copy with another calibration, and with the areas that follow from it."""
        return replace(self, units=units, table=calibrated(self.table, units))

    def with_pixel_size(self, size: float | None) -> "Tracking":
        """Return a copy with a pixel size in µm. Positions in physical units become pixels."""
        units, table = self.units.overridden(size, None), self.table
        if size and self.units.are_physical and self.units.pixel:
            width, height = self.units.pixel
            table = table | {X: table[X] * (width / size), Y: table[Y] * (height / size)}
        return replace(self, table=table).with_units(units)

    def counted(self) -> "Tracking":
        """Return a copy without the rows that the user's fates take out of the analyses."""
        is_left_out = is_discounted(self.table)
        return self.with_table(take(self.table, ~is_left_out)) if is_left_out.any() else self

    def with_table(self, table: Table) -> "Tracking":
        """Return a copy with another table, sorted by frame and id, and the parents still valid."""
        parents = valid_parents(table, self.parents)
        return replace(self, table=take(table, frame_order(table)), parents=parents)
