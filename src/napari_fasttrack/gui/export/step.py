"""The step Export."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from magicgui.widgets import ComboBox
from napari.components import ViewerModel

from napari_fasttrack.analysis.cohort import Cohort
from napari_fasttrack.errors import describe, sentence
from napari_fasttrack.figures.framing import Style
from napari_fasttrack.formats.exchange.registry import FORMATS, NATIVE
from napari_fasttrack.gui.background_work import Lane
from napari_fasttrack.gui.export.overlay_options import OverlayOptions
from napari_fasttrack.gui.parts import (
    Connections,
    ask_where,
    button,
    column,
    divider,
    form,
    link_to_folder,
    narrow_combo_box,
    note,
    refill,
    say,
    show_row,
    text_beside,
)
from napari_fasttrack.gui.result import OpenResult
from napari_fasttrack.gui.step import Step
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.workflows.experiment.html_report import write_movie_report
from napari_fasttrack.workflows.exporting import export_tracks

_WELCOME = "Track a movie, or drop a result or another tool's tracks onto the viewer."
_STEMS = {
    "cells": "cells",
    "wide": "time_by_cell",
    "mp4": "overlay",
    "avi": "overlay",
    "strip": "strip",
}
"""What a file is called by default, where that is not "tracks"."""


class ExportStep(Step):
    """Saves a result for other tools or as a movie, and shows its masks."""

    def __init__(self, viewer: ViewerModel, go_to: Callable[[str], object]) -> None:
        super().__init__(viewer, go_to)
        self.result: OpenResult | None = None
        self.lane = Lane(self._fail, self._progress)
        titles = [(one.title, name) for name, one in FORMATS.items()]
        self.format = ComboBox(label="Format", choices=titles)
        self.overlay = OverlayOptions()
        self._choices: list[tuple[str, str]] = []
        self.measure = narrow_combo_box(lambda _: self._choices, "What the table holds")
        self.kept, self._counting = note(), Lane(lambda error: self._show_kept(None, error))
        self._is_current = False
        self._connections = Connections()
        self.save_button = button("Export…", self._ask, role="primary")
        self.cancel_button = button("Cancel", self.cancel)
        self.masks_button = button(
            "Show masks", self._show_masks, "Show the outlines that are exported, as a Labels layer"
        )
        self.purpose = note(role="hint")
        self._controls = column(
            form((self.format.label, self.format), self.purpose, ("Of", self.measure)),
            self.overlay.widget,
            self.kept,
            self.save_button,
        )
        hint = note("The outlines, as a Labels layer for other plugins", "hint")
        self.report_button = button("Write a report…", self._ask_for_report)
        of_report = note("One page with the figures and the methods", "hint")
        self._masks = column(
            divider(),
            text_beside(of_report, self.report_button),
            text_beside(hint, self.masks_button),
        )
        self.text = note()
        self.fill(self._controls, self.text, self.cancel_button, self._masks)
        self.format.changed.connect(self._show_options)
        self._show_options()
        self._say(_WELCOME)

    def export(self, path: Path) -> None:
        """Write the chosen format in the background."""
        assert self.result is not None
        name, measure = self.format.value, self.measure.value or ""
        style = Style()
        if FORMATS[name].is_overlay:
            style = self.overlay.style(self.result, is_strip=name == "strip")
        tracking, movie = self._snapshot()
        self._say("Writing…", working=True)
        self.lane.submit(
            lambda progress: export_tracks(
                tracking, path, name, movie, style, progress, measure * (name == "wide")
            ),
            partial(self._wrote, path, style.follow is not None),
        )

    def write_report(self, path: Path) -> None:
        """Write the result's report in the background."""
        assert self.result is not None
        (tracking, movie), name = self._snapshot(), self.result.name
        self._say("Writing…", working=True)
        self.lane.submit(
            partial(write_movie_report, tracking, movie, name, path, ()),
            lambda _: self._wrote(path, False, None),
        )

    def cancel(self) -> None:
        """Stop, and leave no file."""
        self.lane.cancel()
        self._say("Cancelled.")

    def enter(self) -> None:
        self._is_current = True
        if self.result is not None:
            self.result.layers.activate()  # An overlay may ask for a click on a cell.
        self._count()

    def leave(self) -> None:
        self._is_current = False

    def shut_down(self) -> None:
        self._connections.replace()
        self._counting.cancel()
        self.lane.cancel()

    def follow(self, result: OpenResult | None) -> None:
        for part in (self._controls, self._masks):
            part.setVisible(result is not None)
        if result is not self.result:
            self.result = result
            self._connections.replace(*([(result.redrawn, self._count)] if result else []))
            if result is not None:
                self.overlay.follow(result)
            self._count()
            if not self.lane.busy:
                self._say("" if result else _WELCOME)

    def _snapshot(self) -> tuple[Tracking, Movie | None]:
        assert self.result is not None
        tracking, movie = self.result.snapshot()
        return replace(tracking, recorded_channels=self.result.movie.channel_names()), movie

    def _ask_for_report(self) -> None:
        assert self.result is not None
        if path := ask_where(self, f"{self.result.name}_report", "Web page", ".html"):
            self.write_report(path)

    def _count(self) -> None:
        """Say how many cells would be written."""
        self._counting.cancel()
        if self._is_current and self.result is not None:
            cohort = self.result.cohort()
            self._counting.submit(
                lambda _: (cohort.statement, cohort.measures.names),
                lambda _: self._show_kept(cohort),
            )

    def _show_kept(self, cohort: Cohort | None, error: Exception | None = None) -> None:
        if cohort is not None:
            self._choices = cohort.measures.choices()
            refill(self.measure)
            say(
                self.kept,
                cohort.statement + " The selection is under Analyse." * (not cohort.is_whole),
            )
        elif error is not None:
            say(self.kept, f"{sentence(describe(error))}. The selection is under Analyse.")

    def _ask(self) -> None:
        assert self.result is not None
        chosen = FORMATS[self.format.value]
        stem = f"{self.result.name}_{_STEMS.get(self.format.value, 'tracks')}"
        if path := ask_where(self, stem, chosen.title, chosen.suffix):
            self.export(path)

    def _show_masks(self) -> None:
        assert self.result is not None
        result, retoucher = self.result, self.result.movie.retoucher(measuring=False)

        def show(_: object) -> None:
            self._say("")
            if result.is_open:
                result.renderer.show_outlines().visible = True

        self._say("Painting…", working=True)
        self.lane.submit(lambda _: retoucher.objects(0), show)  # An unreadable movie fails here.

    def _show_options(self) -> None:
        chosen = FORMATS[self.format.value]
        self.overlay.widget.setVisible(chosen.is_overlay)
        self.overlay.show_for(is_strip=self.format.value == "strip")
        show_row(self.measure, self.format.value == "wide")
        self.kept.setVisible(self.format.value != NATIVE)
        say(self.purpose, chosen.purpose)
        self.purpose.setVisible(bool(chosen.purpose))

    def _say(self, text: str, *, working: bool = False) -> None:
        say(self.text, text)
        self.save_button.enabled = not working
        self._masks.setEnabled(not working)
        self.cancel_button.native.setVisible(working)

    def _wrote(self, path: Path, is_close_up: bool, cohort: Cohort | None) -> None:
        self._say("")
        count = f", with {cohort.counted(cohort.count)}," if cohort and not is_close_up else ""
        link_to_folder(self.text, f"Wrote {path.name}{count} in", path.parent)

    def _progress(self, stage: str, done: int, total: int) -> None:
        say(self.text, f"{stage}: {done:,} of {total:,}")

    def _fail(self, error: Exception) -> None:
        self._say(f"{sentence(describe(error))}.")
