"""The commands that give a report: the analyses, ``optimize`` and ``batch``."""

import json
from collections.abc import Callable
from functools import partial, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from napari_fasttrack.cli.flags import (
    WHOLE_NUMBERS,
    chosen_parameters,
    given_flags,
    parameter_flags,
)
from napari_fasttrack.cli.settings import read_with, settings_flags
from napari_fasttrack.workflows.analyses.registry import ANALYSES, Analysis, Option

if TYPE_CHECKING:
    from napari_fasttrack.workflows.report import Report

_PATH = click.Path(path_type=Path)
_result = click.argument("result", type=_PATH)
_cfg = click.option("--cfg", type=_PATH, metavar="FILE", help="A cfg.toml or parameter.param.")
_interval = click.option("--frame-interval", type=float, metavar="S", help="In seconds.")
_radius = click.option(
    "--radius", type=float, metavar="PX", help="For pairing; by default half a body's length."
)
_scheduler = click.option("--scheduler", metavar="ADDRESS", help="Run on this dask cluster.")


def reporting(function: Callable[..., "Report"], *, has_plot: bool = True) -> click.Command:
    """Make a command that prints a function's report, and saves it as asked."""
    plot = " or the plot (.png, .pdf, .svg)" if has_plot else ""

    @click.command()
    @click.option("--json", "as_json", is_flag=True, help="Print the figures as JSON.")
    @click.option(
        "--save",
        type=_PATH,
        multiple=True,
        metavar="FILE",
        help=f"Write the tables (.csv) or the figures (.json){plot}.",
    )
    @wraps(function)
    def command(as_json: bool, save: tuple[Path, ...], **options: Any) -> int:
        from napari_fasttrack.workflows.report import check_report_path

        for path in save:
            check_report_path(path, has_plot=has_plot)
        report = function(**options)
        click.echo(json.dumps(report.summary) if as_json else report.text)
        for path in save:
            report.save(path)
        return int(bool(report.summary.get("failed")))

    return command


@reporting
@_result
@_interval
@click.option("--fit-below-one", is_flag=True, help="Also fit the interpolated values for τ < 1.")
def trackability(result: Path, **options: Any) -> "Report":
    """Say whether a movie's frame rate suits its objects."""
    from napari_fasttrack.api import analysis

    return analysis.trackability(result, **options)


@reporting
@_result
@click.argument("truth", type=_PATH, required=False)
@_radius
def evaluate(result: Path, truth: Path | None, radius: float | None) -> "Report":
    """Score tracks against a corrected result or a table of tracks.

    With no TRUTH, score a corrected result as it was before its corrections.
    """
    from napari_fasttrack.api import analysis

    return analysis.evaluate(result, truth, radius=radius)


def option_flag(option: Option) -> Callable[[Any], Any]:
    """Make the flag of an analysis's option."""
    kinds: dict[str, dict[str, Any]] = {
        "switch": {"is_flag": True},
        "whole": {"type": int, "metavar": "N"},
        "number": {"type": float, "metavar": "X"},
        "choice": {"type": click.Choice([*option.choices])},
        "tracks": {"type": WHOLE_NUMBERS, "metavar": "ID,..."},
    }
    return click.option(
        f"--{option.name.replace('_', '-')}",
        default=option.default,
        show_default=bool(option.default),
        help=option.help,
        **kinds.get(option.kind, {"metavar": "COLUMN"}),
    )


def _command_of(analysis: Analysis) -> click.Command:
    """Make the command of one of the analyses of cells."""

    def report(result: Path, settings: dict[str, Any], **options: Any) -> "Report":
        from napari_fasttrack.analysis.cohort import Cohort
        from napari_fasttrack.workflows.report import made_from

        return made_from(analysis.run(Cohort.of(read_with(result, settings)), **options), result)

    report.__name__, report.__doc__ = analysis.name, analysis.purpose
    function = settings_flags(report)
    for option in reversed(analysis.options):
        function = option_flag(option)(function)
    return reporting(_result(function))


ANALYSIS_COMMANDS = [*map(_command_of, ANALYSES.values())]


@reporting
@click.argument("movie", type=_PATH)
@click.argument("truth", type=_PATH)
@click.option("--output", type=_PATH, metavar="DIR", required=True, help="For the best cfg.toml.")
@_cfg
@_radius
@click.option("--trials", type=int, default=1000, show_default=True)
@click.option("--seed", type=int, default=0, show_default=True)
@click.option("--against", multiple=True, metavar="NAME", help="Plot against this; once or twice.")
@_scheduler
@parameter_flags
def optimize(movie: Path, truth: Path, output: Path, cfg: Path | None, **options: Any) -> "Report":
    """Search the linking parameters for the fewest swaps against a corrected result."""
    from napari_fasttrack.api import analysis
    from napari_fasttrack.errors import FastTrackError
    from napari_fasttrack.formats.staging import archive_name, is_result_folder

    own = {name: options.pop(name) for name in ("radius", "trials", "seed", "scheduler")}
    against = options.pop("against") or ("maxDist",)
    if is_result_folder(output):
        raise FastTrackError(f"{output} is a result, whose cfg.toml must stay; choose another")
    parameters = chosen_parameters(cfg, options)
    output.mkdir(parents=True, exist_ok=True)
    report = analysis.optimize(movie, truth, parameters, against=against, progress=True, **own)
    assert report.parameters is not None
    if (best := output / "cfg.toml").exists():
        best.rename(archive_name(output / "cfg", ".toml"))
    report.parameters.save(best)
    for name in ("trials.csv", "p_swap.png"):
        report.save(output / name)
    return report


@partial(reporting, has_plot=False)
@click.argument("movies", type=_PATH, nargs=-1, required=True, metavar="MOVIE...|JOBS.toml|SHEET")
@_cfg
@click.option("--output", type=_PATH, metavar="DIR", help="By default, beside each movie.")
@click.option("--again", is_flag=True, help="Track even what this same batch has finished.")
@click.option(
    "--replace-corrected", is_flag=True, help="Archive corrected results, and track anew."
)
@_scheduler
@settings_flags
@parameter_flags
def batch(
    movies: tuple[Path, ...],
    cfg: Path | None,
    output: Path | None,
    settings: dict[str, Any],
    **options: Any,
) -> "Report":
    """Track many movies. Run it again to resume.

    A folder stands for all the movies in it and below it.
    Without --cfg, a movie takes the parameters of its existing result, if it has one.
    The movies of an experiment's sheet all get the same parameters, which are estimated once.
    """
    from napari_fasttrack.workflows.batch import run_batch
    from napari_fasttrack.workflows.experiment.tracking import plan_batch
    from napari_fasttrack.workflows.progress_bar import batch_bars, progress_bar

    own = {name: options.pop(name) for name in ("again", "replace_corrected", "scheduler")}
    with progress_bar() as show:
        flags = given_flags(options)
        jobs = plan_batch([*movies], cfg, flags, settings, output, own["scheduler"], show)
    with batch_bars([job.movie for job in jobs]) as listen:
        return run_batch(jobs, listen, output=output, **own)
