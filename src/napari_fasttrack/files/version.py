"""The version of the files that this release writes."""

from pathlib import Path

from napari_fasttrack.errors import FastTrackError

FORMAT_VERSION = 3


class NewerFormatError(FastTrackError):
    """A file was written by a later release."""


def check_version(version: object, path: Path) -> None:
    """Refuse a file that a later release wrote, rather than read part of it."""
    if not str(version).isdecimal():
        raise FastTrackError(f"{path}: the format version {version!r} is not a whole number")
    if int(str(version)) > FORMAT_VERSION:
        raise NewerFormatError(
            f"{path} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}; upgrade napari-fasttrack"
        )
