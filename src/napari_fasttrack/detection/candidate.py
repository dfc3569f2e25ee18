"""One way to detect a movie's objects, which competes with others in `choosing`."""

from typing import Any, NamedTuple

from napari_fasttrack.detection.background.projection import Background


class Candidate(NamedTuple):
    """Values for the parameters that were left unset, and what goes with them."""

    values: dict[str, Any]
    background: Background | None = None
    """That of the frames that it was estimated from, which may be a window of the movie's."""
    advice: tuple[str, ...] = ()
    """Why the estimates may be poor, and what to try."""
    misgivings: tuple[str, ...] = ()
    """Why some of the objects that the user means may be left out."""
    suits_polarity: bool = True
    """Whether objects are taken to stand out in the way that the movie's statistics suggest."""
    suits_motion: bool = True
    """Whether the background is the one that the movie's motion suggests."""
    origin: "Candidate | None" = None
    """The polarity and the background from which a threshold's other values were estimated."""
