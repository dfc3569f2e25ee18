"""The entry point, which turns every failure into one line and an exit status."""

import gc
import io
import logging
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

import click

from napari_fasttrack.cli.analyse import ANALYSIS_COMMANDS, batch, evaluate, optimize, trackability
from napari_fasttrack.cli.experiments import compare, report
from napari_fasttrack.cli.export import export
from napari_fasttrack.cli.review import review
from napari_fasttrack.cli.settings import configure
from napari_fasttrack.cli.track import fasttrack_form, link, track
from napari_fasttrack.cli.viewer import demo, gui
from napari_fasttrack.errors import FastTrackError, FastTrackWarning, describe
from napari_fasttrack.version import __version__

_NAME = "napari-fasttrack"
_LARGE_BLOCK = 30 * 2**20


@click.group(
    commands=[
        batch,
        compare,
        configure,
        demo,
        evaluate,
        export,
        gui,
        link,
        *ANALYSIS_COMMANDS,
        optimize,
        report,
        review,
        track,
        trackability,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog=f"FastTrack's own form works too: {_NAME} --cli --path MOVIE [--cfg FILE] ...",
)
@click.version_option(__version__, prog_name=_NAME)
def commands() -> None:
    """Track varying numbers of deformable objects in movies."""


def run(arguments: Sequence[str]) -> int:
    """Run a command line, and return its exit status."""
    command: click.Command = commands
    name, rest = _NAME, list(arguments) or ["--help"]
    if rest[0].startswith("--") and any(a.partition("=")[0] in ("--cli", "--path") for a in rest):
        command, name, rest = fasttrack_form, f"{_NAME} --cli", [a for a in rest if a != "--cli"]
    with warnings.catch_warnings():
        warnings.simplefilter("default", FastTrackWarning)
        warnings.showwarning = _show_warning
        try:
            return int(command.main(rest, name, standalone_mode=False) or 0)
        except click.ClickException as error:
            return _fail(error.format_message(), error.exit_code)
        except click.Abort:
            return _fail("interrupted", 130)
        except (FastTrackError, OSError, MemoryError) as error:
            return _fail(describe(error), 1)


def main() -> NoReturn:
    """Run the process's command line."""
    # These libraries would add lines of their own to our message about a damaged file.
    os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)
    # Redirected on Windows, these have a code page without τ.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    arguments = sys.argv[1:]
    if arguments[:1] not in (["gui"], ["demo"]) or "--no-viewer" in arguments:
        # Each copy of OpenBLAS would start threads that spin, for matrices that are all tiny.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        # OpenCV's own threads would spin on the cores that ours need.
        os.environ.setdefault("OPENCV_FOR_THREADS_NUM", "1")
        gc.set_threshold(200_000)  # Imports make many objects, and no garbage.
        # Once it has freed one large block, glibc keeps smaller ones for reuse, and does not have
        # the system clear new pages for every frame.
        bytes(_LARGE_BLOCK)
    status = run(arguments)
    gc.freeze()  # Or Python would spend a good part of a second on collecting them as it ends.
    sys.exit(status)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    click.echo(f"Warning: {message}", err=True)


def _fail(message: str, status: int) -> int:
    click.echo(f"Error: {message}", err=True)
    return status
