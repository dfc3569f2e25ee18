"""``track``, ``link``, and FastTrack's own ``--cli`` form."""

import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from napari_fasttrack.cli.flags import (
    chosen_parameters,
    given_flags,
    linking_flags,
    parameter_flags,
)
from napari_fasttrack.cli.settings import settings_flags
from napari_fasttrack.errors import sentence, warn
from napari_fasttrack.parameters import Parameters, given, pinned
from napari_fasttrack.parameters.cfg import read_stated

_PATH = click.Path(path_type=Path)
_cfg = click.option("--cfg", type=_PATH, metavar="FILE", help="A cfg.toml or parameter.param.")
_output = click.option(
    "--output",
    type=_PATH,
    metavar="DIR",
    help="The result folder. By default, where FastTrack puts it, beside the movie.",
)
_threads = click.option(
    "--threads", type=click.IntRange(min=1), metavar="N", help="By default, one for each core."
)


@click.command()
@click.argument("movie", type=_PATH)
@_cfg
@_output
@_threads
@click.option(
    "--examples",
    type=_PATH,
    metavar="LABELS",
    help="Labels of the movie's shape that teach the detector. Frames without any are unknown.",
)
@click.option(
    "--like",
    metavar="FRAME,X,Y,WIDTH",
    multiple=True,
    help="An object to be found, in pixels. The detector is chosen to suit it. It can be repeated.",
)
@settings_flags
@parameter_flags
def track(
    movie: Path,
    cfg: Path | None,
    output: Path | None,
    threads: int | None,
    examples: Path | None,
    like: tuple[str, ...],
    settings: dict[str, Any],
    **flags: str | None,
) -> None:
    """Track a video, a microscope's file, a stack or an image sequence.

    A sequence is given by its folder or by any one of its images, and one of a file's several
    series as FILE#N. A flag wins over the file given with --cfg. What is left unset is estimated
    from the movie or takes its default.
    """
    _run(
        movie,
        chosen_parameters(cfg, flags),
        output,
        threads,
        examples,
        [one.split(",") for one in like],
        (cfg, settings),
    )


@click.command()
@click.option("--path", "movie", type=_PATH, required=True, help="A video, or one of the images.")
@_cfg
@_output
@_threads
@parameter_flags
def fasttrack_form(
    movie: Path, cfg: Path | None, output: Path | None, threads: int | None, **flags: str | None
) -> None:
    """Track as FastTrack does: --cfg wins over the flags, and nothing is estimated."""
    changes = given_flags(flags)
    if cfg:
        stated = given(read_stated(cfg, Parameters)[0])
        if "background_file" in changes:
            stated.pop("background_file", None)
        changes |= stated
    _run(movie, pinned(Parameters(**changes)), output, threads)


@click.command()
@click.argument("source", type=_PATH, metavar="TABLE|LABELS")
@_cfg
@click.option("--output", type=_PATH, metavar="DIR", required=True, help="The result folder.")
@click.option("--movie", type=_PATH, help="The movie in whose channels the labels are measured.")
@settings_flags
@linking_flags
def link(
    source: Path,
    cfg: Path | None,
    output: Path,
    movie: Path | None,
    settings: dict[str, Any],
    **flags: str | None,
) -> None:
    """Link objects that were found by other means.

    They are a table with the columns frame, x, y and perhaps z, or label images of (T, Y, X) or
    (T, Z, Y, X).
    """
    started = time.perf_counter()
    parameters = chosen_parameters(cfg, flags)
    from napari_fasttrack.cli.report import show_estimates, summarise
    from napari_fasttrack.formats.fasttrack.result_folder import write_result
    from napari_fasttrack.formats.staging import check_destination
    from napari_fasttrack.workflows.configuring import after_run, configured, inherited
    from napari_fasttrack.workflows.precomputed import (
        link_precomputed,
        open_precomputed,
        recorded_units,
    )
    from napari_fasttrack.workflows.progress_bar import progress_bar

    objects, channels = open_precomputed(source, parameters, movie)
    for path in (source, movie):
        check_destination(output, path)
    earlier = inherited(output, cfg)
    z_step = earlier.changed(settings).calibrating(recorded_units(objects, channels)).z_step
    with progress_bar() as progress:
        tracking = link_precomputed(objects, parameters, channels, z_step=z_step, progress=progress)
    tracking = configured(after_run(tracking, earlier, {}), settings)
    show_estimates("for linking", tracking.estimated)
    stored = write_result(tracking, output)
    for problem in tracking.problems:
        warn(problem)
    summarise(tracking, stored, time.perf_counter() - started)


def _run(
    path: Path,
    parameters: Parameters,
    output: Path | None,
    threads: int | None,
    examples: Path | None = None,
    like: Sequence[Sequence[str]] = (),
    settings: tuple[Path | None, Mapping[str, Any]] = (None, {}),
) -> None:
    """Track and save. `settings` are a parameter file to take them from, and changes to those."""
    started = time.perf_counter()
    # Imported here, so that --help and mistakes in the flags are answered at once.
    from napari_fasttrack.cli.report import show_estimates, summarise
    from napari_fasttrack.formats.fasttrack.result_folder import default_folder, write_result
    from napari_fasttrack.formats.staging import check_destination
    from napari_fasttrack.movies.movie import described_axes
    from napari_fasttrack.movies.opening import open_for_tracking
    from napari_fasttrack.workflows.configuring import after_run, check_before_run, inherited
    from napari_fasttrack.workflows.progress_bar import progress_bar
    from napari_fasttrack.workflows.setup import set_up
    from napari_fasttrack.workflows.tracking import track_movie

    movie = open_for_tracking(path, parameters)
    folder = output or default_folder(movie.stack.path or path)
    check_destination(folder, movie.stack.path)
    cfg, changes = settings
    check_before_run(movie, parameters, changes)
    if examples is not None:
        from napari_fasttrack.workflows.teaching import examples_from, taught

        with progress_bar() as progress:
            labels = examples_from(examples, movie, progress)
            parameters = taught(movie, labels, parameters, threads=threads, progress=progress)
        movie = open_for_tracking(movie.stack, parameters)
        click.echo(f"Taught with the examples in {len(labels)} of {len(movie)} frames.", err=True)
    with progress_bar() as progress:
        setup = set_up(movie, parameters, like=like, threads=threads, progress=progress)
    if setup.reason:
        click.echo(f"{sentence(setup.reason)}.", err=True)
    for other in setup.readings[1:]:
        click.echo(f"Another reading has {other}: {other.flags}", err=True)
    if len((tracked := setup.view_of(movie)).roles) > 1:
        axes = ",".join(tracked.roles)
        click.echo(f"Took the axes ({described_axes(tracked.stack)}) as --axes {axes}", err=True)
    show_estimates("for detection", setup.estimated)
    with progress_bar() as progress:
        tracking = track_movie(movie, setup, threads=threads, progress=progress)
    later = {n: v for n, v in tracking.estimated.items() if n not in (*setup.estimated, "taught")}
    show_estimates("for linking", later)
    tracking = after_run(tracking, inherited(folder, cfg), changes)
    stored = write_result(tracking, folder)
    for problem in tracking.problems:
        warn(problem)
    summarise(tracking, stored, time.perf_counter() - started)
