"""cfg.toml, and the parameter.param of old FastTracks.

FastTrack reads cfg.toml line by line, ignores sections, and takes ``60.0`` for 0 where it wants an
integer. So every value is on one line, our keys have names of their own, and a value that
FastTrack cannot hold is written twice: the nearest that it can, and ours under ``<key>Exact``.
"""

import json
import math
import os
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import Any

from napari_fasttrack.errors import FastTrackError, warn
from napari_fasttrack.files.text import LARGEST_SETTINGS, read_text, replacing
from napari_fasttrack.files.version import FORMAT_VERSION, check_version
from napari_fasttrack.parameters.arenas import is_described
from napari_fasttrack.parameters.fields.detection import FUNCTION
from napari_fasttrack.parameters.model import (
    SPECS,
    Model,
    ParameterModel,
    choices,
    field_name,
    given,
    nearest_key,
    pinned,
)

_REAL_KEYS = ("maxDist", "normAngle", "normArea", "normDist", "normPerim")
_INTEGER_KEYS = (
    *("lightBack", "maxArea", "maxTime", "methBack", "minArea", "morph", "morphSize", "morphType"),
    *("nBack", "reg", "regBack", "spot", "thresh", "xBottom", "xTop", "yBottom", "yTop"),
)
_LARGEST = 2**31 - 1
"""FastTrack's largest integer, which stands for no limit."""
_OLD_NAMES = {
    "light background": "lightBack",
    "binary threshold": "thresh",
    "background method": "methBack",
    "number of images background": "nBack",
    "registration": "reg",
    "background registration method": "regBack",
    "morphological operation": "morph",
    "kernel size": "morphSize",
    "kernel type": "morphType",
    "roi top x": "xTop",
    "roi top y": "yTop",
    "roi bottom x": "xBottom",
    "roi bottom y": "yBottom",
    "minimal size": "minArea",
    "maximal size": "maxArea",
    "spot to track": "spot",
    "maximal length": "normDist",
    "maximal angle": "normAngle",
    "normalization area": "normArea",
    "normalization perimeter": "normPerim",
    "maximal occlusion": "maxDist",
    "maximal time": "maxTime",
}
_ADDITIONS = tuple(name for name, spec in SPECS.items() if spec.is_addition)
_ESTIMATE = "estimate"
"""The key that lists the `_ADDITIONS` that are left to estimates. Those that a file does not name
at all are off, so that it does what it did before they existed."""
_NOT_PARAMETERS = ("title", "weight", "path", "cfg", "cli")


def fasttrack_values(parameters: ParameterModel) -> dict[str, float]:
    """Give the parameters that are set and that FastTrack has, as numbers that it can read."""
    values: dict[str, float] = {}
    for name, value in given(parameters).items():
        key = SPECS[name].key
        if key in _REAL_KEYS:
            values[key] = _whole_if_possible(value)
        elif name == "background_method":
            values[key] = min(choices(name).index(value), choices(name).index("mean"))
        elif key in _INTEGER_KEYS:
            values[key] = choices(name).index(value) if choices(name) else int(min(value, _LARGEST))
    return dict(sorted(values.items()))


def cfg_text(parameters: ParameterModel, folder: Path) -> str:
    """Lay out the parameters that are set, for a file in `folder`."""
    shared = fasttrack_values(parameters)
    own: dict[str, Any] = {"formatVersion": FORMAT_VERSION}
    for name, value in given(parameters).items():
        key = SPECS[name].key
        if name == "background_file":
            own[key] = relative_path(value, folder) if value else ""
        elif name == "taught":
            own[key] = value.name if value else ""
        elif name == "detector":
            own[key] = FUNCTION if callable(value) else value
        elif name == "detector_settings":
            own[key] = dict(value)
        elif name == "region_shapes":
            own[key] = [shape.model_dump() for shape in value]
        elif key not in shared:
            own[key] = value
        elif _from_fasttrack(name, shared[key]) != value:
            own[f"{key}Exact"] = value
    if unset := [SPECS[name].key for name in _ADDITIONS if name not in given(parameters)]:
        own[_ESTIMATE] = unset
    lines = ['title = "FastTrack cfg"']
    for section, values in (("parameters", shared), ("napari-fasttrack", own)):
        lines += ["", f"[{section}]", *(f"{key} = {toml_literal(v)}" for key, v in values.items())]
    return "\n".join(lines) + "\n"


def write_cfg(parameters: ParameterModel, path: Path) -> None:
    """Save parameters as a cfg.toml, with any fine-tuning that it names beside it."""
    if parameters.taught:
        parameters.taught.save_in(path.parent)
    with replacing(path) as draft:
        draft.write_text(cfg_text(parameters, path.parent), encoding="utf-8", newline="\n")


def read_cfg(path: Path, kind: type[Model]) -> Model:
    """Read a parameter file. One of FastTrack's sets every parameter, so that none is estimated."""
    parameters, ours = read_stated(path, kind)
    return parameters if ours else pinned(parameters)


def read_stated(path: Path, kind: type[Model]) -> tuple[Model, bool]:
    """Return the parameters that a file states, and whether it is in our format."""
    entries: dict[str, Any] = {}
    spelling = {}
    for word, value in _entries(read_text(path, LARGEST_SETTINGS), path):
        word = _OLD_NAMES.get(" ".join(word.lower().split()), word)
        name = field_name(word) or word.lower()
        spelling[name] = word
        if entries.setdefault(name, value) != value and name not in _NOT_PARAMETERS:
            raise FastTrackError(f"{path} sets {word} twice, to {entries[name]} and to {value}")
    ours = "formatversion" in entries
    if ours:
        check_version(entries.pop("formatversion"), path)
    back_path = entries.pop("backpath", "")

    values = {name: _from_fasttrack(name, v) for name, v in entries.items() if name in SPECS}
    left_open = _names_in(entries.pop(_ESTIMATE, ""), path)
    for name in (name for name in _ADDITIONS if ours and name not in left_open):
        values.setdefault(name, kind.model_fields[name].default)
    exact = {}
    for word in (word for word in entries if word not in (*SPECS, *_NOT_PARAMETERS)):
        if word.endswith("exact") and (refined := field_name(word.removesuffix("exact"))):
            exact[refined] = entries[word]
        elif near := nearest_key(word):
            raise FastTrackError(
                f"{path}: unknown parameter {spelling[word]}; did you mean {near}?"
            )
        elif values or ours:
            warn(f"{path}: unknown parameter {spelling[word]} is ignored")
    if not (values or ours):
        raise FastTrackError(f"{path} holds no tracking parameters")
    if values.get("taught"):
        values["taught"] = path.absolute().parent / str(values["taught"])
    if "arenas" in values and kind is not ParameterModel:
        values["arenas"] = arenas_from_any_file(values["arenas"], path.absolute().parent)
    if values.get("background_file"):
        file = path.absolute().parent / str(values["background_file"])
        values["background_file"] = os.path.normpath(file)
    elif back_path:
        values["background_file"] = _find_back_path(str(back_path), path)

    try:
        parameters = kind(**values | exact)
    except FastTrackError as error:
        raise FastTrackError(f"{path}: {error}") from None
    nearest = fasttrack_values(parameters)
    for name in exact.keys() & values.keys():
        key = SPECS[name].key
        if entries[name] not in (nearest.get(key), str(nearest.get(key))):
            raise FastTrackError(
                f"{path}: {key} = {entries[name]} disagrees with {key}Exact = {exact[name]}; "
                "delete the one that you do not mean"
            )
    return parameters, ours


def arenas_from_any_file(value: Any, folder: Path) -> Any:
    """If a value of `arenas` names a parameter file or a result, return the arenas in that."""
    if not isinstance(value, str | os.PathLike) or (isinstance(value, str) and is_described(value)):
        return value
    path = folder / Path(value).expanduser()
    if not (file := path / "cfg.toml" if path.is_dir() else path).is_file():
        raise FastTrackError(f"arenas must be auto, shapes or a file, and there is no file {file}")
    if not (arenas := read_stated(file, ParameterModel)[0].arenas):
        raise FastTrackError(f"{file} has no arenas")
    return arenas


def _names_in(listing: Any, path: Path) -> list[str | None]:
    """Read the list under `_ESTIMATE`, which is mere text if the file is not quite TOML."""
    words = re.findall(r"\w+", str(listing))
    if unknown := [word for word in words if not field_name(word)]:
        raise FastTrackError(f"{path}: {_ESTIMATE} lists {unknown[0]}, which is not a parameter")
    return [field_name(word) for word in words]


def relative_path(target: Path, folder: Path) -> str:
    """Spell a path so that it survives moving both to another disk or system."""
    try:
        return Path(os.path.relpath(target, folder)).as_posix()
    except ValueError:  # On another Windows drive.
        return target.absolute().as_posix()


def _entries(text: str, path: Path) -> Iterator[tuple[str, Any]]:
    try:
        document = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError):  # FastTrack's files are often not TOML.
        yield from _entries_by_line(text, path)
        return
    for key, value in document.items():
        is_section = isinstance(value, dict) and field_name(key) != "detector_settings"
        yield from value.items() if is_section else [(key, value)]


def _entries_by_line(text: str, path: Path) -> Iterator[tuple[str, Any]]:
    for number, line in enumerate((line.strip() for line in text.split("\n")), 1):
        if not line or line.startswith(("#", ";", "[", "```")):
            continue
        key, equals, value = (part.strip() for part in line.partition("="))
        if not equals:
            raise FastTrackError(f"{path}, line {number}: expected name = value, not {line[:40]!r}")
        key = key.strip("\"'")
        if "path" in key.lower() or key.lower() in ("backgroundfile", "taught"):
            # Unquoted, a path may hold # or look like a number; quoted, C:\temp holds no tab.
            yield key, value if value[:1] not in "\"'" else value.strip("\"'").replace("\\\\", "\\")
            continue
        try:
            yield key, tomllib.loads(f"value = {value}")["value"]
        except (tomllib.TOMLDecodeError, RecursionError):
            bare = value.partition("#")[0].strip().strip("\"'“”")
            # 0,5 is a half, but 1,500 may be a thousand and more: that is left to be refused.
            is_decimal = re.fullmatch(r"0,\d+|\d+,(\d{1,2}|\d{4,})", bare)
            yield key, bare.replace(",", ".") if is_decimal else bare


def stated_movie(cfg: Path) -> Path | None:
    """Find the movie that one of FastTrack's files names, if it is on this computer."""
    stated = dict(_entries(read_text(cfg), cfg)).get("path")
    return _locate(str(stated), cfg) if stated else None


def _locate(text: str, cfg: Path) -> Path | None:
    """Look for one of FastTrack's paths, which are relative to wherever it was started."""
    stated = Path(PureWindowsPath(text).as_posix())
    places = (folder / stated for folder in (*cfg.absolute().parents[:3], Path.cwd()))
    # Unlike Path.is_file, this does not raise for a name that is too long.
    return next((place for place in places if os.path.isfile(place)), None)  # noqa: PTH113


def _find_back_path(text: str, cfg: Path) -> Path | None:
    copy = cfg.absolute().with_name("background.pgm")
    found = _locate(text, cfg) or (copy if copy.is_file() else None)
    if found is None:
        warn(f"{cfg}: its backPath {text} is not on this computer, and is ignored")
    return found


def _from_fasttrack(name: str, value: Any) -> Any:
    is_code = name == "max_area" or choices(name)
    if is_code and isinstance(value, str) and re.fullmatch(r"[0-9]{1,10}", value):
        value = int(value)  # A number in quotes means the same.
    if name == "max_area" and value == _LARGEST:
        return math.inf
    if type(value) is int and 0 <= value < len(choices(name)):
        return choices(name)[value]
    return value


def _whole_if_possible(value: float) -> float:
    return int(value) if abs(value) <= _LARGEST and value == int(value) else value


def toml_literal(value: Any) -> str:
    """Spell a value as TOML on one line, which the TOML writers do not promise."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml_literal(v)}" for key, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_literal, value)) + "]"
    if isinstance(value, float):
        return repr(_whole_if_possible(value))
    return json.dumps(value, ensure_ascii=False)
