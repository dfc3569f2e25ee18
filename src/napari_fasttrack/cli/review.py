"""``review``: the doubtful places of a result, or of another tool's tracks."""

import json
from pathlib import Path

import click


@click.command()
@click.argument("result", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print a list of objects.")
@click.option("--divisions", is_flag=True, help="List every division, the least sure first.")
def review(result: Path, as_json: bool, divisions: bool) -> None:
    """List the places where tracks may be wrong, the most doubtful first."""
    from napari_fasttrack.formats.exchange.reading import read_tracks
    from napari_fasttrack.review.doubts import doubts_of, errors_left, listed_doubts
    from napari_fasttrack.review.probabilities import CONFIDENT
    from napari_fasttrack.workflows.document import Document

    editor = Document(read_tracks(result), None, None).editor
    found = doubts_of(editor)()
    queue = found.divisions if divisions else found.places
    doubts = listed_doubts(editor, queue)
    if as_json:
        click.echo("[" + ",\n ".join(map(json.dumps, doubts)) + "]")
    elif not doubts:
        click.echo("No doubtful places.")
    else:
        click.echo(f"{'frame':>7}{'x':>8}{'y':>8}  wrong  reason, and fix")
        for doubt in doubts:
            line = "{frame:7}{x:8.0f}{y:8.0f}{probability:7.0%}  {reason}".format(**doubt)
            lead = "Fix" if doubt["fix_probability"] > CONFIDENT else "Possible fix"
            fix = f". {lead} ({doubt['fix_probability']:.0%}): {doubt['fix']}"
            click.echo(line + fix * bool(doubt["fix"]))
        click.echo(f"In all, {errors_left(queue)}.")
