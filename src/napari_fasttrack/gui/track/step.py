"""The step Track."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from magicgui.widgets import CheckBox
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer
from napari.utils.events import Event
from qtpy.QtWidgets import QFileDialog, QMenu, QPushButton, QSizePolicy

from napari_fasttrack.analysis.description import z_step_text
from napari_fasttrack.errors import FastTrackError, describe
from napari_fasttrack.formats.fasttrack.background_image import write_background
from napari_fasttrack.gui.commands.planned import relink
from napari_fasttrack.gui.layer_list import RESULT, guard_removals
from napari_fasttrack.gui.movie_layers import channel_named, is_movie, movie_stack
from napari_fasttrack.gui.parts import (
    button,
    column,
    form,
    note,
    notifying,
    row,
    text_box,
)
from napari_fasttrack.gui.readers import open_path
from napari_fasttrack.gui.results.showing import result_on, results_in
from napari_fasttrack.gui.step import Step
from napari_fasttrack.gui.track import parameter_files
from napari_fasttrack.gui.track.arena_section import ArenaSection
from napari_fasttrack.gui.track.axes_chooser import AxesChooser
from napari_fasttrack.gui.track.background_section import BackgroundSection
from napari_fasttrack.gui.track.channel_chooser import ChannelChooser
from napari_fasttrack.gui.track.controls import Controls
from napari_fasttrack.gui.track.movie_chooser import MovieChooser
from napari_fasttrack.gui.track.parameter_memory import ParameterMemory
from napari_fasttrack.gui.track.readings_section import ReadingsSection
from napari_fasttrack.gui.track.region_section import RegionSection
from napari_fasttrack.gui.track.run import Run
from napari_fasttrack.gui.track.sections import DetectionSection, LinkingSection
from napari_fasttrack.gui.track.settings_panel import SettingsPanel
from napari_fasttrack.gui.track.teach_section import TeachSection
from napari_fasttrack.gui.track.trial import PrecomputedTrial, Request, Trial
from napari_fasttrack.gui.track.tuning import Tuning
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.parameters import LINKING, Parameters, given
from napari_fasttrack.parameters.settings import Settings
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.workflows.setup import Setup

_WELCOME = "Start with a movie. You can also drop it onto the viewer."
_LIST_EVENTS = ("inserted", "removed", "renamed")
"""The events of the viewer's layers that change the list of movies."""


class TrackStep(Step):
    """Choose a movie, tune the parameters by eye, and track it."""

    is_about_a_result = False

    def __init__(self, viewer: ViewerModel, go_to: Callable[[str], object]) -> None:
        super().__init__(viewer, go_to)
        guard_removals(viewer)
        self.tuning: Trial | None = None
        """Computes the previews of the chosen layer. None if that cannot be tracked."""
        self._parameters = Parameters()
        """The last valid state of the controls."""
        self._last_run: tuple[Parameters, Parameters | None] | None = None
        """The parameters that the last run was given, and the same with its estimates."""
        self._memory = ParameterMemory()
        self._layer: Layer | None = None
        self._is_current = True

        controls = self.controls = Controls()
        controls.changed.connect(self._parameter_changed)
        self._chooser = MovieChooser(viewer)
        self.movie = self._chooser.box
        self.axes = AxesChooser(partial(controls.choose, "axes"))
        self.message = note()
        self.opening = column(
            button(
                "Open a movie…",
                self._ask_for_movie,
                "A video, a stack, or a microscope's file",
                "primary",
            ),
            button("Open a folder of images…", self._ask_for_folder, "One image for each frame"),
            button("Open the sample movie", self._open_sample),
        )
        self.run = Run(viewer, self._track, self._tracked, self.onward_button("Correct"))
        self.readings = ReadingsSection(viewer, controls, self.load)
        self.detection = DetectionSection(controls, self._request, self.readings)
        self.linking = LinkingSection(controls, self._request, self._relink)
        self.background = BackgroundSection(viewer, controls, self._restart, self.save_background)
        self.teach = TeachSection(viewer, controls, self.load)
        self.channels = ChannelChooser(viewer)
        self.region = RegionSection(viewer, controls)
        self.arenas = ArenaSection(viewer, controls)
        self.keep_labels = CheckBox(
            text="The labels already are tracks",
            tooltip="Make a track of each label, to correct and analyse, instead of linking anew",
        )
        self.z_step = text_box(
            self._set_z_step, "", "The distance between planes, as in 1.5 µm or 5 px"
        )
        self._z_step_row = form(("Z step", self.z_step))
        self._color = form(controls.row("color"))
        self._settings = SettingsPanel(
            controls,
            self.linking,
            detection=self.detection.widget,
            teach=self.teach.widget,
            background=self.background.widget,
            arenas=self.arenas.widget,
            region=self.region.widget,
        )
        self._files = row(
            button("Load settings…", self._ask_to_load, "Load a cfg.toml, ours or FastTrack's"),
            button("Save settings…", self._ask_to_save, "Save them as a cfg.toml"),
            button("Reset", lambda: self.load(Parameters()), "Go back to the estimated values"),
        )
        self._source = column(
            form(("Movie", row(self.movie, self._open_menu()))),
            self.axes.widget,
            self._z_step_row,
            self._color,
            self.channels.widget,
            self.keep_labels,
        )
        self.fill(
            self._source,
            self.message,
            self.opening,
            self.run.widget,
            self._settings.widget,
            self._files,
        )
        self._chooser.chosen.connect(self._open_movie)
        self._chooser.layer_changed.connect(self._restart)
        self._chooser.others_changed.connect(self._offer_layers)
        for name in _LIST_EVENTS:
            getattr(viewer.layers.events, name).connect(self._layers_changed)
        self._layers_changed()
        self._open_movie()

    def load(self, parameters: Parameters) -> None:
        """Replace all parameters. If they name another channel of the movie, turn to that."""
        if self._layer is not None and parameters.axes:
            self.movie.value = channel_named(self._viewer, self._layer, parameters.axes)
        self.controls.load(parameters)
        self._parameters = parameters  # Without a movie, they wait for the first.
        self.background.layer = None
        self.detection.preview.value = True
        self._restart()

    def save(self, path: Path) -> None:
        """Save the parameters, estimates included, so that the command line repeats the run."""
        asked, used = self._last_run or (None, None)
        done = used if asked is self._parameters else None
        if isinstance(self.tuning, PrecomputedTrial):
            (done or self.controls.parameters()).save(path)
            return
        setup = self._setup()
        parameters = done or setup.known
        if self.background.layer is not None:
            image = path.with_name(f"{path.stem}_background.tif")
            write_background(setup.background.image, image)
            parameters = parameters.replace(background_file=image)
        parameters.save(path)

    def save_background(self, path: Path) -> None:
        """Save the background that is in use."""
        write_background(self._setup().background.image, path)

    def enter(self) -> None:
        if not self._is_current:
            self._is_current = True
            self._show_result()
            with self.detection.preview.changed.blocked():
                self.detection.preview.value = result_on(self._viewer, self._layer) is None
            self._request()

    def leave(self) -> None:
        self._hide_previews()
        self._fade_result(False)
        self.readings.stop_pointing()
        self._is_current = False
        if (result := result_on(self._viewer, self._layer)) is not None:
            result.layers.activate()  # The next step is then about this movie's result.

    def shut_down(self) -> None:
        for name in _LIST_EVENTS:
            getattr(self._viewer.layers.events, name).disconnect(self._layers_changed)
        self.run.cancel()
        self._chooser.close()
        self._layer = None
        self.teach.follow(None)
        self.readings.follow(None)
        self._stop()

    # The movie

    def _layers_changed(self, event: Event | None = None) -> None:
        if self.run.layer is not None and self.run.layer not in self._viewer.layers:
            self.run.cancel()
        self.region.follow_list()
        if event is not None and event.type != "renamed" and event.value.metadata.get(RESULT):
            self._show_result()
        self._chooser.follow_list(event)

    def _offer_layers(self) -> None:
        self.background.refresh()
        self.channels.show(self._layer)
        self.teach.source.reset_choices()

    def _open_movie(self) -> None:
        """Switch to the chosen layer, with the parameters that it had."""
        if self._layer is not None:
            self._memory.remember(self._layer, self._parameters)
        layer = self._layer = self._chooser.layer
        self.background.layer = None
        if layer is not None:
            result = result_on(self._viewer, layer)
            is_of_layer = result is not None and result.movie.layer is layer
            of_result = result.content.about.parameters if result and is_of_layer else None
            self.controls.load(self._memory.recall(layer, of_result, self._parameters))
            with self.detection.preview.changed.blocked():
                self.detection.preview.value = self._is_current and not is_of_layer
        self._restart()

    def _stop(self) -> None:
        tuning, self.tuning = self.tuning, None
        self.region.hide()
        self.arenas.drawing.close()
        self._fade_result(False)
        if tuning is not None:
            tuning.close()

    def _restart(self, *, keep_axes: bool = False) -> None:
        """Begin previewing afresh, since the frames themselves have changed."""
        self._stop()
        layer, message = self._layer, _WELCOME
        if layer is None:
            self.axes.show(None, "")
        else:
            try:
                self._start(layer, keep_axes=keep_axes)
            except FastTrackError as error:
                message = describe(error).replace("the array", f"“{layer.name}”")
        ready = self.tuning is not None
        self.message.setText("" if ready else message)
        self.message.setVisible(not ready)
        self.opening.setVisible(layer is None or not is_movie(layer))
        self._source.setVisible(layer is not None)
        self._color.setVisible(isinstance(layer, Image) and layer.rgb)
        self.keep_labels.native.setVisible(isinstance(layer, Labels))
        self._settings.show_detection(
            isinstance(layer, Image), has_outlines=isinstance(layer, Image | Labels)
        )
        self.run.button.enabled = ready
        for part in (self._settings.content, self._files):
            part.setVisible(ready)
        self.run.widget.setVisible(ready or self.run.layer is not None)
        self._show_result()
        self._offer_layers()
        self._show_z_step()
        for section in (self.teach, self.readings):
            section.follow(self.tuning if isinstance(self.tuning, Tuning) else None)
        self._request()

    def _show_z_step(self) -> None:
        tuning = self.tuning
        self._z_step_row.setVisible(tuning is not None and tuning.placement.z_axis is not None)
        self.z_step.setText("")
        if tuning is not None:
            known = z_step_text(tuning.units(self.channels.layers()))
            self.z_step.setPlaceholderText(known or "not known; type such as 5 px")

    def _set_z_step(self, text: str) -> None:
        if self.tuning is not None:
            units = self.tuning.units(self.channels.layers())
            Settings().changed({"z_step": text}).calibrating(units)  # It refuses a bad value.
            self.tuning.z_step = text
            self._request()

    def _show_result(self) -> None:
        self.run.offer(self._layer if self.tuning else None)

    def _start(self, layer: Layer, *, keep_axes: bool) -> None:
        chosen = self.controls.chosen
        if not keep_axes:
            chosen["axes"] = self.axes.show(layer, chosen.get("axes", ""))
        if isinstance(layer, Image):
            movie = Movie(
                movie_stack(layer), axes=chosen["axes"], color=self.controls.value("color")
            )
            self.tuning = self._tune(layer, movie)
        else:
            self.tuning = PrecomputedTrial(self._viewer, layer, chosen["axes"])
        self.tuning.linked.connect(self.linking.show)
        self.tuning.linking_status.connect(self.linking.show_status)
        self.tuning.linking_estimated.connect(self.linking.show_estimates)
        self.linking.set_length(self.tuning.length)
        self._last_run = None

    def _tune(self, layer: Image, movie: Movie) -> Tuning:
        tuning = Tuning(self._viewer, layer, movie, self.background.picture())
        tuning.shown.connect(self.detection.show)
        tuning.shown.connect(self.readings.show)
        tuning.detection_status.connect(self.detection.show_status)
        self.detection.clear()
        self.controls.set_span("max_distance", max(movie.shape))
        self.region.show_on(tuning.placement, max(movie.shape))
        self.arenas.show_on(tuning.placement, max(movie.shape))
        tuning.shown.connect(self.arenas.show)
        return tuning

    def open(self, path: Path) -> None:
        """Add a movie to the viewer, and turn to it."""
        added = open_path(self._viewer, path)
        if movies := [one for one in added if one.visible and one in self.movie.choices]:
            self.movie.value = movies[0]

    def _open_menu(self) -> QPushButton:
        made = QPushButton("Open")
        made.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        made.setMenu(menu := QMenu(made))
        for text, ask in (
            ("Another movie…", self._ask_for_movie),
            ("A folder of images…", self._ask_for_folder),
        ):
            menu.addAction(text, notifying()(ask))
        return made

    def _ask_for_movie(self) -> None:
        if name := QFileDialog.getOpenFileName(self, "Open a movie")[0]:
            self.open(Path(name))

    def _ask_for_folder(self) -> None:
        if name := QFileDialog.getExistingDirectory(self, "Open a folder of images"):
            self.open(Path(name))

    def _open_sample(self) -> None:
        self.movie.value = self._viewer.open_sample("napari-fasttrack", "fish")[0]

    # The preview and the run

    def _parameter_changed(self, name: str) -> None:
        # Every parameter shows its effect, so touching one brings back its preview.
        for section in (self.detection, self.linking) if name in LINKING else (self.detection,):
            with section.preview.changed.blocked():
                section.preview.value = True
        if name in ("axes", "color"):
            self._restart(keep_axes=True)
        else:
            self._request()

    def _request(self) -> None:
        if self.tuning is None or not self._is_current:
            return
        try:
            parameters = self.controls.parameters()
            if given(parameters) != given(self._parameters):
                self._parameters = parameters
        except FastTrackError as error:
            self.detection.show_status(describe(error))
            return
        frames = self.linking.frames()
        if frames is None:
            self.linking.show_status("")
        objects, view = self.detection.preview.value, self.detection.view.value
        self._fade_result((objects and isinstance(self.tuning, Tuning)) or frames is not None)
        self.tuning.request(Request(self._parameters, objects, view, frames))

    def _fade_result(self, is_faded: bool) -> None:
        """Fade the movie's result while a preview is drawn over it."""
        faded = result_on(self._viewer, self._layer) if is_faded else None
        for result in results_in(self._viewer):
            result.styles.fade(result is faded)

    def _track(self) -> None:
        self.controls.parameters()  # Raises if the controls contradict each other.
        assert self.tuning is not None
        if isinstance(self.tuning, PrecomputedTrial):
            self.tuning.keeps_labels = self.keep_labels.value
        self.run.start(self.tuning, self._parameters, self.channels.layers())

    def _relink(self) -> None:
        result = result_on(self._viewer, self._layer)
        if result is None:
            raise FastTrackError("there is no result to relink yet: press Track")
        self.linking.preview.value = False
        result.attempt(partial(relink, result, self.controls.parameters()))

    def _tracked(self, layer: Layer, asked: Parameters, tracking: Tracking) -> None:
        if layer is self._layer:  # The result is what the user wants to see now.
            self._last_run = asked, tracking.parameters
            self.linking.show_estimates(tracking.estimated)
            self._hide_previews()

    def _hide_previews(self) -> None:
        self.linking.preview.value = self.detection.preview.value = False
        self.detection.view.value = "movie"

    def _setup(self) -> Setup:
        self.controls.parameters()
        setup = self.tuning.setup_for(self._parameters) if self.tuning else None
        if setup is None:
            reason = self.detection.status.text() or "it is still being computed"
            raise FastTrackError(f"There is no preview to save from: {reason}")
        return setup

    # The files

    def _ask_to_load(self) -> None:
        if path := parameter_files.ask_to_load(self, self._layer):
            self.load(Parameters.load(path))

    def _ask_to_save(self) -> None:
        if path := parameter_files.ask_to_save(self, self._layer):
            self.save(path)
