"""analysis.toml: the calibration, the columns and the selection that the user has set."""

import tomllib
from pathlib import Path

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.files.text import LARGEST_SETTINGS, read_text, replacing
from napari_fasttrack.files.version import FORMAT_VERSION, check_version
from napari_fasttrack.formats.fasttrack.annotation import storable
from napari_fasttrack.formats.staging import archive_name
from napari_fasttrack.parameters.cfg import toml_literal
from napari_fasttrack.parameters.settings import Settings

SETTINGS_FILE = "analysis.toml"


def write_settings(settings: Settings, folder: Path) -> None:
    """Write the settings into a result's folder. If there never were any, there is no file."""
    path = folder / SETTINGS_FILE
    try:
        settings_in(folder)
    except FastTrackError:  # The user may yet want to mend it.
        path.rename(archive_name(path.with_suffix(""), path.suffix))
    if settings.given() or path.exists():
        values = {"formatVersion": FORMAT_VERSION} | settings.given()
        text = "".join(f"{key} = {toml_literal(value)}\n" for key, value in values.items())
        with replacing(path) as draft:
            draft.write_text(storable(text).replace("\x7f", ""), "utf-8", newline="\n")


def read_settings(path: Path) -> Settings:
    """Read a file of settings."""
    try:
        values = tomllib.loads(read_text(path, LARGEST_SETTINGS))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise FastTrackError(f"{path} is not valid TOML: {error}") from None
    check_version(values.pop("formatVersion", FORMAT_VERSION), path)
    try:
        return Settings().changed(values)
    except FastTrackError as error:
        raise FastTrackError(f"{path}: {error}") from None


def settings_in(folder: Path) -> Settings:
    """Return the settings of the result in a folder, or the defaults if it has none."""
    path = folder / SETTINGS_FILE
    return read_settings(path) if path.is_file() else Settings()
