"""The table of outlines in tracking.db, of which a large one is read only as it is needed."""

import glob
import sqlite3
import zlib
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache, partial
from itertools import chain
from pathlib import Path

import numpy as np

from napari_fasttrack.errors import warn
from napari_fasttrack.formats.fasttrack import sql
from napari_fasttrack.tracks.outlines import Block, Outlines
from napari_fasttrack.tracks.run_lengths import Codes

_SIZE = np.dtype("<u4")
_READ_AT_ONCE = 2**24
"""The bytes of outlines that are read on opening. Most results have fewer, and so never need their
file again."""
_REMEMBERED_BLOCKS = 64


def write_outlines(db: sqlite3.Connection, blocks: Iterable[Block]) -> None:
    """Add blocks to the table, which is made when there is a first one."""
    for first_key, length, read in blocks:
        if (codes := read()) is not None:
            db.execute(
                "CREATE TABLE IF NOT EXISTS outline (firstKey INTEGER PRIMARY KEY, count INTEGER, "
                "checksum INTEGER, sizes BLOB, runs BLOB)"
            )
            sizes, runs = codes.sizes.astype(_SIZE).tobytes(), codes.data.tobytes()
            entry = first_key, length, _checksum(sizes, runs), sizes, runs
            db.execute("INSERT INTO outline VALUES (?, ?, ?, ?, ?)", entry)


def read_outlines(db: sqlite3.Connection, path: Path) -> Outlines:
    """List the blocks of an open database. No file is held open for those that are read later."""
    if not sql.column_types(db, "outline"):
        return Outlines()
    reader, blocks, total = _Reader(path.absolute()), [], 0
    later = lru_cache(_REMEMBERED_BLOCKS)(reader.read)
    query = (
        "SELECT firstKey, CAST(count AS INTEGER), checksum, length(runs) FROM outline ORDER BY 1"
    )
    for first_key, length, checksum, size in db.execute(query).fetchall():
        total += size or 0
        codes = _fetch(db, first_key, checksum) if total <= _READ_AT_ONCE else None
        read = partial(later, first_key, checksum) if codes is None else partial(Codes, *codes)
        blocks.append(Block(first_key, length or 0, read))
    return (
        Outlines(tuple(blocks), blocks[-1].first_key + blocks[-1].length) if blocks else Outlines()
    )


class _Reader:
    """Finds blocks by their checksums, also after a new run has archived their folder."""

    def __init__(self, path: Path) -> None:
        self._path, self._has_warned = path, False

    def read(self, first_key: int, checksum: int) -> Codes | None:
        folder = self._path.parent
        archives = folder.parent.glob(f"{glob.escape(folder.name)}_Archive-*/{self._path.name}")
        for path in chain([self._path], archives):
            with suppress(sqlite3.Error), sql.connect(path, "ro") as db:
                if (codes := _fetch(db, first_key, checksum)) is not None:
                    return codes
        if not self._has_warned:
            self._has_warned = True
            warn(f"some outlines in {self._path} are damaged or gone; ellipses stand in for them")
        return None


def _fetch(db: sqlite3.Connection, first_key: int, checksum: int) -> Codes | None:
    query = "SELECT count, sizes, runs FROM outline WHERE firstKey = ?"
    length, sizes, runs = db.execute(query, (first_key,)).fetchone() or (0, None, None)
    if not (isinstance(sizes, bytes) and isinstance(runs, bytes)):
        return None
    if _checksum(sizes, runs) != checksum or len(sizes) / _SIZE.itemsize != length:
        return None
    codes = Codes(np.frombuffer(sizes, _SIZE).astype(np.int64), np.frombuffer(runs, np.uint8))
    return codes if codes.sizes.sum() == len(runs) else None


def _checksum(sizes: bytes, runs: bytes) -> int:
    return zlib.crc32(runs, zlib.crc32(sizes))
