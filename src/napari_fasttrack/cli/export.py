"""``export``: tracks for other tools, and overlay movies."""

from pathlib import Path
from typing import Any

import click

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
@click.option("--pixel-size", type=float, metavar="UM", help="In µm.")
@click.option("--frame-interval", type=float, metavar="S", help="In seconds.")
@click.option("--marks", default="ids,tails", help="Any of ids,tails,arrows,ellipses, in a movie.")
@click.option("--tail", default=30, show_default=True, help="A tail's length in frames.")
@click.option("--start", default=0, help="A movie's first frame.")
@click.option("--stop", type=int, help="The frame before which a movie ends.")
@click.option("--fps", default=25.0, show_default=True, help="The rate at which a movie plays.")
def export(result: Path, output: Path, marks: str, **options: Any) -> None:
    """Convert a result or another tool's tracks, or draw them on their movie."""
    from napari_fasttrack.api import exchange

    chosen = marks.lower().replace(",", " ").split()
    exchange.export(result, output, marks=chosen, progress=True, **options)
    click.echo(f"Wrote {output}")
