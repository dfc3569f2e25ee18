"""The table with a row for each cell, and the table of time by cell, as CSV."""

from napari_fasttrack.analysis.cell_tables import cell_table, wide_table
from napari_fasttrack.formats.csv_table import write_columns
from napari_fasttrack.formats.exchange.contract import Export


def write(export: Export) -> None:
    """Write "cells" or "wide". A missing value is blank, since Prism takes "nan" for text."""
    cohort = export.cohort.require_some()
    if export.format == "cells":
        table = cell_table(cohort)
    else:
        table = wide_table(cohort, export.measure or cohort.measures.names[0])
    write_columns(table, export.path, missing="")
