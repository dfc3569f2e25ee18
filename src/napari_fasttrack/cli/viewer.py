"""``gui`` and ``demo``: the commands that open napari."""

import time
from pathlib import Path

import click

from napari_fasttrack.errors import FastTrackError


@click.command()
@click.argument("path", required=False, type=click.Path(path_type=Path), metavar="[MOVIE|RESULT]")
def gui(path: Path | None) -> None:
    """Open napari with the plugin, and a movie or a result."""
    from napari_fasttrack.gui.launch import launch, why_no_viewer

    if reason := why_no_viewer():
        raise FastTrackError(f"napari cannot open: {reason}")
    launch(path)


@click.command()
@click.option(
    "--output",
    type=click.Path(path_type=Path),
    default="fasttrack-demo",
    show_default=True,
    metavar="DIR",
    help="The result folder.",
)
@click.option("--no-viewer", is_flag=True, help="Do not open napari, even if there is a screen.")
@click.option(
    "--experiment", is_flag=True, help="Only write the sample experiment's movies and sheet."
)
def demo(output: Path, no_viewer: bool, experiment: bool) -> None:
    """Track a simulated movie, and show it in napari."""
    if experiment:
        from napari_fasttrack.parallel import silent
        from napari_fasttrack.workflows.experiment.making import write_sample

        click.echo(f"The sheet of the sample experiment: {write_sample(output, silent).path}")
        return
    started = time.perf_counter()
    from napari_fasttrack.cli.report import summarise
    from napari_fasttrack.gui.launch import launch, why_no_viewer
    from napari_fasttrack.workflows.demo import run_demo
    from napari_fasttrack.workflows.progress_bar import progress_bar

    with progress_bar() as progress:
        tracking, stored = run_demo(output, progress)
    summarise(tracking, stored, time.perf_counter() - started)
    click.echo(f"A picture of the tracks: {stored.folder / 'tracks.png'}")
    if no_viewer:
        return
    if reason := why_no_viewer():
        click.echo(f"napari is not opened: {reason}.")
    else:
        launch(stored.folder)
