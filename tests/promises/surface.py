"""List all that a program may rely on, a fact to a line.

Run as a script, it adds to surface.txt what is new. It never takes a line out.
"""

import inspect
import json
import re
import shutil
import sqlite3
import tempfile
import tomllib
import warnings
from contextlib import closing
from pathlib import Path

import click.testing
import numpy as np
import pandas as pd
from npe2 import PluginManifest

import napari_fasttrack as ft
from napari_fasttrack.cli.main import commands, fasttrack_form
from napari_fasttrack.formats.exchange.registry import FORMATS, ONLY_READ
from napari_fasttrack.parameters import SPECS, choices
from napari_fasttrack.parameters.settings import Settings
from napari_fasttrack.workflows.analyses.registry import ANALYSES

LISTING = Path(__file__).with_name("surface.txt")
STORED = Path(__file__).with_name("format_1")


def recorded():
    return set(LISTING.read_text(encoding="utf-8").splitlines())


def current(scratch):
    with warnings.catch_warnings(action="ignore", category=ft.FastTrackWarning):
        files = {*written(scratch), *learned(scratch), *batch_summary(scratch), *compared(scratch)}
        return {*python(), *command_line(), *manifest(), *returned(), *files}


def python():
    for name in ft.__all__:
        value = getattr(ft, name)
        yield f"python {name}"
        if not inspect.isclass(value):
            yield from arguments(name, value)
        elif issubclass(value, BaseException):
            yield from (f"python {name} is a {base.__name__}" for base in value.__mro__[1:-2])
        else:
            yield from members(name, value)
    for name, field in ft.Parameters.model_fields.items():
        yield f"parameter {name} is {SPECS[name].key}, by default {field.default!r}"
        yield from (f"parameter {name} {code} is {word}" for code, word in enumerate(choices(name)))


def members(name, kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith(ft.__name__)]
    for member in {member for base in ours for member in vars(base)}:
        if not member.startswith(("_", "model_")) or member in ("__enter__", "__exit__"):
            yield f"python {name}.{member}"
            if callable(getattr(kind, member)):
                yield from arguments(f"{name}.{member}", getattr(kind, member))
    if kind is ft.LiveTracker:  # The others are returned, or take the parameters.
        yield from arguments(name, kind)


def arguments(name, function):
    named = [
        one
        for one in inspect.signature(function).parameters.values()
        if one.name != "self" and one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL)
    ]
    yield f"python {name} needs ({', '.join(a.name for a in named if a.default is a.empty)})"
    for position, one in enumerate(named):
        default = "" if one.default is one.empty else f"={one.default!r}"
        yield f"python {name} takes {one.name}{default}"
        if one.kind != one.KEYWORD_ONLY:
            yield f"python {name} argument {position} is {one.name}"


def command_line():
    for name, command in (commands.commands | {"--cli": fasttrack_form}).items():
        positional = [one for one in command.params if isinstance(one, click.Argument)]
        needed = [one.opts[0] for one in command.params if one.required]
        yield f"command {name} needs ({', '.join(needed)})"
        yield from (f"command {name} argument {i} is {a.name}" for i, a in enumerate(positional))
        for option in (one for one in command.params if one not in positional):
            has_default = type(option.default) in (int, float, str)
            value = "" if option.is_flag else f" {option.default}" if has_default else " VALUE"
            yield from (f"command {name} takes {flag}{value}" for flag in option.opts)


def manifest():
    parts = PluginManifest.from_file(Path(ft.__file__).with_name("napari.yaml")).contributions
    yield from (f"manifest command {one.id}" for one in parts.commands)
    yield from (f"manifest widget {one.display_name}" for one in parts.widgets)
    yield from (f"manifest sample {one.key}" for one in parts.sample_data)
    for one in parts.readers:
        yield from (f"manifest {one.command} reads {pattern}" for pattern in one.filename_patterns)
    for one in parts.writers:
        yield from (f"manifest {one.command} writes {end}" for end in one.filename_extensions)


def returned():
    """The keys are also those of --json, and the columns those of --save."""
    result, movie = ft.read_result(STORED / "result"), STORED / "movie.tif"
    walk = np.random.default_rng(0).normal(0, 2, (60, 30, 2)).cumsum(axis=0)
    walk += np.random.default_rng(1).uniform(0, 100, (30, 2))
    frames, ids = np.indices(walk.shape[:2]).reshape(2, -1)
    crowd = pd.DataFrame(walk.reshape(-1, 2), columns=["x", "y"]).assign(frame=frames, id=ids)
    wells = ft.Parameters(arenas="rectangle(-50, -50, 50, 150); rectangle(50, -50, 150, 150)")
    (in_wells := ft.link(crowd, wells)).configure(plate_map=["a = A1", "b = A2"])
    yield from (f"arenas column {column}" for column in in_wells.table)
    reports = {
        **{name: getattr(ft, name)(result) for name in ANALYSES if name != "plate"},
        "plate": ft.plate(in_wells),
        "trackability": ft.trackability(crowd),
        "evaluate": ft.evaluate(result),
        "optimize": ft.optimize(movie, result, result.parameters.replace(linker="frame"), trials=1),
        "batch": ft.batch(STORED / "no such movie.tif"),
    }
    for name, report in reports.items():
        yield from (
            f"report {name} has {attribute}" for attribute in vars(report) if attribute[0] != "_"
        )
        yield from (f"report {name} key {key}" for key in report.summary)
        for title, table in report.tables.items():
            named = (column for column in table if not column.startswith("cell_"))
            yield from (f"report {name} table {title} column {column}" for column in named)
    yield from (f"report batch movie key {key}" for key in reports["batch"].summary["movies"][0])
    yield from (f"report optimize best {key}" for key in reports["optimize"].summary["parameters"])
    yield from (f"doubts column {column}" for column in result.doubts())
    yield from (f"link column {column}" for column in ft.link(np.ones((2, 5, 5), int)).table)
    live = ft.LiveTracker(ft.Parameters(background_method="none")).push(np.eye(9, dtype=np.uint8))
    yield from (f"live column {column}" for column in live)


def written(scratch):
    """Track anew, since a stored result would only hand its own columns back."""
    result = ft.track(STORED / "movie.tif", ft.Parameters.load(STORED / "cfg.toml"))
    result.add(0, 5, 5)
    result.configure(time_unit="frames")
    result.save(folder := scratch / "result")
    yield from (f"analysis.toml {key}" for key in Settings.model_fields)
    yield from (f"table column {column}" for column in result.table)
    yield from (f"result file {file.name}" for file in folder.iterdir())
    header = (folder / "tracking.txt").read_text().partition("\n")[0].split("\t")
    yield from (f"tracking.txt column {i} is {name}" for i, name in enumerate(header))
    for section, keys in tomllib.loads((folder / "cfg.toml").read_text()).items():
        yield from (f"cfg.toml {section} {key}" for key in keys if isinstance(keys, dict))
    with closing(sqlite3.connect(folder / "tracking.db")) as db:
        for (table,) in db.execute(
            "SELECT name FROM sqlite_master WHERE type = 'table'"
        ).fetchall():
            for _, name, kind, *_ in db.execute(f"PRAGMA table_info({table})"):
                yield f"tracking.db {table} column {name} {kind}"
        yield from (
            f"tracking.db key {k}" for (k,) in db.execute("SELECT key FROM napari_fasttrack")
        )
        (edit,) = db.execute("SELECT edit FROM history").fetchone()
        yield from (f"tracking.db edit key {key}" for key in json.loads(edit))
    printed = click.testing.CliRunner().invoke(commands, ["review", str(folder), "--json"]).stdout
    yield from (f"review key {key}" for key in json.loads(printed)[0])
    for name, kind in FORMATS.items():
        ft.export(result, scratch / name, name)
        yield f"export {name}"
        yield f"export {name} has the suffix {kind.suffix!r}"
    readable = [*(one for one in FORMATS.values() if one.reads), *ONLY_READ]
    yield from (f"import {one.title}" for one in readable)
    yield from (f"export csv column {column}" for column in pd.read_csv(scratch / "csv"))
    yield from (f"export cells column {column}" for column in pd.read_csv(scratch / "cells"))
    features = re.findall(r'<Feature feature="(\w+)"', (scratch / "trackmate").read_text())
    yield from (f"export trackmate feature {feature}" for feature in features)
    yield from (f"export geff property {p.name}" for p in scratch.glob("geff/nodes/props/*/"))


def learned(scratch):
    """Teach the learned detector, whose results have further columns and a further file."""
    movie = STORED / "movie.tif"
    first = ft.track(movie, ft.Parameters(detector="learned"))
    examples = np.array([first.labels(frame) * (frame == 5) for frame in range(12)])
    (result := ft.track(movie, examples=examples)).save(folder := scratch / "taught")
    yield from (f"table column {column}" for column in result.table)
    for section, keys in tomllib.loads((folder / "cfg.toml").read_text()).items():
        yield from (f"cfg.toml {section} {key}" for key in keys if isinstance(keys, dict))
    with np.load(next(folder.glob("taught-*.npz"))) as arrays:
        yield from (f"taught file array {name}" for name in arrays)


def compared(scratch):
    (folder := scratch / "experiment").mkdir()
    (sheet := folder / "sheet.csv").write_text("movie,condition,replicate\na.tif,a,1\nb.tif,b,1")
    for name in ("a.tif", "b.tif"):
        shutil.copy(STORED / "movie.tif", folder / name)
    ft.batch(sheet, ft.Parameters.load(STORED / "cfg.toml"))
    stored = json.loads((folder / "Experiment_sheet/experiment.json").read_text())
    yield from (f"experiment.json key {key}" for key in stored)
    report = ft.compare(sheet, "growth")
    yield from (f"report compare key {key}" for key in report.summary)
    yield from (f"report compare comparison key {key}" for key in report.summary["comparisons"][0])
    for title, table in report.tables.items():
        yield from (f"report compare table {title} column {column}" for column in table)


def batch_summary(scratch):
    arguments = ["batch", str(scratch / "no such movie.tif"), "--output", str(scratch / "batch")]
    click.testing.CliRunner().invoke(commands, arguments)
    columns = pd.read_csv(scratch / "batch/summary.csv").columns
    yield from (f"summary.csv column {i} is {name}" for i, name in enumerate(columns))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        lines = sorted(recorded() | current(Path(scratch)))
    LISTING.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
