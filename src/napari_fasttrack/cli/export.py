"""``export``: tracks for other tools, and overlay movies."""

from pathlib import Path
from typing import Any

import click

from napari_fasttrack.cli.flags import WHOLE_NUMBERS
from napari_fasttrack.cli.settings import read_with, settings_flags
from napari_fasttrack.formats.exchange.registry import FORMATS

_PATH = click.Path(path_type=Path)


@click.command()
@click.argument("result", type=_PATH)
@click.option("--output", "-o", type=_PATH, required=True, help="The file or folder to write.")
@click.option(
    "--format",
    metavar="NAME",
    help=f"One of {', '.join(FORMATS)}; by default told from the suffix.",
)
@click.option("--movie", type=_PATH, help="For masks and overlays; by default the one tracked.")
@click.option("--measure", default="", metavar="COLUMN", help="What the table wide holds.")
@click.option(
    "--marks", default="ids,tails", help="Any of outlines,tails,ids,arrows,ellipses, in a movie."
)
@click.option(
    "--ids", type=WHOLE_NUMBERS, default=(), metavar="ID,...", help="Write only these ids."
)
@click.option(
    "--channel",
    "channels",
    multiple=True,
    metavar="N[:COLOUR[:LOW:HIGH]]",
    help="A channel to show; by default all. It can be repeated.",
)
@click.option(
    "--crop", type=WHOLE_NUMBERS, default=(), metavar="X,Y,WIDTH,HEIGHT", help="In pixels."
)
@click.option(
    "--follow", type=int, metavar="ID", help="Keep this cell in the middle of a close-up."
)
@click.option("--frames", type=WHOLE_NUMBERS, default=(), metavar="N,...", help="A strip's frames.")
@click.option(
    "--captions/--no-captions", default=True, help="The time, the channels' names and a scale bar."
)
@click.option("--tail", default=30, show_default=True, help="A tail's length in frames.")
@click.option("--start", default=0, help="A movie's first frame.")
@click.option("--stop", type=int, help="The frame before which a movie ends.")
@click.option("--fps", default=25.0, show_default=True, help="The rate at which a movie plays.")
@settings_flags
def export(
    result: Path,
    output: Path,
    format: str | None,  # noqa: A002
    movie: Path | None,
    measure: str,
    marks: str,
    settings: dict[str, Any],
    **style: Any,
) -> None:
    """Write tables, convert a result or another tool's tracks, or draw them on their movie."""
    from napari_fasttrack.figures.framing import Style
    from napari_fasttrack.files.text import paths_among, refuse_to_overwrite
    from napari_fasttrack.workflows.exporting import export_tracks
    from napari_fasttrack.workflows.progress_bar import progress_bar
    from napari_fasttrack.workflows.source import movie_of, open_movie

    refuse_to_overwrite([output.expanduser()], paths_among(result, movie))
    tracking = read_with(result, settings)
    opened = movie_of(tracking) if movie is None else open_movie(tracking, movie)
    chosen = Style(marks.lower().replace(",", " ").split(), **style)
    with progress_bar() as show:
        cohort = export_tracks(tracking, output.expanduser(), format, opened, chosen, show, measure)
    click.echo(f"Wrote {output}")
    if cohort is not None:
        click.echo(cohort.statement, err=True)
