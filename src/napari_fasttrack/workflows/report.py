"""What every analysis returns."""

import json
import math
import os
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.files.text import paths_among, refuse_to_overwrite, replacing
from napari_fasttrack.formats.csv_table import write_columns
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.table import Table

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_PICTURES = (".png", ".pdf", ".svg")


class Report:
    """The figures, tables and plot of an analysis. Returned by its function, not constructed.

    Attributes
    ----------
    summary : dict
        The main figures by name, as ``--json`` prints them. One that is undefined is None.
    text : str
        The same in words.
    parameters : Parameters or None
        The best parameters, from `optimize`.

    Examples
    --------
    >>> tracks = {"frame": [0, 1, 2], "id": [0, 0, 0], "x": [0, 3, 6], "y": [0, 4, 8]}
    >>> report = ft.motion(tracks)
    >>> report.summary["speed"], report.summary["length_unit"]
    (5.0, 'px')
    """

    def __init__(
        self,
        summary: dict[str, Any],
        text: str,
        tables: dict[str, Table],
        draw: Callable[["Figure"], None] | None = None,
        parameters: Parameters | None = None,
        *,
        size: tuple[float, float] = (89, 70),
        missing: str = "nan",
    ) -> None:
        self.summary = {k: None if _is_undefined(v) else v for k, v in summary.items()}
        self.text, self.parameters = text, parameters
        self._tables, self._draw = tables, draw
        self._size, self._missing = size, missing
        """The plot's width and height in mm, and what the tables have for a missing number."""
        self._sources: list[Path] = []

    @property
    def tables(self) -> dict[str, "pd.DataFrame"]:
        """Copies of the tables, as DataFrames by name.

        Examples
        --------
        >>> tracks = {"frame": [0, 1, 2], "id": [0, 0, 0], "x": [0, 3, 6], "y": [0, 4, 8]}
        >>> report = ft.motion(tracks)
        >>> report.tables["tracks"].path_length.tolist()
        [10.0]
        """
        import pandas as pd

        return {name: pd.DataFrame(table) for name, table in self._tables.items()}

    def plot(self, figure: "Figure | None" = None) -> "Figure":
        """Draw the plot.

        Parameters
        ----------
        figure : matplotlib.figure.Figure, optional
            What to draw into; by default a new one, in the style and the size for a journal.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> tracks = {"frame": [0, 1, 2], "id": [0, 0, 0], "x": [0, 3, 6], "y": [0, 4, 8]}
        >>> report = ft.motion(tracks)
        >>> report.plot().savefig("motion.pdf")
        """
        from napari_fasttrack.figures.style import JournalFigure, styled

        if self._draw is None:
            raise FastTrackError("this report has no plot")
        with styled() if figure is None else nullcontext():
            figure = figure or JournalFigure.of_size(*self._size)
            self._draw(figure)
        return figure

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the summary, the plot or the tables.

        Parameters
        ----------
        path : path
            Its suffix chooses: .json for the summary; .png, .pdf or .svg for the plot; .csv for the
            first table, with each other beside it as ``<stem>_<table>.csv``.

        Examples
        --------
        >>> tracks = {"frame": [0, 1, 2], "id": [0, 0, 0], "x": [0, 3, 6], "y": [0, 4, 8]}
        >>> report = ft.motion(tracks)
        >>> report.save("motion.csv")
        >>> pd.read_csv("motion_msd.csv").lag.max() > 0
        np.True_
        """
        path = Path(path).expanduser()
        check_report_path(path, has_plot=self._draw is not None)
        suffix, files = path.suffix.lower(), [path]
        if suffix == ".csv":
            files += [path.with_stem(f"{path.stem}_{name}") for name in [*self._tables][1:]]
        refuse_to_overwrite(files, self._sources)
        if suffix == ".csv":
            for file, table in zip(files, self._tables.values(), strict=False):
                write_columns(table, file, missing=self._missing)
            return
        with replacing(path) as draft:
            if suffix == ".json":
                draft.write_text(json.dumps(self.summary, indent=2) + "\n", encoding="utf-8")
            else:
                self.plot().savefig(draft)

    def __repr__(self) -> str:
        return self.text


def made_from(report: Report, *sources: object) -> Report:
    """Record a report's inputs, so that saving it never overwrites one of their files."""
    report._sources = paths_among(*sources)
    return report


def check_report_path(path: Path, *, has_plot: bool) -> None:
    """Refuse a file that a report cannot be saved as."""
    suffixes = (".json", ".csv", *(_PICTURES if has_plot else ()))
    if path.suffix.lower() not in suffixes:
        raise FastTrackError(f"save {path.name} as {', '.join(suffixes[:-1])} or {suffixes[-1]}")


def _is_undefined(value: object) -> bool:
    return isinstance(value, float) and not math.isfinite(value)
