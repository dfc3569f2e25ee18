"""What comes before detection: the background, and the parameters that were left unset."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from napari_fasttrack.detection.background.projection import Background
from napari_fasttrack.detection.choosing.choice import choose_detection
from napari_fasttrack.detection.choosing.examples import checked_examples
from napari_fasttrack.detection.choosing.readings import Reading
from napari_fasttrack.detection.external.estimation import external_choice
from napari_fasttrack.detection.learned.self_teaching import self_teach
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.linking.pipeline import default_linking
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.recording import without_placeholders
from napari_fasttrack.parallel import Progress, silent
from napari_fasttrack.parameters import Parameters, given, pinned
from napari_fasttrack.parameters.merging import is_external
from napari_fasttrack.workflows.arena_setup import arena_estimates


@dataclass(frozen=True)
class Setup:
    """All that is needed to detect objects in a movie's frames."""

    asked: Parameters
    """The parameters as the user gave them."""
    estimated: dict[str, Any]
    background: Background
    advice: tuple[str, ...] = ()
    """Why the estimates may be poor, and what to try."""
    readings: tuple[Reading, ...] = ()
    """The chosen reading of the movie and the next best, if there was a choice."""
    misgivings: tuple[str, ...] = ()
    """Why these may not be the objects that the user means."""

    @property
    def reason(self) -> str:
        """Which detector was chosen, if there was a choice."""
        if not self.readings:
            return ""
        chosen = self.readings[0]
        return f"chose the {chosen.values['detector']} detector, for {chosen}"

    @property
    def known(self) -> Parameters:
        """The given and the estimated parameters. Those that need detections are still unset."""
        return self.asked.replace(**self.estimated)

    @cached_property
    def parameters(self) -> Parameters:
        """Every parameter, with defaults for those that are estimated from the detections."""
        return pinned(self.known)

    @property
    def is_to_be_taught(self) -> bool:
        """Whether the movie has yet to teach the learned detector."""
        p = self.parameters
        return p.detector == "learned" and p.self_teach != "no" and not p.taught

    def view_of(self, movie: Movie) -> Movie:
        """Return a movie in the channel or colour that was chosen."""
        if not self.estimated.keys() & {"axes", "color"}:
            return movie
        return movie.viewed(axes=self.parameters.axes, color=self.parameters.color)

    def with_estimates(self, more: dict[str, Any]) -> "Setup":
        """Add estimates that are made later, such as those for linking."""
        return replace(self, estimated=self.estimated | more)


def set_up(
    movie: Movie,
    parameters: Parameters,
    picture: Any = None,
    *,
    like: Any = (),
    threads: int | None = None,
    progress: Progress = silent,
) -> Setup:
    """Find the background, from `picture` if there is one, and estimate how to detect.

    `like` is any number of objects to be found, each as its frame, x, y and width.
    """
    examples = checked_examples(like, movie)
    movie = movie.remembering() if parameters.arenas else movie
    asked, has_background = parameters, picture is not None
    of_arenas, remarks = arena_estimates(movie, asked, progress, has_background=has_background)
    parameters = asked.replace(**of_arenas) if of_arenas else asked
    if is_external(parameters.detector):
        if examples:
            raise FastTrackError("an example can choose only between our own two detectors")
        found = external_choice(movie, parameters, picture)
    elif parameters.detector_settings:
        raise FastTrackError("detectorSettings are for another package's detector; name that too")
    else:
        found = choose_detection(
            movie, parameters, picture, examples, threads=threads, progress=progress
        )
    # The default in `Parameters` is FastTrack's, which stores no outlines.
    outlines = {} if "keep_outlines" in given(parameters) else {"keep_outlines": "yes"}
    return Setup(
        asked,
        of_arenas | default_linking(parameters) | found.values | outlines,
        found.background,
        remarks + found.advice,
        found.readings,
        found.misgivings,
    )


def self_taught(
    movie: Movie, setup: Setup, *, threads: int | None = None, progress: Progress = silent
) -> Setup:
    """Add what the movie teaches the learned detector, unless that has been taught already.

    This is apart from `set_up` because a preview cannot wait for it.
    """
    if not setup.is_to_be_taught:
        return setup
    recorded = without_placeholders(setup.view_of(movie))
    learnt = self_teach(recorded, setup.parameters, threads=threads, progress=progress)
    return setup if learnt is None else setup.with_estimates({"taught": learnt})
