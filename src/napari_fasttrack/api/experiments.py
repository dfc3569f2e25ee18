"""Comparing the conditions of an experiment, and writing a report."""

import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from napari_fasttrack.analysis.experiment.digest import Question
from napari_fasttrack.api.exchange import any_tracking
from napari_fasttrack.api.result import Result
from napari_fasttrack.errors import warn
from napari_fasttrack.figures.superplot import SuperPlot
from napari_fasttrack.files.text import paths_among
from napari_fasttrack.formats.exchange.reading import holds_tracks
from napari_fasttrack.formats.experiment.sheet import is_sheet, read_sheet
from napari_fasttrack.parallel import silent
from napari_fasttrack.workflows.configuring import configured
from napari_fasttrack.workflows.experiment.comparing import compare_conditions, comparison_report
from napari_fasttrack.workflows.experiment.html_report import (
    write_experiment_report,
    write_movie_report,
)
from napari_fasttrack.workflows.progress_bar import progress_bar
from napari_fasttrack.workflows.report import Report
from napari_fasttrack.workflows.source import movie_of


def compare(
    sheet: str | os.PathLike[str],
    measure: str = "speed",
    control: str = "",
    *,
    over_time: bool = False,
    align: str = "frame",
    at: float = 0,
    normalise: str = "no",
    direction: float = 0,
    settings: Mapping[str, Any] | None = None,
    progress: bool = False,
) -> Report:
    """Compare each condition of an experiment with its control, with the replicate as the unit.

    Results that are missing, damaged or made differently are named in warnings.

    Parameters
    ----------
    sheet : path
        A CSV file or a workbook with the columns movie or result, condition and replicate.
    measure : str
        A measurement of cells, such as "speed" or one of your columns; one of movies, such as
        "doubling_time"; or one of the curves "growth", "undivided", "survival" and "msd".
    control : str
        By default the condition that is named like one, or else the first.
    over_time : bool
        Whether to compare the traces of the measure, and not each cell's mean.
    align, at, normalise
        For those traces, as in `traces`.
    direction : float
        For the measure "fmi", as in `migration`.
    settings : dict, optional
        Arguments of `Result.configure`, which apply to all results for this comparison alone.
    progress : bool
        Whether to show a progress bar on stderr.

    Returns
    -------
    Report
        Its summary has ``comparisons``, in µm and s, and its plot is a SuperPlot. Its tables are
        ``comparisons``, ``replicates``, ``movies``, ``cells`` and any ``curves`` and ``left_out``.

    References
    ----------
    Lord, Velle, Mullins and Fritz-Laylin, J Cell Biol 2020, doi 10.1083/jcb.202001064.

    Examples
    --------
    >>> rows = [("a", "wt", 1, 2), ("b", "wt", 2, 3), ("c", "ko", 1, 4), ("d", "ko", 2, 6)]
    >>> sheet = pd.DataFrame(rows, columns=["result", "condition", "replicate", "step"])
    >>> for name, step in zip(sheet.result, sheet.step):
    ...     tracks = {"frame": [0, 1], "id": [0, 0], "x": [0, step], "y": [0, 0]}
    ...     ft.import_tracks(tracks).save(name)
    >>> sheet.to_csv("sheet.csv")
    >>> ft.compare("sheet.csv", "speed", "wt").summary["comparisons"][0]["difference"]
    2.5
    """
    rows, question = (
        read_sheet(Path(sheet)),
        Question(measure, over_time, align, at, normalise, direction),
    )
    with progress_bar() if progress else nullcontext(silent) as show:
        comparison = compare_conditions(rows, question, control, settings or {}, show)
    for warning in comparison.warnings:
        warn(warning)
    return comparison_report(comparison, SuperPlot(comparison), rows)


def write_report(
    source: Any,
    output: str | os.PathLike[str],
    *,
    measures: Sequence[str] = (),
    control: str = "",
    settings: Mapping[str, Any] | None = None,
    progress: bool = False,
) -> None:
    """Write one HTML file on a result or an experiment, with its figures and its methods.

    Parameters
    ----------
    source : Result or path
        A result, anything that `import_tracks` takes, or an experiment's sheet.
    output : path
        The file to write, which needs no network to be read.
    measures : sequence of str
        What is compared in an experiment, or traced in a result. By default that is your own
        columns, with speed and growth.
    control : str
        As for `compare`.
    settings : dict, optional
        Arguments of `Result.configure`, for this report alone.
    progress : bool
        Whether to show a progress bar on stderr.

    Examples
    --------
    >>> tracks = {"frame": [0, 1, 2], "id": [0, 0, 0], "x": [0, 3, 6], "y": [0, 4, 8]}
    >>> ft.write_report(tracks, "report.html")
    """
    path, changes, given = Path(output).expanduser(), settings or {}, paths_among(source)
    names = [measures] if isinstance(measures, str) else measures
    with progress_bar() if progress else nullcontext(silent) as show:
        if given and is_sheet(given[0]) and not holds_tracks(given[0]):
            questions = [*map(Question, names)]
            warnings = write_experiment_report(
                read_sheet(given[0]),
                path,
                questions,
                control,
                changes,
                show,
                add_usual=not questions,
            )
        else:
            tracking, warnings = configured(any_tracking(source), changes), []
            movie = movie_of(tracking, source._movie if isinstance(source, Result) else None)
            named = tracking.movie_path or (given[0] if given else Path("Tracks"))
            write_movie_report(tracking, movie, named.name, path, names, show)
    for warning in warnings:
        warn(warning)
