"""Everything that a result holds."""

from dataclasses import dataclass, field, replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from napari_fasttrack.arrays import Image
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.parameters.arenas import Plate, plate_of
from napari_fasttrack.parameters.settings import Settings
from napari_fasttrack.tracks import derived
from napari_fasttrack.tracks.appearance import are_elongated
from napari_fasttrack.tracks.drift import Drift
from napari_fasttrack.tracks.edit import History, Place
from napari_fasttrack.tracks.lineage import valid_parents
from napari_fasttrack.tracks.outlines import Outlines
from napari_fasttrack.tracks.table import (
    CONDITION,
    Table,
    X,
    Y,
    Z,
    frame_order,
    reordered,
    without,
)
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
    recorded_units: Units = field(default_factory=Units)
    """The calibration of the movie or of the imported file. `units` is the one in effect."""
    settings: Settings = field(default_factory=Settings)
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
    plane_count: int = 0
    """The Z of labels in 3D, and otherwise 0."""
    channel_layers: tuple[str, ...] = ()
    """The names of the layers that were measured, if the tracked movie was not the only one."""
    recorded_channels: tuple[str, ...] = ()
    """What the movie calls the channels that were measured, if anything."""

    @property
    def units(self) -> Units:
        """The calibration: what the user has set, and otherwise what was recorded."""
        return self.settings.calibrating(self.recorded_units)

    @property
    def channel_names(self) -> tuple[str, ...]:
        """The names of the channels, as far as they are known, with "" for one that has none."""
        pairs = zip_longest(self.settings.channel_names, self.recorded_channels, fillvalue="")
        return tuple(typed or own for typed, own in pairs)

    @property
    def plate(self) -> Plate:
        """The arenas, if there are any."""
        return plate_of(self.parameters.arenas if self.parameters else ())

    @property
    def has_one_per_arena(self) -> bool:
        """Whether each arena has one track, so that no identity is in doubt."""
        return self.parameters is not None and self.parameters.per_arena == 1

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

    def with_derived(self, table: Table) -> Table:
        """Give rows of this result the columns that follow from its arenas and its settings."""
        table = derived.with_arenas(table, self.plate, self.settings.plate_map)
        return derived.with_derived(table, self.units, self.settings.formulas)

    def without_derived(self, table: Table) -> Table:
        """Reduce rows of this result to the columns that are stored."""
        table = (
            without(table, CONDITION) if self.settings.plate_map and self.plate.shapes else table
        )
        return derived.without_derived(table, self.settings.formulas)

    def with_units(self, units: Units) -> "Tracking":
        """Return a copy with another recorded calibration. What the user has set still wins."""
        return replace(self, recorded_units=units).with_settings(self.settings)

    def with_settings(self, settings: Settings) -> "Tracking":
        """Return a copy with other settings, and with the columns that follow from them."""
        stored, changed = self.without_derived(self.table), replace(self, settings=settings)
        for formula in settings.formulas:
            derived.check_name(formula, stored)
        own = self.recorded_units
        if own.are_physical and (settings.pixel_size or (settings.z_step and own.z_step)):
            raise FastTrackError(
                "these tracks were imported in physical units, so they need no pixel size or z "
                "step; to place them on a movie, give the pixel size when you import them"
            )
        return replace(changed, table=changed.with_derived(stored))

    def with_pixel_size(self, size: float | None) -> "Tracking":
        """Return a copy with a pixel size in µm. Positions in physical units become pixels."""
        own, table = self.recorded_units, self.table
        if size and own.are_physical and own.pixel:
            table = table | {
                X: table[X] * (own.pixel[0] / size),
                Y: table[Y] * (own.pixel[1] / size),
            }
            if Z in table:
                table[Z], own = table[Z] * (own.voxel[2] / size), replace(own, z_step=1.0)
        changed = replace(self, table=table, recorded_units=own.overridden(size, None))
        return changed.with_settings(self.settings.changed({"pixel_size": 0 if size else None}))

    def in_planes_of(self, z_step: float | None) -> "Tracking":
        """Return a copy whose z counts planes that are `z_step` pixels apart, if both are known."""
        own = self.recorded_units
        if not (z_step and own.z_step and Z in self.table):
            return self
        table = self.table | {Z: self.table[Z] * (own.z_step / z_step)}
        return replace(self, table=table).with_units(replace(own, z_step=z_step))

    def with_table(self, table: Table) -> "Tracking":
        """Return a copy with another table, sorted by frame and id, and the parents still valid."""
        parents = valid_parents(table, self.parents)
        ordered = reordered(table, frame_order(table))
        table = {name: np.require(values, requirements="W") for name, values in ordered.items()}
        return replace(self, table=table, parents=parents)
