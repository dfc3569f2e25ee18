"""Find the movie that a result was made from."""

from contextlib import suppress

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.movies.channels import Channels
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.opening import open_stack
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.tracking import Tracking


def movie_of(about: Tracking, source: object = None) -> Movie | None:
    """Open a result's movie as it was tracked, from `source` or else from its recorded path."""
    source = about.movie_path if source is None else source
    if source is not None:
        with suppress(FastTrackError, OSError):
            return open_movie(about, source)
    return None


def channels_of(about: Tracking, source: object = None) -> Channels | None:
    """Open what a result was measured in. Layers that were measured are known only to napari."""
    movie = movie_of(about, source)
    is_labels = about.background is None and about.channel_layers
    return None if movie is None or is_labels else Channels(movie)


def open_movie(about: Tracking, source: object) -> Movie:
    """Open a movie with a result's choice of axes and colour."""
    parameters = about.parameters or Parameters()
    return Movie(open_stack(source), axes=parameters.axes, color=parameters.color)
