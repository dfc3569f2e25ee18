"""What a user needs in order to judge a result at a glance: a picture, the verdict, its errors."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image as Picture

from napari_fasttrack.analysis.measures import Measures
from napari_fasttrack.errors import describe
from napari_fasttrack.figures.framing import Framing, Style
from napari_fasttrack.figures.overlay import STRIP, OverlayArtist
from napari_fasttrack.formats.exchange.reading import read_tracks
from napari_fasttrack.measurement.masks import extent
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.review.doubts import open_doubts
from napari_fasttrack.review.verdict import POOR, UNSURE
from napari_fasttrack.tracks.table import ID
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.workflows.experiment.results import RESULT_ERRORS, Cached, cached
from napari_fasttrack.workflows.source import movie_of

_THUMBNAIL = 240
"""The longer side of a movie's small picture, in pixels."""


class Glance(NamedTuple):
    """A result in brief. If it cannot be read, it has only a `failure`."""

    verdict: str = ""
    errors_left: float = 0
    tracks: int = 0
    corrections: int = 0
    problems: tuple[str, ...] = ()
    notes: Sequence[tuple[int, str]] = ()
    picture: bytes = b""
    """A JPEG of the middle frame with its tracks, if the movie was at hand."""
    failure: str = ""

    @property
    def urgency(self) -> tuple[int, float]:
        """A key by which the worst sort last."""
        return 3 if self.failure else {POOR: 2, UNSURE: 1}.get(self.verdict, 0), self.errors_left


def glance_at(result: Path) -> Glance:
    """Look at a result, or at what was seen of it if it has not changed since."""

    def compute() -> Cached:
        glance = glance_of(tracking := read_tracks(result), movie_of(tracking))
        return glance._asdict() | {"picture": None}, {
            "picture": np.frombuffer(glance.picture, np.uint8)
        }

    try:
        facts, arrays = cached(result, "glance", compute)
    except RESULT_ERRORS as error:
        return Glance(failure=describe(error))
    return Glance(**facts)._replace(picture=arrays["picture"].tobytes())


def glance_of(tracking: Tracking, movie: Movie | None) -> Glance:
    """Judge a result."""
    edits = tracking.history.edits[: tracking.history.done]
    return Glance(
        tracking.verdict,
        sum(doubt.probability for doubt in open_doubts(tracking)),
        len(np.unique(tracking.table[ID])),
        sum(not edit.automatic for edit in edits),
        tracking.problems,
        sorted(tracking.notes.items()),
        b"".join(pictures_of(tracking, movie, [0.5], _THUMBNAIL, captions=False)),
    )


def pictures_of(
    tracking: Tracking, movie: Movie | None, shares: list[float], side: int, *, captions: bool
) -> list[bytes]:
    """Draw the frames at some shares of a movie's length as JPEGs, if the movie can be read."""
    if movie is None:
        return []
    marks = ("outlines", "tails") if tracking.keeps_outlines else ("tails",)
    style = Style(
        marks, frames=[round(share * (len(movie) - 1)) for share in shares], captions=captions
    )
    encoded = []
    try:
        framing, medium = (
            Framing(tracking, style, extent(tracking, movie)),
            STRIP._replace(text_share=1 / 16),
        )
        for pixels in OverlayArtist(
            tracking, movie, style, framing, Measures(tracking).shown, medium
        ).pictures():
            (picture := Picture.fromarray(pixels)).thumbnail((side, side))
            picture.save(file := io.BytesIO(), "JPEG", quality=85)
            encoded.append(file.getvalue())
    except RESULT_ERRORS:
        return []
    return encoded
