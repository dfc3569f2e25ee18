"""The Track dock widget."""

from functools import partial
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from magicgui.widgets import ComboBox
from napari.components import ViewerModel
from napari.layers import Image, Layer, Points
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QFileDialog, QWidget

from napari_fasttrack.errors import FastTrackError, describe
from napari_fasttrack.formats.fasttrack.background_image import write_background
from napari_fasttrack.gui.docks import Dock
from napari_fasttrack.gui.layer_list import guard_removals
from napari_fasttrack.gui.movie_layers import (
    AxesChooser,
    is_movie,
    layer_box,
    movie_path,
    trackable_layers,
)
from napari_fasttrack.gui.parts import button, column, fold, form, note, row, scrolling
from napari_fasttrack.gui.placement import stack_of
from napari_fasttrack.gui.results.display_section import DisplaySection
from napari_fasttrack.gui.results.showing import result_on, view_of
from napari_fasttrack.gui.track.background_section import BackgroundSection
from napari_fasttrack.gui.track.channel_chooser import ChannelChooser
from napari_fasttrack.gui.track.controls import Controls
from napari_fasttrack.gui.track.region_layer import KINDS, RegionLayer
from napari_fasttrack.gui.track.run import Run
from napari_fasttrack.gui.track.sections import DetectionSection, LinkingSection
from napari_fasttrack.gui.track.teach_section import TeachSection
from napari_fasttrack.gui.track.trial import PrecomputedTrial, Request, Trial
from napari_fasttrack.gui.track.tuning import Tuning
from napari_fasttrack.movies.movie import Movie, suggest_axes
from napari_fasttrack.parameters import LINKING, Parameters, given
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.workflows.setup import Setup

_WELCOME = (
    "Open a movie: drop a video, a TIFF stack or a folder of images onto the viewer. "
    "Or try the sample."
)
_LIST_EVENTS = ("inserted", "removed", "renamed")
_LAYER_EVENTS = ("data", "scale", "translate", "rotate", "shear", "affine", "units")


class TrackWidget(Dock):
    """Choose a movie, tune the parameters by eye, and track it."""

    title = "Track"

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        viewer = self._viewer
        guard_removals(viewer)
        self.tuning: Trial | None = None
        self._last_run: tuple[Parameters, Parameters | None] | None = None
        self.region: RegionLayer | None = None
        self._layer: Image | None = None
        self._kind: object = None
        self._remembered: WeakKeyDictionary[Image, Parameters] = WeakKeyDictionary()
        self._parameters = Parameters()

        controls = self.controls = Controls()
        controls.changed.connect(self._parameter_changed)
        self.movie = layer_box(
            lambda _: [(layer.name, layer) for layer in trackable_layers(viewer)],
            "The layer to track: a movie, or Labels or Points to link as they are",
        )
        self.movie.changed.connect(self._open_movie)
        self.axes = AxesChooser(partial(controls.choose, "axes"))
        self.message = note()
        self.sample = button("Open the sample movie", self._open_sample)
        self.run = Run(viewer, self._track, self._tracked)
        self.detection = DetectionSection(controls, self._request)
        self.linking = LinkingSection(controls, self._request, self._relink)
        self.background = BackgroundSection(viewer, controls, self._restart, self.save_background)
        self.teach = TeachSection(viewer, controls, self.load)
        self.channels = ChannelChooser(viewer)
        self.display = DisplaySection()
        self.shape_kind = ComboBox(choices=KINDS, tooltip="What the two buttons draw")
        self._color = form(controls.row("color"))
        self._settings = self._lay_out_settings()
        self._scroller = scrolling(self._settings)
        self._files = row(
            button("Load…", self._ask_to_load, "Load a cfg.toml, ours or FastTrack's"),
            button("Save…", self._ask_to_save, "Save the parameters as a cfg.toml"),
            button("Reset", lambda: self.load(Parameters()), "Go back to the estimated values"),
        )
        self._source = column(
            form(("Movie", self.movie)), self.axes.widget, self._color, self.channels.widget
        )
        self.fill(
            self._source,
            self.message,
            self.sample,
            self.run.widget,
            self._scroller,
            self._files,
        )
        for name in _LIST_EVENTS:
            getattr(viewer.layers.events, name).connect(self._layers_changed)
        self._layers_changed()
        self._open_movie()

    def load(self, parameters: Parameters) -> None:
        """Replace all parameters."""
        self.controls.load(parameters)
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

    def begin(self, step: str) -> None:
        is_linking = step == "Link"
        (self.linking.widget.expand if is_linking else self.linking.widget.collapse)(animate=False)
        (self.linking if is_linking else self.detection).preview.value = True
        bar = self._scroller.verticalScrollBar()
        assert bar is not None
        # The fold takes its room at the next turn of the event loop.
        later = QTimer(bar)
        later.setSingleShot(True)
        later.timeout.connect(lambda: bar.setValue(self.linking.limits.y() * is_linking))
        later.start(50)

    def shut_down(self) -> None:
        for name in _LIST_EVENTS:
            getattr(self._viewer.layers.events, name).disconnect(self._layers_changed)
        self.run.cancel()
        self._watch(None)
        self.display.follow(None)
        self.teach.follow(None)
        self._stop()

    def _lay_out_settings(self) -> QWidget:
        def rows(*names: str) -> list[Any]:
            return [self.controls.row(name) for name in names]

        self._detection_only = (
            self.detection.widget,
            fold(
                "Morphology",
                *rows("morphology"),
                self.controls.row("kernel_radius", slider=True),
                *rows("kernel_shape"),
            ),
            self.teach.widget,
            self.background.widget,
            fold(
                "Outlines",
                *rows(
                    "smoothing", "local_threshold", "fill_holes", "centre", "drop_border", "invert"
                ),
                *rows("keep_outlines"),
            ),
            fold("Splitting", *rows("split_dip", "split_neck"), self.linking.by_tracks),
            fold(
                "Region",
                ("Shape", self.shape_kind),
                row(
                    button("Search in…", partial(self._draw, exclude=False), "Draw where to look"),
                    button("Leave out…", partial(self._draw, exclude=True), "Draw an exclusion"),
                    button("Clear", self._clear_region, "Search the whole frame"),
                ),
                *rows("region_left", "region_top", "region_right", "region_bottom"),
            ),
            fold("Registration", *rows("registration", "background_registration")),
        )
        first, *rest = self._detection_only
        display = fold("Display", *self.display.rows)
        return column(first, self.linking.limits, self.linking.widget, *rest, display)

    # The movie

    def _layers_changed(self, event: Any = None) -> None:
        layers = self._viewer.layers
        if self.run.layer is not None and self.run.layer not in layers:
            self.run.cancel()
        if self.region and self.region.layer and self.region.layer not in layers:
            self.region.close()
            self.controls.choose("region_shapes", ())
        if event is not None and event.type != "renamed" and view_of(event.value):
            self._show_result()
        if event is not None and event.type == "renamed":
            event = None
        elif event is not None and event.value not in (
            *self.movie.choices,
            *trackable_layers(self._viewer),
        ):
            return
        with self.movie.changed.blocked():
            self.movie.reset_choices()
            movies = [layer for layer in self.movie.choices if is_movie(layer)]
            movies.sort(key=lambda layer: (isinstance(layer, Image), layer and layer.visible))
            keep = self._layer in self.movie.choices and (self._layer in movies or not movies)
            if keep or movies:
                self.movie.value = self._layer if keep else movies[-1]
        if self.movie.value is not self._layer:
            self._open_movie()
        else:
            self._offer_layers()

    def _offer_layers(self) -> None:
        self.background.refresh()
        self.channels.show(self._layer)
        self.teach.source.reset_choices()

    def _open_movie(self) -> None:
        """Switch to the chosen layer, with the parameters that it had."""
        layer = self.movie.value
        if self._layer is not None:
            self._remembered[self._layer] = self._parameters
        self._watch(layer)
        self.background.layer = None
        if layer is not None:
            # A movie of the same size and depth is probably from the same set-up.
            kind: object = type(layer)
            if isinstance(layer, Image):
                kind = tuple(layer.level_shapes[0][layer.ndim - 2 :]), layer.dtype
            inherited = self._parameters if self._kind in (None, kind) else Parameters()
            result = result_on(self._viewer, layer)
            used = result and result.parameters
            self.controls.load(self._remembered.get(layer) or used or inherited)
            self._kind = kind if is_movie(layer) else self._kind
            with self.detection.preview.changed.blocked():
                self.detection.preview.value = result is None
        self._restart()

    def _watch(self, layer: Image | None) -> None:
        for name in _LAYER_EVENTS:
            if self._layer is not None:
                getattr(self._layer.events, name).disconnect(self._restart)
            if layer is not None:
                getattr(layer.events, name).connect(self._restart)
        self._layer = layer

    def _stop(self) -> None:
        tuning, region, self.tuning, self.region = self.tuning, self.region, None, None
        for part in (tuning, region):
            if part is not None:
                part.close()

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
        self.sample.native.setVisible(layer is None or not is_movie(layer))
        self._source.setVisible(layer is not None)
        self._color.setVisible(isinstance(layer, Image) and layer.rgb)
        for part in self._detection_only:
            part.setVisible(isinstance(layer, Image))
        self.run.button.enabled = ready
        for part in (self._settings, self._files):
            part.setVisible(ready)
        self.run.widget.setVisible(ready or self.run.layer is not None)
        self._show_result()
        self._offer_layers()
        self.teach.follow(self.tuning if isinstance(self.tuning, Tuning) else None)
        self._request()

    def _show_result(self) -> None:
        view = self._layer and result_on(self._viewer, self._layer)
        if not self.run.showing:  # A new result takes what is ticked instead.
            self.display.follow(view)
        self.run.offer(self._layer if self.tuning else None)

    def _start(self, layer: Layer, *, keep_axes: bool) -> None:
        stack, chosen = None if isinstance(layer, Points) else stack_of(layer), self.controls.chosen
        if not keep_axes:
            chosen["axes"] = "" if stack is None else _fitting_axes(layer, chosen.get("axes", ""))
            self.axes.show(stack, chosen["axes"])
        if isinstance(layer, Image):
            movie = Movie(stack_of(layer), axes=chosen["axes"], color=self.controls.value("color"))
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
        tuning.detection_status.connect(self.detection.show_status)
        self.detection.clear()
        self.controls.set_span("max_distance", max(movie.shape))
        draw = partial(self.controls.choose, "region_shapes")
        self.region = RegionLayer(self._viewer, tuning.placement, max(movie.shape), draw)
        self.region.show(self.controls.value("region_shapes"))
        return tuning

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
        if self.tuning is None:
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
        self.tuning.request(Request(self._parameters, objects, view, frames))

    def _track(self) -> None:
        self.controls.parameters()  # Raises if the controls contradict each other.
        assert self.tuning is not None
        self.run.start(self.tuning, self._parameters, self.channels.layers())

    def _relink(self) -> None:
        view = self._layer and result_on(self._viewer, self._layer)
        if view is None:
            raise FastTrackError("there is no result to relink yet: press Track")
        self.linking.preview.value = False
        view.corrector.commands.run("relink", self.controls.parameters())

    def _tracked(self, layer: Image, asked: Parameters, tracking: Tracking) -> None:
        if layer is self._layer:  # The result is what the user wants to see now.
            self._last_run = asked, tracking.parameters
            self.linking.show_estimates(tracking.estimated)
            self.linking.preview.value = self.detection.preview.value = False
            self.detection.view.value = "movie"
            self.display.apply(result_on(self._viewer, layer))

    def _setup(self) -> Setup:
        self.controls.parameters()
        setup = self.tuning.setup_for(self._parameters) if self.tuning else None
        if setup is None:
            reason = self.detection.status.text() or "it is still being computed"
            raise FastTrackError(f"There is no preview to save from: {reason}")
        return setup

    # The region and the files

    def _draw(self, *, exclude: bool) -> None:
        assert self.region is not None
        self.region.draw(self.shape_kind.value, exclude=exclude)

    def _clear_region(self) -> None:
        assert self.region is not None
        self.region.close()
        self.controls.chosen |= {f"region_{end}": 0 for end in ("left", "top", "right", "bottom")}
        self.controls.choose("region_shapes", ())

    def _folder(self) -> Path:
        path = self._layer and movie_path(self._layer)
        return Path() if path is None else path if path.is_dir() else path.parent

    def _ask_to_load(self) -> None:
        name, _ = QFileDialog.getOpenFileName(
            self, "Load parameters", str(self._folder()), "Parameters (*.toml *.param)"
        )
        if name:
            self.load(Parameters.load(name))

    def _ask_to_save(self) -> None:
        name, _ = QFileDialog.getSaveFileName(
            self, "Save parameters", str(self._folder() / "cfg.toml"), "Parameters (*.toml)"
        )
        if name:
            self.save(Path(name if Path(name).suffix else f"{name}.toml"))


def _fitting_axes(layer: Image, axes: str) -> str:
    """Keep a choice of axes if it suits the layer, and else propose one."""
    stack = stack_of(layer)
    if len(stack.leading) < 2 or not is_movie(layer):
        return ""
    try:
        return ",".join(Movie(stack, axes=axes).roles)
    except FastTrackError:
        return suggest_axes(stack)
