"""What a command says when it has tracked a movie."""

import shlex
from typing import Any

import click
import numpy as np

from napari_fasttrack.errors import sentence
from napari_fasttrack.formats.fasttrack.tracking_db import Stored
from napari_fasttrack.parameters import SPECS
from napari_fasttrack.review.verdict import remarks_on
from napari_fasttrack.tracks.table import ID, row_count
from napari_fasttrack.tracks.tracking import Tracking

_NOT_SHOWN = ("detector_package", "arenas")
"""The estimates that are no flag, or too long for one."""


def summarise(tracking: Tracking, stored: Stored, seconds: float) -> None:
    """Print one line on stdout. Any other verdict than sound has been given as a warning."""
    if stored.archived:
        click.echo(f"The earlier result is now in {stored.archived}", err=True)
    if remarks := remarks_on(tracking):
        click.echo(" ".join(f"{sentence(remark)}." for remark in remarks), err=True)
    tracks, rows = len(np.unique(tracking.table[ID])), row_count(tracking.table)
    click.echo(f"{tracks:,} tracks, {rows:,} rows, in {seconds:.1f} s: {stored.folder}")


def show_estimates(purpose: str, estimated: dict[str, Any]) -> None:
    """Print estimates on stderr, as the flags that would set them."""
    shown = ((name, str(value)) for name, value in estimated.items() if name not in _NOT_SHOWN)
    if flags := " ".join(
        f"--{SPECS[name].key} {shlex.quote(text)}" for name, text in shown if text
    ):
        click.echo(f"Estimated {purpose}: {flags}", err=True)
