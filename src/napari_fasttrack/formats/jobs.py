"""The jobs of a batch: from paths, patterns and TOML files."""

import glob
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from napari_fasttrack.errors import FastTrackError, describe
from napari_fasttrack.files.text import LARGEST_SETTINGS, read_text
from napari_fasttrack.files.version import check_version
from napari_fasttrack.formats.experiment.sheet import Entry
from napari_fasttrack.formats.staging import is_result_folder
from napari_fasttrack.movies.opening import file_and_number
from napari_fasttrack.parameters import Parameters, field_name, given
from napari_fasttrack.parameters.settings import Settings

_TABLES = ("parameters", "analysis")
_KEYS = ("cfg", "background", *_TABLES)
_PASTED = re.compile(r"""(?P<quoted>"(?:\\.|[^"\\\n])*"|'[^'\n]*')|\xa0|^```\w*""", re.MULTILINE)
"""Matches what a copy from a web page adds, no-break spaces and code fences, and quoted strings."""


@dataclass(frozen=True)
class Job:
    """One movie, and how to track it."""

    movie: Path
    cfg: Path | None = None
    changes: dict[str, Any] = field(default_factory=dict)
    """Parameters, by their Python names, that win over `cfg`."""
    output: Path | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    """Changes to its result's `Settings`."""
    entry: Entry | None = None
    """Its row in an experiment's sheet, if it has one."""


def collect_jobs(
    sources: Iterable[Path],
    cfg: Path | None,
    changes: dict[str, Any],
    settings: Mapping[str, Any] = {},
) -> list[Job]:
    """Expand movies, patterns and jobs files. What a jobs file says wins over what is shared."""
    shared = Job(Path(), cfg and cfg.expanduser().absolute(), _changes(changes, Path.cwd()))
    shared = replace(shared, settings=_settings({}, settings))
    if shared.cfg:
        Parameters.load(shared.cfg)  # A mistake here would fail every job.
    jobs = []
    for source in (source.expanduser().absolute() for source in sources):
        is_file = source.suffix.lower() == ".toml"
        jobs += _read_jobs(source, shared) if is_file else _expanded(shared, source)
    return jobs


def _expanded(job: Job, movie: Path) -> list[Job]:
    # A pattern that matches nothing stays, to fail as a job of its own.
    matches: list[str] = []
    if not file_and_number(movie)[0].exists():
        # The folders that exist are meant literally, though they may have brackets in their names.
        home = next((one for one in movie.parents if one.is_dir()), Path())
        pattern = movie.relative_to(home) if home != Path() else movie
        literal = "*".join(map(glob.escape, str(pattern).split("*")))
        for one in (literal, str(pattern)):
            found = glob.glob(one, root_dir=home, recursive=True)  # noqa: PTH207
            matches = matches or sorted(str(home / name) for name in found)
    movies = [path for path in map(Path, matches) if not is_result_folder(path)]
    return [replace(job, movie=one) for one in movies or [movie]]


def _read_jobs(path: Path, shared: Job) -> list[Job]:
    text = read_text(path, LARGEST_SETTINGS)
    try:
        document = tomllib.loads(_PASTED.sub(lambda found: found["quoted"] or " ", text))
    except RecursionError:
        raise FastTrackError(f"{path} is nested too deeply") from None
    except ValueError as error:
        hint = "; write Windows paths in 'single quotes'" if "\\" in text else ""
        raise FastTrackError(f"{path} is not valid TOML: {error}{hint}") from None
    check_version(document.pop("formatVersion", 1), path)
    entries = document.pop("job", None)
    try:
        if not (isinstance(entries, list) and all(isinstance(one, dict) for one in entries)):
            raise FastTrackError("it needs a [[job]] for each movie")
        shared, jobs = _with(shared, document, _KEYS, path.parent), []
        for entry in entries:
            job = _with(shared, entry, (*_KEYS, "movie", "output"), path.parent)
            if "movie" not in entry:
                raise FastTrackError("a [[job]] has no movie")
            jobs += _expanded(job, job.movie)
    except (FastTrackError, OSError) as error:
        raise FastTrackError(f"{path}: {describe(error)}") from None
    return jobs


def _with(job: Job, entry: dict[str, Any], keys: tuple[str, ...], folder: Path) -> Job:
    for key, value in entry.items():
        if key not in keys:
            raise FastTrackError(f"unknown key {key}; expected {', '.join(keys)}")
        if not isinstance(value, dict if key in _TABLES else str):
            raise FastTrackError(f"{key} must be {'a table' if key in _TABLES else 'a path'}")
        if value == "":
            raise FastTrackError(f"{key} is empty; give a path, or leave the line out")
        if key not in _TABLES and re.search(r"[\x00-\x1f]", str(value)):  # "a\nb" is not a\nb.
            raise FastTrackError(f"write the path {value!r} in 'single quotes'")
    paths: dict[str, Any] = {
        key: folder / Path(value.replace("\\", "/")).expanduser()
        for key, value in entry.items()
        if key not in _TABLES
    }
    changes = job.changes | _changes(entry.get("parameters", {}), folder)
    if "background" in paths:
        changes["background_file"] = paths.pop("background")
    settings = _settings(job.settings, entry.get("analysis", {}))
    return replace(job, changes=changes, settings=settings, **paths)


def _settings(shared: dict[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """Check some changes of the settings, and add them to those that jobs share."""
    merged = Settings().changed(shared).changed(own)
    return {
        name: getattr(merged, name)
        for name, value in (shared | dict(own)).items()
        if value is not None
    }


def _changes(values: dict[str, Any], folder: Path) -> dict[str, Any]:
    files = {key: value for key, value in values.items() if field_name(key) == "taught" and value}
    files = {
        key: folder / Path(one).expanduser() for key, one in files.items() if isinstance(one, str)
    }
    changes = given(Parameters(**values | files))
    if changes.get("background_file"):
        changes["background_file"] = folder / changes["background_file"]
    elif "background_method" in changes:
        changes["background_file"] = None
    return changes
