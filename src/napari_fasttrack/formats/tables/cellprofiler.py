"""CellProfiler's tables of objects, from ExportToSpreadsheet and ExportToDatabase.

A combined table has several kinds of object side by side. A spreadsheet names the kind in a row
above the header, and a database before each measurement, as in ``Nuclei_Location_Center_X``. Row n
of an image holds object n of each kind, and NaN where a kind has fewer.

``ImageNumber`` counts the images of the whole run from 1, and runs on from one movie to the next,
whereas TrackObjects begins its labels anew in each movie.
"""

import re
from typing import Any

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.errors import FastTrackError, warn
from napari_fasttrack.formats.header import Row, TableTop
from napari_fasttrack.formats.tables.meanings import Meanings, bare, meanings_of
from napari_fasttrack.formats.tables.several_movies import check_one_movie, distinct_words
from napari_fasttrack.sorting import match_rows
from napari_fasttrack.tracks.table import FRAME, ID, X, Y

# CellProfiler's names of columns, in lower case and without punctuation.
_IMAGE = "imagenumber"
_OBJECT = "objectnumber"
_PARENT_IMAGE = "trackobjectsparentimagenumber"
_PARENT_OBJECT = "trackobjectsparentobjectnumber"

_LOCATED = re.compile(r"(.+)_(?:Location|AreaShape)_Center_X", re.IGNORECASE)
_MOVIE_KEY = re.compile(r"groupnumber|metadata(plate|well|wellrow|wellcolumn|site|position|field)")
"""Columns whose value names a movie."""
_OTHER_KEY = re.compile(r"(metadata|filename)(?!t$|z$|.*(time|frame|date|day|hour|min|sec)).+")
"""Columns that name a movie only if they keep each value for several images."""
_TIME_KEYS = ("groupindex", "metadataframe", "metadatat", "metadatatime", "metadatatimepoint")
_FIRST_INDEX = {"groupindex": 1, "metadataframe": 0}
"""The value in a movie's first image, for those columns that CellProfiler numbers itself."""


def combined_header(top: TableTop) -> tuple[Row, list[str]] | None:
    """Find the header of a combined table, or return None for another table.

    Only the tracked kind's columns are named in it. The kinds are listed, with that one first.
    """
    row = next((one for one in top.rows() if _IMAGE in map(bare, one.cells)), None)
    if row is None:
        return None
    kinds = _kinds_by_row(top, row) or _kinds_by_prefix(row.cells)
    own: dict[str, list[str]] = {}
    for kind in dict.fromkeys(kind for kind, _ in kinds if kind):
        names = [name if other in ("", kind) else "" for other, name in kinds]
        if not meanings_of(names).missing():
            own[kind] = names
    order = sorted(own, key=lambda kind: ID not in meanings_of(own[kind]).roles)
    return (row._replace(cells=own[order[0]]), order) if order else None


def _kinds_by_prefix(names: list[str]) -> list[tuple[str, str]]:
    """Split each of a database's columns into its kind, empty if it is shared, and its name."""
    if not meanings_of(names).missing():  # Mean_Foci_Location_Center_X is about children.
        return []
    located = (found[1] for name in names if (found := _LOCATED.fullmatch(name)))
    prefixes, split = sorted(located, key=len, reverse=True), []
    for name in names:
        kind = next((prefix for prefix in prefixes if name.startswith(f"{prefix}_")), "")
        split.append((kind, name.removeprefix(f"{kind or 'Image'}_")))
    return split


def _kinds_by_row(top: TableTop, row: Row) -> list[tuple[str, str]]:
    """Pair each of a spreadsheet's columns with the kind above it, empty if it is shared."""
    above = next(top.above(row), row).cells
    if len(above) != len(row.cells) or bare(above[0]) != "image" or not all(above[:2]):
        return []
    first = next((at for at, cell in enumerate(row.cells) if bare(cell) == _OBJECT), None)
    return [
        ("", name * (at == first)) if bare(name) == _OBJECT else (kind * (kind != above[0]), name)
        for at, (kind, name) in enumerate(zip(above, row.cells, strict=True))
    ]


def tidied(columns: dict[str, Any], meanings: Meanings) -> dict[str, Any]:
    """Drop the rows that pad the table, check that it is of one movie, and count from its start."""
    is_placed = ~np.isnan(sum(_numbers(columns, meanings.roles[axis].name) for axis in (X, Y)))
    if ID in meanings.roles:
        labels = _numbers(columns, meanings.roles[ID].name)
        if lost := np.count_nonzero(~is_placed & ~np.isnan(labels)):
            warn(f"{lost} of CellProfiler's tracked objects have no position, and were left out")
    columns = {name: np.asarray(values)[is_placed] for name, values in columns.items()}
    name = meanings.name(FRAME) or ""
    if bare(name) != _IMAGE or not len(images := _numbers(columns, name)):
        return columns
    _check_one_movie(columns, meanings, images)
    earlier = _images_before(columns, images)
    for one in (name, _tracking_column(columns, meanings, _PARENT_IMAGE)):
        if one is not None:
            columns[one] = _numbers(columns, one) - earlier
    return columns


def parent_rows(columns: dict[str, Any], meanings: Meanings, images: Floats) -> Integers | None:
    """Return the row that each object descends from, or -1; None if the table does not say."""
    own = next((name for name in columns if bare(name) in (_OBJECT, "numberobjectnumber")), None)
    image, parent = (
        _tracking_column(columns, meanings, key) for key in (_PARENT_IMAGE, _PARENT_OBJECT)
    )
    if own is None or image is None or parent is None:
        return None
    wanted = [_numbers(columns, image), _numbers(columns, parent)]
    return match_rows(wanted, [images, _numbers(columns, own)])


def _tracking_column(columns: dict[str, Any], meanings: Meanings, key: str) -> str | None:
    """Find a measurement by the TrackObjects module that made the labels; each has its suffix."""
    suffix = re.sub(r"\D", "", meanings.name(ID) or "")
    wanted = re.compile(key + (suffix if ID in meanings.roles else r"\d*"))
    return next((name for name in columns if wanted.fullmatch(bare(name))), None)


def _numbers(columns: dict[str, Any], name: str) -> Floats:
    try:
        return np.asarray(columns[name], float)
    except (TypeError, ValueError):
        raise FastTrackError(f"the column {name} holds something other than numbers") from None


def _check_one_movie(columns: dict[str, Any], meanings: Meanings, images: Floats) -> None:
    numbers, firsts, image_of = np.unique(images, return_index=True, return_inverse=True)
    # Tracks never lead from one movie into the next, so no movie begins where one goes on.
    goes_on = np.zeros(len(numbers), bool)
    if (parents := parent_rows(columns, meanings, images)) is not None:
        goes_on[image_of[parents >= 0]] = True
    for name, values in columns.items():
        word, by_image = bare(name), values[firsts]
        if _MOVIE_KEY.fullmatch(word):
            check_one_movie(name, values)
        elif _OTHER_KEY.fullmatch(word) and len(distinct_words(by_image)) < len(numbers):
            if ((by_image[1:] != by_image[:-1]) & ~goes_on[1:]).any():
                check_one_movie(name, values)
        elif word in _TIME_KEYS and values.dtype.kind in "iuf":
            _refuse_restart(numbers[1:][by_image[1:] < by_image[:-1]], name)
    if ID in meanings.roles:
        _refuse_restart(_relabelled(columns, meanings, images), meanings.roles[ID].name)


def _relabelled(columns: dict[str, Any], meanings: Meanings, images: Floats) -> Floats:
    """List the images where tracking restarts: all tracks are new, but some reuse labels."""
    if (parent := _tracking_column(columns, meanings, _PARENT_OBJECT)) is not None:
        is_old = _numbers(columns, parent) > 0
    elif (lifetime := _tracking_column(columns, meanings, "trackobjectslifetime")) is not None:
        is_old = _numbers(columns, lifetime) > 1
    else:
        return images[:0]
    labels, order = _numbers(columns, meanings.roles[ID].name), np.argsort(images, kind="stable")
    first = match_rows([labels], [labels[order]])
    is_reused = (first >= 0) & (images[order[first]] < images)
    return np.setdiff1d(images[is_reused], images[is_old])


def _refuse_restart(images: Floats, name: str) -> None:
    if len(images):
        raise FastTrackError(
            f"the table holds several movies, since {name} begins again at ImageNumber "
            f"{images[0]:.0f}; save each movie's rows as a table of its own"
        )


def _images_before(columns: dict[str, Any], images: Floats) -> float:
    """Count the run's images before this movie's first, as when each well has a file of its own."""
    if (first := images.min()) <= 1:
        return 0
    for name, values in columns.items():
        if bare(name) in _FIRST_INDEX and values.dtype.kind in "iuf":
            offsets = np.unique(images - 1 - (values - _FIRST_INDEX[bare(name)]))
            if len(offsets) == 1 and 0 <= offsets[0] < first:
                return float(offsets[0])
    warn(
        f"the first ImageNumber is {first:.0f}, which is taken as frame {first - 1:.0f}; if other "
        "movies came before this one in CellProfiler's run, subtract their images"
    )
    return 0
