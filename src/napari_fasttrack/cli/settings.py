"""The flags for a result's settings, and ``configure``, which saves them."""

import json
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from napari_fasttrack.tracks.tracking import Tracking

_FLAGS = (
    click.option("--pixel-size", metavar="UM", help="In µm, or with a unit, as in 650nm."),
    click.option("--frame-interval", metavar="S", help="In seconds, or with a unit, as in 30min."),
    click.option("--z-step", metavar="UM", help="Between planes, in 3D: as in 1.5um, or 5px."),
    click.option("--channel-names", metavar="NAME,...", help="In the order of the channels."),
    click.option(
        "--length-unit", metavar="UNIT", help="Of plots and tables: nm, um, mm, cm, m, px or auto."
    ),
    click.option(
        "--time-unit", metavar="UNIT", help="Of plots and tables: ms, s, min, h, d, frames or auto."
    ),
    click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="FORMULA",
        help='A column of your own, as in "net = mean_c1 - field_c1". It can be repeated.',
    ),
    click.option(
        "--keep",
        multiple=True,
        metavar="FILTER",
        help='A filter, as in "area >= 30" or "mean(speed) < 2". It can be repeated.',
    ),
    click.option(
        "--fates",
        metavar="FATE,...",
        help="Keep the tracks with these fates, such as divides,lasts.",
    ),
    click.option(
        "--min-frames", type=int, metavar="N", help="Keep the tracks with so many detections."
    ),
    click.option(
        "--end-at-doubts/--through-doubts",
        default=None,
        help="Cut tracks at the doubts that are still open.",
    ),
    click.option(
        "--zone",
        "zones",
        multiple=True,
        metavar="ZONE",
        help='centre, border, or a shape, as in "food = circle(120, 80, 15)". It can be repeated.',
    ),
    click.option("--min-rest", metavar="S", help="The shortest stop that is a rest, as in 5min."),
    click.option(
        "--plate-map",
        multiple=True,
        metavar="FILE|GROUP",
        help='The arenas\' conditions: a table, or as in "drug = A1:C8". It can be repeated.',
    ),
)


def settings_flags(function: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags to a command, which gets those that are given as the argument `settings`."""

    @wraps(function)
    def command(**options: Any) -> Any:
        from napari_fasttrack.parameters.settings import Settings  # --help needs no NumPy.

        flags = {name: options.pop(name) for name in Settings.model_fields}
        given = {name: value for name, value in flags.items() if value not in (None, ())}
        if "plate_map" in given:
            from napari_fasttrack.formats.experiment.plate_map import with_plate_map_read

            given = {**with_plate_map_read(given)}
        Settings().changed(given)  # A mistake is reported before any work is done.
        return function(settings=given, **options)

    for flag in reversed(_FLAGS):
        command = flag(command)
    return command


def read_with(path: Path, settings: dict[str, Any]) -> "Tracking":
    """Read any tracks, with some settings changed for this command alone."""
    from napari_fasttrack.api.exchange import any_tracking
    from napari_fasttrack.parameters.settings import quantity
    from napari_fasttrack.workflows.configuring import configured

    others = dict(settings)
    calibration = [
        quantity(others.pop(name), name) if name in others else None
        for name in ("pixel_size", "frame_interval")
    ]
    return configured(any_tracking(path, *calibration), others)


@click.command()
@click.argument("result", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print the settings as JSON.")
@settings_flags
def configure(result: Path, as_json: bool, settings: dict[str, Any]) -> None:
    """Show or set a result's calibration, columns and selection, for all its outputs.

    An empty value or 0 takes a setting back, and --column "NAME =" removes a column.
    """
    from napari_fasttrack.analysis.cohort import Cohort
    from napari_fasttrack.analysis.description import described
    from napari_fasttrack.api.opening import edit_result
    from napari_fasttrack.api.result import tracking_of

    with edit_result(result) as opened:
        opened.configure(**settings)
    cohort = Cohort.of(tracking_of(opened))
    if as_json:
        click.echo(json.dumps(opened.settings))
        return
    for title, value in described(cohort):
        click.echo(f"{title}: {value}")
