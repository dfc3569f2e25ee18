"""annotation.txt: FastTrack's notes, by frame.

A note is its frame's number and a tab, a line break and a tab, the text, and a line with one tab.
"""

import re
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from napari_fasttrack.errors import warn
from napari_fasttrack.files.text import read_text, replacing
from napari_fasttrack.formats.fasttrack import sql
from napari_fasttrack.formats.staging import archive_name

Notes = dict[int, str]

_HEADING = re.compile(r"(?:\A|\n\t\n)\s*(\d{1,18})\t\n\t")
"""The start of a note, with the end of the one before it."""
_UNPRINTABLE = re.compile("[\x00-\x08\x0e-\x1f\ud800-\udfff]")
"""Control characters, and halves of surrogate pairs, which UTF-8 cannot hold."""


def storable(text: str) -> str:
    """Return a note as it will read back. A tab at the end of a line would end it, so that goes."""
    text = _UNPRINTABLE.sub("", text).replace("\r\n", "\n").replace("\r", "\n")
    return re.sub(r"\t+$", "", text, flags=re.MULTILINE)


def annotation_text(notes: Notes) -> str:
    """Lay out the notes that are not empty."""
    texts = ((frame, storable(text)) for frame, text in sorted(notes.items()))
    return "".join(f"{frame}\t\n\t{text}\n\t\n" for frame, text in texts if text)


def read_annotation(path: Path) -> Notes:
    """Read the notes. Text that belongs to no frame is reported, and does not hide them."""
    notes, stray = _parse(path)
    if stray:
        warn(f"{path} begins with text that is no frame's note: “{stray[:40]}”")
    return notes


def change_notes(folder: Path, changes: Notes) -> Notes:
    """Set some notes of a result, and return them all, with those that other editors have set."""
    path = folder / "annotation.txt"
    with _locked(folder / "tracking.db", path):
        notes, stray = _parse(path) if path.exists() else ({}, "")
        if stray:
            shutil.copy2(path, archive_name(path.with_suffix(""), path.suffix))
        notes = {frame: text for frame, text in (notes | changes).items() if text}
        with replacing(path) as draft:
            draft.write_text(annotation_text(notes), "utf-8", newline="\n")
    return notes


def _parse(path: Path) -> tuple[Notes, str]:
    """Return the notes, and any text before the first."""
    text = read_text(path, without_nul=True)
    text = re.sub(r"\n\t(\n[\n ]*)?\Z", "", text)
    if not _HEADING.match(text):  # Part the first note from the text before it.
        text = re.sub(r"\n(?=\d+\t\n\t)", "\n\t\n", text, count=1)
    stray, *parts = _HEADING.split(text)
    notes = {int(frame): note for frame, note in zip(parts[::2], parts[1::2], strict=True) if note}
    return notes, stray.strip()


@contextmanager
def _locked(database: Path, notes: Path) -> Iterator[None]:
    """Keep other editors out, by SQLite's write lock, which the system releases after a crash."""

    def last_written() -> int:
        return notes.stat().st_mtime_ns if notes.exists() else 0

    with sql.connect(database, "rw") as db:
        while not db.in_transaction:
            before = last_written()
            try:
                db.execute("BEGIN IMMEDIATE")
            except sqlite3.OperationalError:
                # SQLite keeps no queue, so its wait can run out while others take turn after turn.
                if last_written() == before:
                    raise
        yield
