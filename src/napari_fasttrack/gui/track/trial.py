"""Trial tracks on a range of frames, for a movie or for a layer of precomputed detections."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Layer
from psygnal import Signal, SignalInstance

from napari_fasttrack.errors import FastTrackError, describe
from napari_fasttrack.formats.exchange.label_stack import tracks_from_labels
from napari_fasttrack.formats.tables.positions import Positions, checked_positions
from napari_fasttrack.gui.background_work import Lane
from napari_fasttrack.gui.display.layer_data import read_points
from napari_fasttrack.gui.placement import Placement, stack_of
from napari_fasttrack.gui.track.preview_layers import PreviewLayers
from napari_fasttrack.linking.pipeline import Linked
from napari_fasttrack.movies.channels import Channels
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.parallel import Progress
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.parameters.settings import Settings
from napari_fasttrack.tracks.table import FRAME, ID
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.units import Units
from napari_fasttrack.workflows.glimpses import Display
from napari_fasttrack.workflows.precomputed import (
    Precomputed,
    link_objects,
    link_precomputed,
    precomputed_objects,
    recorded_units,
)
from napari_fasttrack.workflows.setup import Setup

ESTIMATE_FRAMES = 30
"""Frames that are linked when a movie is chosen, to fill the linking controls with estimates."""


@dataclass(frozen=True)
class Request:
    """What the user wants to see."""

    parameters: Parameters
    objects: bool
    view: str
    link: range | None
    """The frames to link, if any."""


class Trial(ABC):
    """What the step Track works on: a layer, and the latest trial tracks that it can compute."""

    linked = Signal(object)
    """Emitted with the number of detections in each trial track."""
    linking_estimated = Signal(dict)
    linking_status = Signal(str)
    keeps_corrections = False
    """Whether `job` can keep an earlier result's corrections."""
    z_step = ""
    """The distance between planes as the user has typed it, if at all."""

    def __init__(
        self,
        viewer: ViewerModel,
        layer: Layer,
        time_axis: int,
        length: int,
        z_axis: int | None = None,
    ) -> None:
        self.layer, self.length = layer, length
        self.placement = Placement.of(layer, time_axis, z_axis)
        self.layers = PreviewLayers(viewer, layer, self.placement)
        self._linking = Lane(self._linking_failed, reporter(self.linking_status))
        self._estimating = Lane(lambda _: None)  # A run would meet the same error, and report it.

    @property
    def busy(self) -> bool:
        """Whether a preview is on its way."""
        return self._linking.busy or self._estimating.busy

    @abstractmethod
    def request(self, request: Request) -> None:
        """Ask for a preview, in place of any that has not begun."""

    @abstractmethod
    def job(
        self,
        parameters: Parameters,
        channels: Sequence[Layer],
        earlier: Tracking | None,
        display: Display,
    ) -> Callable[[Progress], Tracking]:
        """Return the work of tracking the whole layer.

        It measures the objects in `channels`, and keeps the corrections of `earlier`. A long run
        shows rough tracks on `display` as it goes.
        """

    def units(self, channels: Sequence[Layer]) -> Units:
        """Return the layer's calibration. Labels often lack it, and take that of `channels`."""
        units, own = self.placement.units(), self.placement
        for channel in channels:
            skip = channel.ndim - own.ndim
            z_axis = None if own.z_axis is None else own.z_axis + skip
            units = units.over(Placement.of(channel, skip, z_axis).units())
        return units

    def setup_for(self, parameters: Parameters) -> Setup | None:
        """Return the background and the estimates on screen, if they are for these parameters."""
        return None

    def close(self) -> None:
        """Stop, and leave the viewer as it was."""
        self.stop_estimating()
        self._stop_linking()

    def stop_estimating(self) -> None:
        """Drop the estimates from the first frames, since better ones are coming."""
        self._estimating.cancel()

    def _link_trial(self, work: Callable[[Progress], Linked], frames: range) -> None:
        def show(linked: Linked) -> None:
            self.layers.show_tracks(linked.table, len(frames))
            self.linked.emit(np.bincount(linked.table[ID]))
            self.linking_estimated.emit(linked.estimated)

        self.stop_estimating()
        self._linking.submit(work, show)

    def _estimate(self, work: Callable[[Progress], Linked]) -> None:
        self._estimating.cancel()
        self._estimating.submit(work, lambda linked: self.linking_estimated.emit(linked.estimated))

    def _stop_linking(self) -> None:
        self._linking.cancel()
        self.layers.show_tracks(None)

    def _linking_failed(self, error: Exception) -> None:
        self.layers.show_tracks(None)
        self.linking_status.emit(describe(error))


class PrecomputedTrial(Trial):
    """A Labels or a Points layer, whose objects need only be linked."""

    def __init__(self, viewer: ViewerModel, layer: Layer, axes: str) -> None:
        if isinstance(layer, Labels):
            movie = Movie(stack_of(layer), axes=axes)
            self._objects: Callable[[], Precomputed] = lambda: movie
            super().__init__(viewer, layer, movie.time_axis, len(movie), movie.z_axis)
        else:
            if layer.ndim > 4 or not len(layer.data):
                raise FastTrackError(
                    f"“{layer.name}” needs points with the axes time, any z, y and x"
                )
            self._objects = lambda: _positions(layer)
            super().__init__(
                viewer, layer, 0, int(_positions(layer).table[FRAME].max()) + 1, _z_axis(layer)
            )
        self._has_estimated = False
        self.keeps_labels = False
        """Whether the labels are to be taken as tracks, and not linked."""

    def request(self, request: Request) -> None:
        objects, frames = self._objects(), request.link or range(min(self.length, ESTIMATE_FRAMES))
        z_step = self._z_step(objects, ())

        def work(progress: Progress) -> Linked:
            found = precomputed_objects(
                objects, request.parameters, frames, progress, z_step=z_step
            )
            return link_objects(found.detections, request.parameters, progress, self.length)

        if request.link is not None:
            self._link_trial(work, frames)
            return
        self._stop_linking()
        if not self._has_estimated:
            self._has_estimated = True
            self._estimate(work)

    def job(
        self,
        parameters: Parameters,
        channels: Sequence[Layer],
        earlier: Tracking | None,
        display: Display,
    ) -> Callable[[Progress], Tracking]:
        objects, stacks, measured = self._objects(), [*map(stack_of, channels)], None
        if self.keeps_labels and isinstance(objects, Movie):
            return lambda progress: tracks_from_labels(objects, progress)
        if stacks and isinstance(objects, Movie):
            measured = Channels(Movie(stacks[0], axes=",".join(objects.roles)), stacks)
        z_step = self._z_step(objects, channels)
        return lambda progress: link_precomputed(
            objects, parameters, measured, z_step=z_step, progress=progress
        )

    def _z_step(self, objects: Precomputed, channels: Sequence[Layer]) -> float | None:
        units = self.units(channels).over(recorded_units(objects, None))
        return Settings().changed({"z_step": self.z_step}).calibrating(units).z_step


def _positions(layer: Layer) -> Positions:
    columns = {str(name): values.to_numpy() for name, values in layer.features.items()}
    return checked_positions(columns | read_points(layer.data, _z_axis(layer)))


def _z_axis(points: Layer) -> int | None:
    return 1 if points.ndim == 4 else None


def reporter(status: SignalInstance) -> Progress:
    """Send progress to a signal, as text."""
    return lambda stage, done, total: status.emit(f"{stage}: {done} of {total} frames…")
