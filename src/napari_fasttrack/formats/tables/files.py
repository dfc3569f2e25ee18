"""The text of a table in a text file or a workbook."""

import codecs
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.files.text import read_text
from napari_fasttrack.tracks.memory import gigabytes, usable_memory

_WORKBOOK = b"PK\x03\x04"
"""The first bytes of a ZIP archive, such as an .xlsx workbook."""
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
"""The first bytes of a compound document, such as an .xls workbook."""
_PEAK_OVER_SIZE = 4
"""The peak memory of parsing, as a multiple of the file's size. It holds several copies."""
_PREVIEW = 2**20
"""The bytes that a preview reads: enough for the header of a very wide table, and some rows."""
_QUOTED_OR_RETURN = re.compile(r'((?<![^,;\t\n\r])"(?:[^"]|"")*+")|\r\n?')


def table_text(path: Path, is_header: Callable[[list[str]], bool] | None = None) -> str:
    """Read a text file, or a workbook as if the sheet with some header had been saved as text."""
    start = _first_bytes(path, len(_WORKBOOK))
    if start == _WORKBOOK:
        from napari_fasttrack.formats.tables.workbook import sheet_text

        return sheet_text(path, is_header)
    if start == _OLD_WORKBOOK:
        raise FastTrackError(f"{path} is a workbook of the old kind; save it as .xlsx or as CSV")
    if start and _PEAK_OVER_SIZE * (size := path.stat().st_size) > (memory := usable_memory()):
        raise FastTrackError(
            f"{path} has {gigabytes(size)}, too much to read with the {gigabytes(memory)} of "
            "memory that this process may use; split it, or delete columns"
        )
    return _with_returns_in_cells(read_text(path), path)


def table_preview(path: Path) -> str:
    """Read the first lines of a table quickly and quietly. Accented letters may be garbled."""
    data = _first_bytes(path, _PREVIEW)
    if data.startswith(_WORKBOOK):
        from napari_fasttrack.formats.tables.workbook import sheet_text

        return sheet_text(path, is_preview=True)
    encoding = "utf-8"
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith(codecs.BOM_UTF16_BE) or data[:1] == b"\0":
        encoding = "utf-16-be"
    elif data.startswith(codecs.BOM_UTF16_LE) or data[1:2] == b"\0":
        encoding = "utf-16-le"
    text = re.sub(r"\r\n?", "\n", data.decode(encoding, errors="replace").lstrip("\ufeff"))
    return text.removesuffix("\x1a") if len(data) < _PREVIEW else text.rpartition("\n")[0]


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Prefix the file's name to any error message that does not have it yet."""
    try:
        yield
    except FastTrackError as error:
        raise FastTrackError(
            str(error) if str(path) in str(error) else f"{path}: {error}"
        ) from None


def _first_bytes(path: Path, count: int) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(count)


def _with_returns_in_cells(text: str, path: Path) -> str:
    """Restore the carriage returns within quoted cells, which `read_text` made into line feeds."""
    if '"' in text and any(line.count('"') % 2 for line in text.split("\n")):
        with suppress(UnicodeDecodeError):  # Our own files are in UTF-8.
            if "\0" not in (written := path.read_bytes().decode("utf-8-sig")):
                return _QUOTED_OR_RETURN.sub(
                    lambda one: one[1] or "\n", written.removesuffix("\x1a")
                )
    return text
