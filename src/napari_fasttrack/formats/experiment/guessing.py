"""Guess conditions and replicates from the names of movies and of their folders.

A name is cut into words. Those that number a day or a repeat give the replicate, and those that
number a field are dropped. The condition is made of the other words that are not in every name, or
else it is the row of the well. The wells of one plate are not taken for replicates, since they are
not independent repeats of the experiment.
"""

import re
from collections.abc import Sequence
from pathlib import Path

from napari_fasttrack.formats.experiment.sheet import Entry

_START, _END = r"(?<![^\W_])", r"(?![^\W_])"
_REPLICATE = re.compile(
    rf"{_START}(?:(?:replicate|repeat|rep|day|experiment|exp|plate|run|donor|mouse|trial)[ _-]?\d+"
    rf"|20\d\d[-_.]?[01]\d[-_.]?[0-3]\d|(?-i:[nr])\d){_END}",
    re.IGNORECASE,
)
_FIELD = re.compile(
    rf"{_START}(?:(?:field|fov|position|pos|site|series|scene|xy|movie)[ _-]?\d+"
    rf"|(?-i:[fps])\d+){_END}",
    re.IGNORECASE,
)
_WELL = re.compile(rf"{_START}(?:[Ww]ell[ _-]?)?([A-P])(?:0?[1-9]|1\d|2[0-4]){_END}")
_CONTROL = re.compile(
    rf"{_START}(control|ctrl|ctl|wt|wild.?type|dmso|vehicle|untreated|mock){_END}", re.IGNORECASE
)


def guessed_entries(movies: Sequence[Path], folder: Path) -> list[Entry]:
    """Describe the movies in a folder and below it."""
    paths = [movie.relative_to(folder).as_posix() for movie in movies]
    names = [re.sub(r"(\.ome)?\.[A-Za-z]\w{1,4}(#\d+)?$", "", path) for path in paths]
    replicates = [" ".join(_REPLICATE.findall(name)[:1]) or "1" for name in names]
    rest = [_FIELD.sub(" ", _REPLICATE.sub(" ", name)) for name in names]
    wells = [_WELL.search(name) for name in rest]
    if all(wells):  # Otherwise a word such as H2 is part of a condition.
        rest = [_WELL.sub(" ", name, count=1) for name in rest]
    words = [re.findall(r"[^\s_/-]+", name) for name in rest]
    # A bare number at the end counts the fields, unless it alone tells the movies apart.
    without_counts = [one[:-1] if one[-1:] and one[-1].isdecimal() else one for one in words]
    if len({*map(tuple, without_counts)}) > 1:
        words = without_counts
    shared = {word.casefold() for word in words[0]} if words else set()
    for one in words:
        shared &= {word.casefold() for word in one}
    entries = []
    for path, own, well, replicate in zip(paths, words, wells, replicates, strict=True):
        condition = " ".join(dict.fromkeys(word for word in own if word.casefold() not in shared))
        fallback = f"row {well[1]}" if well and all(wells) else " ".join(own) or "all"
        others = {"well": well[0]} if well and all(wells) else {}
        entries.append(Entry(path, "", condition or fallback, replicate, others=others))
    return entries


def likely_control(conditions: Sequence[str]) -> str:
    """Choose the condition that is named like a control, or else the first."""
    return next(filter(_CONTROL.search, conditions), conditions[0])
