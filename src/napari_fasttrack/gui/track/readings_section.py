"""The part of the step Track in which the user says which objects they mean."""

from collections.abc import Callable
from functools import partial

from napari.components import ViewerModel
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QIcon, QImage, QPixmap
from qtpy.QtWidgets import QToolButton

from napari_fasttrack.detection.choosing.readings import MOST_READINGS, Reading
from napari_fasttrack.detection.sample import Example
from napari_fasttrack.errors import FastTrackError, describe, sentence
from napari_fasttrack.gui.background_work import Lane
from napari_fasttrack.gui.parts import button, column, note, row, say
from napari_fasttrack.gui.track.controls import Controls
from napari_fasttrack.gui.track.pointer import Pointer
from napari_fasttrack.gui.track.thumbnails import SIDE, Thumbnail, thumbnail_of
from napari_fasttrack.gui.track.tuning import Shown, Tuning
from napari_fasttrack.parallel import Progress
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.parameters.merging import with_detection
from napari_fasttrack.workflows.preview import Previewer
from napari_fasttrack.workflows.setup import Setup, set_up

_QUESTION = "Not the objects that you mean? Click another picture."
_STYLE = (
    "QToolButton { border: 2px solid transparent; padding: 0; font-size: 11px }"
    "QToolButton:checked { border-color: #56b4e9 }"
)


class ReadingsSection:
    """A picture of each reading of the movie, and the button “Like this one”.

    The pictures stay when the user switches between them, and go with the movie.

    Parameters
    ----------
    load
        Called with the parameters that find the objects that the user has chosen.
    """

    def __init__(
        self, viewer: ViewerModel, controls: Controls, load: Callable[[Parameters], None]
    ) -> None:
        self._viewer, self._controls, self._load = viewer, controls, load
        self._tuning: Tuning | None = None
        self._pointer: Pointer | None = None
        self._readings: tuple[Reading, ...] = ()
        self._drawing, self._choosing = Lane(lambda _: None), Lane(self._fail)
        self.like = button(
            "Like this one…", self._point, "Drag across one object, to find others like it"
        )
        self.pictures = [self._picture_button(number) for number in range(MOST_READINGS)]
        self._gallery = column(row(*self.pictures), note(_QUESTION, "hint"))
        self.status = note()
        self.widget = column(self.status, self._gallery)
        self._offer(())

    @property
    def busy(self) -> bool:
        """Whether a picture or a choice is on its way."""
        return self._drawing.busy or self._choosing.busy

    def follow(self, tuning: Tuning | None) -> None:
        """Turn to another preview."""
        before, self._tuning = self._tuning, tuning
        self._choosing.cancel()
        self.stop_pointing()
        if before is None or tuning is None or before.layer is not tuning.layer:
            self._offer(())

    def stop_pointing(self) -> None:
        """Take back the tool with which an object is pointed at."""
        if self._pointer is not None:
            self._pointer.close()
        self._say("")

    def show(self, shown: Shown) -> None:
        """Offer a preview's readings if they are new, and mark the one that is in use."""
        setup = shown.preview.setup
        is_free = with_detection(setup.asked, {}) == setup.asked
        if is_free and setup.readings != self._readings:
            self._offer(setup.readings, setup, shown.preview.index)
        for picture, reading in zip(self.pictures, self._readings, strict=False):
            picture.setChecked(reading.values.items() <= dict(setup.parameters).items())

    def _picture_button(self, number: int) -> QToolButton:
        picture = QToolButton()
        picture.setCheckable(True)
        picture.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextUnderIcon)
        picture.setIconSize(QSize(SIDE // 2, SIDE // 2))
        picture.setStyleSheet(_STYLE)
        picture.clicked.connect(lambda: self._take(self._readings[number]))
        return picture

    def _offer(
        self, readings: tuple[Reading, ...], setup: Setup | None = None, frame: int = 0
    ) -> None:
        """Draw the readings on one frame. `setup` is the first one's. One alone is no choice."""
        self._drawing.cancel()
        self._readings = readings
        self._gallery.hide()
        self._say("")
        if self._tuning is None or setup is None or len(readings) < 2:
            return
        self._show_blanks()
        movie, picture = self._tuning.movie, self._tuning.picture

        def work(progress: Progress) -> list[Thumbnail]:
            others = (with_detection(setup.asked, one.values) for one in readings[1:])
            setups = [setup, *(set_up(movie, one, picture, progress=progress) for one in others)]
            return [thumbnail_of(Previewer(movie, picture).frame(one, frame)) for one in setups]

        self._drawing.submit(work, self._show_pictures)

    def _show_blanks(self) -> None:
        """Take the room at once, so that the controls below do not move under the hand later."""
        blank = QPixmap(SIDE, SIDE)
        blank.fill(Qt.GlobalColor.darkGray)
        for number, picture in enumerate(self.pictures):
            picture.setVisible(number < len(self._readings))
        for picture, reading in zip(self.pictures, self._readings, strict=False):
            picture.setIcon(QIcon(blank))
            picture.setText(f"…\n{reading.width:.0f} px")
            picture.setToolTip(f"Track these instead: {reading.flags}")
        self._gallery.show()
        self._say("")

    def _show_pictures(self, thumbnails: list[Thumbnail]) -> None:
        for picture, one in zip(self.pictures, thumbnails, strict=False):
            image = QImage(one.picture.tobytes(), SIDE, SIDE, QImage.Format.Format_RGB888)
            picture.setIcon(QIcon(QPixmap.fromImage(image.copy())))
            picture.setText(f"{one.objects:,} object{'s' * (one.objects != 1)}\n{one.width:.0f} px")

    def _take(self, reading: Reading) -> None:
        self._load(with_detection(self._controls.parameters(), reading.values))

    def _point(self) -> None:
        tuning = self._tuning
        assert tuning is not None
        if self._pointer is not None and self._pointer.is_open:
            self.stop_pointing()
            return
        side = max(tuning.movie.shape)
        self._pointer = Pointer(self._viewer, tuning.placement, side, partial(self._like, tuning))
        self._say("Drag across one of your objects, from edge to edge.")

    def _like(self, tuning: Tuning, example: Example) -> None:
        chosen = self._controls.chosen.copy()

        def work(progress: Progress) -> Setup:
            free = with_detection(Parameters(**chosen), {})
            setup = set_up(tuning.movie, free, tuning.picture, like=example, progress=progress)
            if setup.misgivings or not setup.readings:
                raise FastTrackError(
                    f"no object {example.width:.0f} px wide is found there; try another one"
                )
            return setup

        self._say("Looking for objects like that one…")
        self._choosing.submit(work, lambda setup: self._take(setup.readings[0]))

    def _say(self, text: str) -> None:
        say(self.status, text)
        self.status.setVisible(bool(text))
        self.widget.setVisible(bool(text) or not self._gallery.isHidden())

    def _fail(self, error: Exception) -> None:
        self._say(f"{sentence(describe(error))}.")
