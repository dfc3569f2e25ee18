"""The object that owns a result while it is open in a viewer."""

from dataclasses import replace

from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Points, Tracks
from psygnal import Signal

from napari_fasttrack.analysis.cohort import Cohort, Population
from napari_fasttrack.editing.editor import Editor
from napari_fasttrack.editing.store import Store
from napari_fasttrack.gui.compiling import compile_in_background
from napari_fasttrack.gui.display.calibration import calibrate_layers, has_z_step
from napari_fasttrack.gui.display.layers import ResultLayers
from napari_fasttrack.gui.display.model import ResultModel
from napari_fasttrack.gui.display.navigator import Navigator
from napari_fasttrack.gui.display.renderer import Renderer
from napari_fasttrack.gui.edits.brush import Brush
from napari_fasttrack.gui.edits.command_state import CommandState
from napari_fasttrack.gui.edits.doubt_list import DoubtList
from napari_fasttrack.gui.edits.field_guard import FieldGuard
from napari_fasttrack.gui.edits.layer_watcher import LayerWatcher
from napari_fasttrack.gui.edits.picking import Picker
from napari_fasttrack.gui.edits.replay import Replay
from napari_fasttrack.gui.edits.review import Review
from napari_fasttrack.gui.edits.runner import Action, EditRunner
from napari_fasttrack.linking.models.increments import typical_spacing
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.parameters.settings import SELECTION
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.workflows.configuring import configured
from napari_fasttrack.workflows.document import Document


class OpenResult:
    """A result in a viewer. It lives in the metadata of its layers, and closes with them.

    Parameters
    ----------
    model
        The result, whose layers napari has just created from `ResultModel.describe_layers`.
    viewer, points
        The viewer that holds those layers, and the Points layer among them.

    Attributes
    ----------
    content, selection, colors, styles, marks, movie, held
        The parts of the `ResultModel` that pages and commands use.
    layers, renderer, navigator
        The layers; what redraws them; what moves the time slider and the camera.
    brush, doubts, review, replay, command_state
        The parts that serve correcting.
    redrawn, recolored, configured, frame_changed, selection_changed, marks_changed
    review_changed, said
        The signals of those parts, for pages to listen to. `said` carries a sentence that tells
        what was done, or why it was not.
    """

    layer_added = Signal(object)
    """Emitted with a Tracks or Labels layer that has joined the result."""
    closed = Signal()
    """Emitted when the layers have been removed, while changes can still be saved."""

    def __init__(self, model: ResultModel, viewer: ViewerModel, points: Points) -> None:
        self.is_open = False  # Drawing can add a layer, whose listeners must not use this yet.
        self.viewer, self.name, self.placement = viewer, model.name, model.placement
        self._model = model
        self.content, self.movie, self.held = model.content, model.movie, model.held
        self.selection, self.styles, self.marks = model.selection, model.styles, model.marks
        self.colors, self.recolored = model.colors, model.coloring.changed
        self.movie.attach(viewer, model)
        self.layers = ResultLayers(viewer, model.placement, points, described_by=model, owner=self)
        about = self.content.about
        is_typed = about.settings.pixel_size or about.settings.frame_interval
        if is_typed or not has_z_step(self.placement, about.units):
            calibrate_layers(self.layers, self.movie.layer, about.units)
        if self.placement.z_axis is not None and not isinstance(self.movie.layer, Image | Labels):
            # Without pictures there are no planes, and a thin slice would show hardly a point.
            self.layers.thicken_slices(typical_spacing(self.held.points.table, otherwise=0))
        self._population: tuple[object, Population] | None = None
        self.renderer = Renderer(model, self.layers)
        self.navigator = Navigator(self.content, self.selection, self.layers)

        compile_in_background()
        self.doubts = DoubtList(self.content)
        self.review = Review(model, self.renderer, self.navigator, self.doubts)
        self.replay = Replay(self.renderer, self.navigator)
        self.brush = Brush(model, self.layers, self.renderer)
        self.command_state = CommandState()
        self._runner = EditRunner(self.content, self.layers, self.renderer)
        self._picker = Picker(model, self.layers, self.renderer)
        self._watcher = LayerWatcher(model, self.layers, self.renderer, self.brush, self._runner)
        self._field_guard = FieldGuard(self.layers.has_keys)

        self.redrawn, self.frame_changed = self.renderer.redrawn, self.renderer.frame_changed
        self.selection_changed, self.marks_changed = self.selection.changed, self.marks.changed
        self.configured = self.content.configured
        self.review_changed, self.said = self.review.changed, self._runner.said

        self._equipped_tracks: Tracks | None = None
        points.mouse_drag_callbacks.append(self._picker.on_click)
        self._equip_new_layers()
        viewer.layers.events.inserted.connect(self._equip_new_layers)
        viewer.layers.events.removed.connect(self._close_without_layers)
        self.is_open = True

    def __deepcopy__(self, memo: object) -> None:
        """Copy nothing, so that a duplicate of a layer is a plain layer."""

    @property
    def document(self) -> Document:
        """The result's files. Edits go through it, so that they are saved."""
        return self.content.document

    @property
    def editor(self) -> Editor:
        """The table with its lineage, notes and history."""
        return self.content.editor

    @property
    def store(self) -> Store:
        """The rows as they now stand."""
        return self.content.store

    @property
    def frame(self) -> int:
        """The frame on view, which may lie beyond the ends of the movie."""
        return self.renderer.frame

    def attempt(self, action: Action) -> None:
        """Call `action` and perform the edit that it returns, or tell the user why it failed."""
        self.read_layers()
        self._runner.run(action)

    def read_layers(self) -> None:
        """Turn into edits any changes of the layers for which napari has sent no event."""
        self._watcher.read_layers()

    def snapshot(self) -> tuple[Tracking, Movie | None]:
        """Return a copy of the result, with all that was done in its layers, and its movie."""
        self.read_layers()
        return self._model.snapshot()

    def population(self) -> Population:
        """Return all tracks as they now stand. They may be measured on another thread."""
        about = self.content.about
        unselected = about.settings.model_copy(update=dict.fromkeys(SELECTION))
        state = self.content.table_state, unselected, self.editor.checked
        if self._population is None or self._population[0] != state:
            named = replace(self.content.frozen(), recorded_channels=self.movie.channel_names())
            self._population = state, Population(named)
        return self._population[1]

    def cohort(self) -> Cohort:
        """Return the tracks that the result's selection now keeps."""
        return Cohort(self.population(), self.content.about.settings)

    def configure(self, **changes: object) -> None:
        """Change and save some of the result's settings, or raise an error that says why not."""
        self.read_layers()
        before = self.content.about.units
        self.document.configure(configured(self.content.frozen(), changes).settings)
        if self.content.about.units != before:
            calibrate_layers(self.layers, self.movie.layer, self.content.about.units)

    def replace(self, document: Document) -> None:
        """Show another result of the same movie in the same layers."""
        self.content.replace(document)
        self.selection.forget()
        if self.layers.tracks not in self.viewer.layers:
            self.layers.tracks = None  # The user has removed it. The new result gets its own.
        if not has_z_step(self.placement, self.content.about.units):
            calibrate_layers(self.layers, self.movie.layer, self.content.about.units)
        self.renderer.redraw()
        if self._model.outlines.are_stored:
            self.renderer.show_outlines()

    def _equip_new_layers(self) -> None:
        tracks, outlines = self.layers.tracks, self.layers.outlines
        if outlines is not None and outlines is not self.brush.layer:
            self._equip(outlines)
            self.brush.equip(outlines)
        if tracks is not None and tracks is not self._equipped_tracks:
            self._equipped_tracks = tracks
            self._equip(tracks)
            self._watcher.watch_tracks(tracks)
            self.renderer.follow_tails(tracks)

    def _equip(self, layer: Layer) -> None:
        layer.mouse_drag_callbacks.append(self._picker.on_click)
        self.layer_added.emit(layer)

    def _close_without_layers(self) -> None:
        """Close once both the Points and the Tracks layer have been removed."""
        in_viewer = self.viewer.layers
        if self.layers.points in in_viewer or self.layers.tracks in in_viewer:
            return
        in_viewer.events.inserted.disconnect(self._equip_new_layers)
        in_viewer.events.removed.disconnect(self._close_without_layers)
        self._watcher.close()
        self._field_guard.close()
        self.doubts.cancel()
        self.command_state.lane.cancel()
        self.brush.close()
        self.closed.emit()
        self.is_open = False
        self.renderer.close()
        self.movie.detach()
        self.document.flush()
