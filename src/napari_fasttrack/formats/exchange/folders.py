"""Exports that are folders."""

import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.formats.staging import archive_name


@contextmanager
def replacing_folder(folder: Path, own_names: str) -> Iterator[Path]:
    """Give a hidden folder to fill, which then becomes `folder`.

    An earlier export, known by its entries all matching `own_names`, is archived. Any other
    folder that is not empty is refused.
    """
    folder = folder.resolve()
    if folder.is_file():
        raise FastTrackError(f"{folder} is a file, where this format needs a folder")
    names = [entry.name for entry in folder.glob("*")]
    if any(not (name.startswith(".") or re.fullmatch(own_names, name)) for name in names):
        raise FastTrackError(f"{folder} holds other files; choose a new folder")
    if Path.cwd().is_relative_to(folder):
        raise FastTrackError(f"{folder} is the working folder; choose a new folder inside it")
    draft = folder.parent / f".fasttrack-{uuid.uuid4().hex[:8]}.partial"
    try:
        draft.mkdir(parents=True)
        yield draft
        if names:
            folder.rename(archive_name(folder))
        elif folder.exists():
            folder.rmdir()
        draft.rename(folder)
    except OSError as error:
        raise FastTrackError(f"cannot write {folder}: {error.strerror or error}") from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)
