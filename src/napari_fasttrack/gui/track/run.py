"""Tracking the whole movie from the panel, with progress and Cancel."""

import time
import weakref
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from magicgui.widgets import CheckBox, ProgressBar, PushButton
from napari.components import ViewerModel
from napari.layers import Image, Layer
from napari.utils.notifications import show_error, show_warning
from qtpy.QtWidgets import QMessageBox

from napari_fasttrack.editing.retracking import own_columns
from napari_fasttrack.errors import FastTrackError, describe, sentence
from napari_fasttrack.formats.fasttrack.result_folder import write_result
from napari_fasttrack.formats.fasttrack.tracking_db import Stored
from napari_fasttrack.gui.background_work import Lane
from napari_fasttrack.gui.look import set_role
from napari_fasttrack.gui.movie_layers import is_same_movie, movie_origin, movie_path
from napari_fasttrack.gui.parts import button, column, link_to_folder, note, row, say
from napari_fasttrack.gui.result import OpenResult
from napari_fasttrack.gui.results.opening import open_result
from napari_fasttrack.gui.results.showing import result_on, show_result
from napari_fasttrack.gui.track.preview_layers import PreviewLayers
from napari_fasttrack.gui.track.trial import Trial
from napari_fasttrack.measurement.brightness import channel_count
from napari_fasttrack.parallel import Progress
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.parameters.settings import Settings
from napari_fasttrack.review.verdict import SOUND, remarks_on
from napari_fasttrack.tracks.table import ID
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.workflows.configuring import after_run, inherited
from napari_fasttrack.workflows.document import Document
from napari_fasttrack.workflows.storage import Origin, earlier_result, folder_for, last_changed
from napari_fasttrack.workflows.teaching import painted_frames


class Run:
    """The Track button, and the progress bar that stands in its place during a run.

    Parameters
    ----------
    start
        Called when the button is pressed.
    finished
        Called after a run with its layer, the parameters that it was given, and its result.
    onward
        The button that leads on from a result.
    """

    def __init__(
        self,
        viewer: ViewerModel,
        start: Callable[[], None],
        finished: Callable[[Image, Parameters, Tracking], None],
        onward: PushButton,
    ) -> None:
        self._viewer, self._finished = viewer, finished
        self._lane = Lane(self._fail, self._progress)
        self._told_of: Callable[[], Layer | None] = lambda: None
        """A weak reference to the movie that the status and the verdict are about."""
        self._stage = "", 0.0, 0
        """The current stage, with the time and the count of frames at its first report."""
        self._glimpses: PreviewLayers | None = None
        """Shows rough tracks while the run goes on."""
        self.layer: Image | None = None
        """The movie that is being tracked, if any."""
        self.button = button("Track", start, "Track the whole movie, and save the result")
        self.button.native.setStyleSheet("padding: 6px")
        self.bar = ProgressBar(min=0, max=1000)
        self.cancel_button = button("Cancel", self.cancel)
        self._working = row(self.bar, self.cancel_button)
        self._working.setMinimumHeight(self.button.native.sizeHint().height())
        self.status, self.verdict = note(role="hint"), note()
        self.correct = onward
        self._earlier: Path | None = None
        self.reopen = button("Open the earlier result", self._reopen)
        self._idle = row(self.button, self.correct)
        self.correct.native.setStyleSheet("padding: 6px")
        self.keep = CheckBox(
            text="Keep my corrections",
            value=True,
            tooltip="Carry what you have painted, added, deleted and linked over to the new tracks",
        )
        self.widget = column(
            self._idle, self._working, self.keep, self.verdict, self.status, self.reopen
        )
        self._set_state(None, "")

    @property
    def busy(self) -> bool:
        """Whether a run is going on, or still winding down."""
        return self._lane.busy

    def start(self, tuning: Trial, parameters: Parameters, channels: Sequence[Image]) -> None:
        """Track a movie in the background, measure it in any channels, save it and show it."""
        layer = tuning.layer
        earlier = result_on(self._viewer, layer)
        corrected = None
        if earlier is not None and _is_corrected(earlier):
            if self.keep.value and tuning.keeps_corrections:
                corrected, _ = earlier.snapshot()
            elif not self._confirm():
                return
        version, origin = earlier.document.version if earlier else None, movie_origin(layer)
        tuning.stop_estimating()
        units = tuning.units(channels)
        channel_names = tuple(one.name for one in channels)
        settings = earlier.content.about.settings if earlier else Settings()
        if earlier is None and (folder := earlier_result(origin)) is not None:
            settings = inherited(folder, None)
        tuning.z_step = tuning.z_step or settings.z_step
        changes = {"z_step": tuning.z_step or None}
        glimpses = PreviewLayers(self._viewer, layer, tuning.placement)
        show = partial(glimpses.show_tracks, length=tuning.length, name="tracks so far")
        job = tuning.job(parameters, channels, corrected, self._lane.relayed(show))
        path, name = movie_path(layer), layer.name
        started = time.monotonic()

        def work(progress: Progress) -> Tracking:
            tracking = replace(job(progress), movie_path=path, channel_layers=channel_names)
            if channels and len(channels) == channel_count(tracking.table):
                tracking = replace(tracking, recorded_channels=channel_names)
            return after_run(
                tracking.with_units(units.over(tracking.recorded_units)), settings, changes
            )

        def tracked(tracking: Tracking) -> None:
            now = result_on(self._viewer, layer)
            was_edited_meanwhile = now and now.editor.done and now.document.version != version
            if was_edited_meanwhile and not self._confirm():
                self.cancel()
            elif self.layer is layer:
                if now is not None:
                    now.document.flush()
                # From here on the files change, so there is no going back.
                self.cancel_button.enabled = False
                self.status.setText("Saving…")
                self._lane.submit(lambda _: _save(tracking, origin, name), partial(saved, tracking))

        def saved(tracking: Tracking, outcome: Stored | FastTrackError) -> None:
            stored = outcome if isinstance(outcome, Stored) else None
            count, seconds = len(np.unique(tracking.table[ID])), time.monotonic() - started
            summary, unsaved = f"{count:,} tracks in {seconds:.1f} s", f"not saved: {outcome}"
            self._set_state(None, f"{summary}, {unsaved}")
            if stored:
                archived = " (the earlier result is archived beside it)" if stored.archived else ""
                link_to_folder(self.status, f"{summary}{archived}, saved in", stored.folder)
            self._show_verdict(tracking)
            document = Document(tracking, stored, origin, name)
            show_result(self._viewer, document, tuning.placement, name, layer)
            self._finished(layer, parameters, tracking)
            for problem in (*tracking.problems, *(() if stored else (unsaved,))):
                show_warning(sentence(problem))

        self._told_of = weakref.ref(layer)
        self._set_state(layer, "Starting…")
        self._glimpses = glimpses
        self._lane.submit(work, tracked)

    def offer(self, layer: Image | None) -> None:
        """Show the button that corrects a movie's result, or the one that opens its earlier one."""
        result = result_on(self._viewer, layer)
        shown = result is not None
        if self.layer is None and not is_same_movie(layer, self._told_of()):
            self._set_state(None, "")
        self._earlier = None
        if layer is not None and not shown:
            with suppress(FastTrackError, OSError):
                self._earlier = earlier_result(movie_origin(layer))
        if self._earlier is not None:
            self.reopen.text = f"Open its result of {last_changed(self._earlier):%Y-%m-%d %H:%M}"
        self.button.text = "Track again" if shown else "Track"
        set_role(self.button.native, "" if shown else "primary")
        set_role(self.correct.native, "primary")
        self.correct.native.setVisible(shown)
        has_work = result is not None and bool(result.editor.done or result.editor.notes)
        self.keep.native.setVisible(has_work and isinstance(layer, Image))
        self.reopen.native.setVisible(self._earlier is not None)

    def cancel(self) -> None:
        """Stop the run, leaving any earlier result as it is."""
        if self.layer is not None:
            self._lane.cancel()
            self._set_state(None, "Cancelled.")

    def _reopen(self) -> None:
        assert self._earlier is not None
        open_result(self._viewer, self._earlier)

    def _confirm(self) -> bool:
        buttons = QMessageBox.StandardButton
        answer = QMessageBox.question(
            self.widget,
            "Track again?",
            "You have made corrections that the new tracks will not have. Replace these tracks?\n\n"
            "The corrected result stays on disk, in an archive folder. To keep the corrections and "
            "only link again, use Linking costs > Relink instead.",
            buttons.Yes | buttons.No,
            buttons.No,
        )
        return bool(answer == buttons.Yes)

    def _set_state(self, layer: Image | None, text: str) -> None:
        self.layer = layer
        if self._glimpses is not None:
            glimpses, self._glimpses = self._glimpses, None
            glimpses.show_tracks(None)
        self._idle.setVisible(layer is None)
        self._working.setVisible(layer is not None)
        self.cancel_button.enabled = True
        self.bar.value = 0
        self._stage = "", 0.0, 0
        say(self.status, text)
        self.status.setVisible(bool(text))
        self.verdict.hide()

    def _show_verdict(self, tracking: Tracking) -> None:
        remarks = [*remarks_on(tracking), *tracking.problems]
        say(self.verdict, " ".join(f"{sentence(remark)}." for remark in remarks))
        set_role(self.verdict, "" if tracking.verdict == SOUND else "warning")
        self.verdict.show()

    def _progress(self, stage: str, done: int, total: int) -> None:
        if stage != self._stage[0]:
            self._stage = stage, time.monotonic(), done
        _, since, first = self._stage
        text = f"{stage}: {done:,} of {total:,} frames" if total > 1 else f"{stage}…"
        if done > first:
            text += f", {(done - first) / (time.monotonic() - since):,.0f} frames/s"
        self.bar.value = 1000 * done // total
        self.status.setText(text)

    def _fail(self, error: Exception) -> None:
        self._set_state(None, describe(error))
        show_error(f"Tracking failed: {describe(error)}")


def _is_corrected(result: OpenResult) -> bool:
    """Tell whether a result holds any work of the user's: edits, notes or columns."""
    result.read_layers()
    editor = result.editor
    columns = own_columns(editor.store.names, editor.about)
    return bool(editor.done or editor.notes or columns or painted_frames(editor))


def _save(tracking: Tracking, origin: Origin, name: str) -> Stored | FastTrackError:
    """Write the result. If that fails the tracks are still worth showing."""
    try:
        return write_result(tracking, folder_for(origin, name))
    except FastTrackError as error:
        return error
