"""Exports that are folders."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.formats.staging import drafting, swap_in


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
    with drafting(folder, folder.parent) as draft:
        yield draft
        swap_in(draft, folder, archiving=bool(names))
