"""The report that draws lineage trees."""

from collections.abc import Sequence

import numpy as np

from napari_fasttrack.analysis.cell_tables import cell_table
from napari_fasttrack.analysis.cohort import Cohort
from napari_fasttrack.figures.families import FamilyFigure
from napari_fasttrack.tracks.table import ID, take
from napari_fasttrack.workflows.analyses.reporting import report_on
from napari_fasttrack.workflows.report import Report


def report(cohort: Cohort, *, families: Sequence[int], color: str) -> Report:
    """Draw some families, and list their cells."""
    figure, cells = FamilyFigure(cohort, families, color), cell_table(cohort)
    tables = {"cells": take(cells, np.isin(cells[ID], figure.tracks[ID]))}
    text = figure.title
    if figure.omitted:
        text += f"; there is no room for {figure.omitted:,} more, so choose some"
    summary = {"families": figure.roots.tolist(), "drawn": figure.cell_count}
    return report_on(cohort, summary, f"{text}.", tables, figure.draw, figure.size, states_n=True)
