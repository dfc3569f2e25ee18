"""What the reports on a selection of cells have in common."""

from collections.abc import Callable
from typing import Any

from matplotlib.figure import Figure

from napari_fasttrack.analysis.cohort import Cohort
from napari_fasttrack.figures.style import ONE_COLUMN, TWO_COLUMNS
from napari_fasttrack.tracks.table import Table, Z
from napari_fasttrack.workflows.report import Report

_HEIGHT = 62.0
"""The height of a figure with one row of panels, in mm."""


def size_for(panels: int) -> tuple[float, float]:
    """Return the width and the height in mm of a figure with a row of so many panels."""
    return ONE_COLUMN if panels == 1 else TWO_COLUMNS, _HEIGHT


def report_on(
    cohort: Cohort,
    summary: dict[str, Any],
    text: str,
    tables: dict[str, Table],
    draw: Callable[[Figure], None],
    size: tuple[float, float],
    *,
    states_n: bool = False,
    missing: str = "",
) -> Report:
    """Make a report that says how many cells were kept, and in which units its summary is.

    `states_n` tells that the plot gives n itself. It then says more only if cells are left out.
    """
    units = cohort.measures.tracking.units
    counts = {"cells": cohort.count, "cells_before_selection": cohort.total}
    summary = summary | counts | {"length_unit": units.length, "time_unit": units.time}
    if Z in cohort.measures.tracking.table and not units.z_step:
        text += " The step in z is not known, and was taken to equal that in x."
    footnote = f"Selected: {cohort.count:,} of {cohort.counted(cohort.total)}"
    footnote += ", ended at open doubts" * (cohort.measures.ended is not None)
    if cohort.is_whole:
        footnote = "" if states_n else f"n = {cohort.counted(cohort.count)}"

    def draw_with_n(figure: Figure) -> None:
        draw(figure)
        if footnote:
            figure.suptitle(footnote, x=0.99, ha="right", size="medium", wrap=True)

    return Report(
        summary, f"{text} {cohort.statement}", tables, draw_with_n, size=size, missing=missing
    )
