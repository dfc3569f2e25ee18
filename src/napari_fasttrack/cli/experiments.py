"""``compare`` and ``report``."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from napari_fasttrack.cli.analyse import option_flag, reporting
from napari_fasttrack.cli.settings import settings_flags
from napari_fasttrack.workflows.analyses.registry import OF_COMPARISONS

if TYPE_CHECKING:
    from napari_fasttrack.workflows.report import Report

_PATH = click.Path(path_type=Path)
_control = click.option(
    "--control",
    default="",
    metavar="NAME",
    help="By default the condition that is named like one, or the first.",
)


@reporting
@click.argument("sheet", type=_PATH)
@click.option(
    "--measure",
    default="speed",
    show_default=True,
    metavar="NAME",
    help="Of cells or of movies, or the curve growth, undivided, survival or msd.",
)
@_control
@click.option("--over-time", is_flag=True, help="Compare the measure's traces.")
@option_flag(OF_COMPARISONS["align"])
@option_flag(OF_COMPARISONS["at"])
@option_flag(OF_COMPARISONS["normalise"])
@option_flag(OF_COMPARISONS["direction"])
@settings_flags
def compare(sheet: Path, **options: Any) -> "Report":
    """Compare each condition of an experiment with its control.

    SHEET has the columns movie or result, condition and replicate.
    """
    from napari_fasttrack.api import experiments

    return experiments.compare(sheet, progress=True, **options)


@click.command()
@click.argument("source", type=_PATH, metavar="RESULT|SHEET")
@click.option(
    "--output", "-o", type=_PATH, default="report.html", show_default=True, metavar="FILE"
)
@click.option(
    "--measure",
    "measures",
    multiple=True,
    metavar="NAME",
    help="What is compared, or traced. It can be repeated.",
)
@_control
@settings_flags
def report(source: Path, output: Path, **options: Any) -> None:
    """Write one HTML file on a result or an experiment, with its figures and its methods."""
    from napari_fasttrack.api import experiments

    experiments.write_report(source, output, progress=True, **options)
    click.echo(f"Wrote {output}")
