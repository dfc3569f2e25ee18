"""The channels and colours of a movie in which objects are looked for."""

import numpy as np

from napari_fasttrack.detection.blobs import thinned
from napari_fasttrack.movies.movie import Movie, channel_views, to_grey
from napari_fasttrack.movies.recording import most_often_recorded
from napari_fasttrack.parameters import Parameters, choices, given
from napari_fasttrack.parameters.merging import possible_detectors

_SAME_PICTURE = 0.9
"""A colour whose correlation with the grey picture exceeds this shows nothing else."""


def views_to_try(
    movie: Movie, parameters: Parameters, *, has_background: bool
) -> list[dict[str, str]]:
    """List the channels or colours to try. A user who tunes a detector is looking at the grey."""
    chosen, stack = given(parameters), movie.stack
    if "axes" not in chosen and (channels := channel_views(stack)):
        return [{"axes": axes} for axes in most_often_recorded(movie, channels)]
    is_free = len(possible_detectors(parameters, has_background=has_background)) > 1
    if "color" in chosen or not stack.rgb or not is_free:
        return [{}]
    picture = thinned(stack[tuple(size // 2 for size in stack.leading)]).astype(np.float32)
    grey, *colours = (np.nan_to_num(to_grey(picture, name)).ravel() for name in choices("color"))
    return [{}] + [
        {"color": name}
        for name, one in zip(choices("color")[1:], colours, strict=True)
        if one.std() and grey.std() and np.corrcoef(grey, one)[0, 1] < _SAME_PICTURE
    ]
