"""annotation.txt: FastTrack's notes, by frame."""

import re
from pathlib import Path

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.files.text import read_text

_NOTE = re.compile(r"(\d+)\t\n\t(.*?)\n\t(?:\n|\Z)\s*(?=\d+\t\n\t|\Z)", re.DOTALL)


def annotation_text(notes: dict[int, str]) -> str:
    """Lay out notes. A tab at the end of a line would end the note, so it is left out."""
    tidy = {frame: re.sub(r"\t+$", "", text, flags=re.MULTILINE) for frame, text in notes.items()}
    return "".join(f"{frame}\t\n\t{text}\n\t\n" for frame, text in sorted(tidy.items()) if text)


def read_annotation(path: Path) -> dict[int, str]:
    """Read notes."""
    text = read_text(path).lstrip()
    notes, at = {}, 0
    while at < len(text):
        note = _NOTE.match(text, at)
        if note is None:
            line = text.count("\n", 0, at) + 1
            raise FastTrackError(
                f"{path}, line {line}: this is not a note as FastTrack writes them"
            )
        if note[2]:
            notes[int(note[1])] = note[2]
        at = note.end()
    return notes
