"""``review``: the doubtful places of a result, or of another tool's tracks."""

import json
from pathlib import Path

import click


@click.command()
@click.argument("result", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print a list of objects.")
def review(result: Path, as_json: bool) -> None:
    """List the places where tracks may be wrong, the most doubtful first."""
    from napari_fasttrack.formats.exchange.reading import read_tracks
    from napari_fasttrack.review.doubts import open_doubts
    from napari_fasttrack.workflows.correction import Correction

    editor = Correction(read_tracks(result), None, None).editor
    doubts = [doubt.public() for doubt in open_doubts(editor)]
    if as_json:
        click.echo("[" + ",\n ".join(map(json.dumps, doubts)) + "]")
        return
    click.echo(f"{'frame':>7}{'x':>8}{'y':>8}  reason" if doubts else "No doubtful places.")
    for doubt in doubts:
        click.echo("{frame:7}{x:8.0f}{y:8.0f}  {reason}".format(**doubt))
