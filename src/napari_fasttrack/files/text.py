"""Text files as editors and spreadsheets save them, and writing that cannot stop halfway."""

import codecs
import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path

from napari_fasttrack.errors import FastTrackError, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
LARGEST_SETTINGS = 2**24
"""Bytes, for parameters and jobs."""


def read_text(path: Path, largest: int = 2**33, *, without_nul: bool = False) -> str:
    """Read a file in UTF-8, UTF-16, UTF-32 or a Western code page, with any line ending.

    A NUL character marks the file as binary, unless `without_nul` says to drop those.
    """
    if not path.is_file():
        raise FastTrackError(f"{path} {'is not a file' if path.exists() else 'does not exist'}")
    if (size := path.stat().st_size) > largest:
        raise FastTrackError(f"{path} has {size:,} bytes; the limit for such a file is {largest:,}")
    data = path.read_bytes()
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
        if "\0" not in text:
            warn(f"{path} is not in UTF-8; its accented letters were read as Windows-1252")
    if without_nul:
        text = text.replace("\0", "")
    elif "\0" in text:
        raise FastTrackError(f"{path} is not a text file")
    # Ctrl+Z is the end-of-file mark that some Windows tools still append.
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def paths_among(*things: object) -> list[Path]:
    """Pick out those of some arguments that are paths."""
    return [Path(one).expanduser() for one in things if isinstance(one, str | os.PathLike)]


def is_same_file(first: Path, second: Path) -> bool:
    """Tell whether two paths lead to one thing, through links or in another letter case."""
    try:
        return first.samefile(second)
    except OSError:
        return False


def refuse_to_overwrite(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Keep an output from taking the place of what it is made from."""
    for output, source in product(outputs, inputs):
        if is_same_file(output, source):
            raise FastTrackError(f"{output} is also the input; choose another name")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a file to write, which takes the place of `path` once it is whole."""
    draft = path.with_name(f".{uuid.uuid4().hex[:8]}.partial{path.suffix}")
    try:
        yield draft
        flush(draft)
        draft.replace(path)
    except OSError as error:
        hint = "; is it open in another program?" * (
            isinstance(error, PermissionError) and path.exists()
        )
        raise FastTrackError(f"cannot write {path}: {error.strerror or error}{hint}") from error
    finally:
        if os.path.lexists(draft):
            draft.unlink()


def flush(path: Path) -> None:
    """Wait until a file is on the disk, so that a power cut cannot leave a renamed, empty one."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())
