"""Estimate the parameters once for a whole experiment, from several of its movies.

A size or a threshold that is chosen for each movie can make a difference that is not in the cells.
So a few movies, spread over the conditions and the replicates, each propose a detector. The most
common one wins, with the settings of the movie whose objects are of the median size, and that movie
alone teaches it. The same movies are then linked. The limits of linking are the widest that any of
them needs, so that no condition's fast cells are cut short, and its scales are their medians.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from itertools import zip_longest
from statistics import median_low
from typing import Any

from napari_fasttrack.detection.learned.self_teaching import STAGE
from napari_fasttrack.formats.jobs import Job
from napari_fasttrack.linking.pipeline import link_detections
from napari_fasttrack.movies.opening import open_for_tracking
from napari_fasttrack.movies.recording import without_placeholders
from napari_fasttrack.parallel import Progress
from napari_fasttrack.parameters import SPECS, Parameters, given, pinned
from napari_fasttrack.workflows.detecting import detect_movie, finder_for
from napari_fasttrack.workflows.setup import self_taught, set_up
from napari_fasttrack.workflows.workers import Task, Workers

_MIN_MOVIES = 4
_MAX_MOVIES = 6
"""One movie of each condition is looked at, within these limits."""
_MAX_FRAMES = 200
"""Of a longer movie, only so many frames in its middle are linked."""
_KIND = ("detector", "axes", "color", "invert", "background_tone")
"""Proposals that agree in these are of the same objects."""
_LIMITS = ("max_distance", "memory")


def shared_parameters(
    jobs: Sequence[Job], asked: Parameters, pool: Workers, progress: Progress
) -> Parameters:
    """Complete the parameters that were asked for, unless no movie can be read."""
    if given(asked).keys() >= SPECS.keys():
        return asked

    def each(task: Task, stage: str, some: Sequence[Job]) -> dict[int, Any]:
        """Run a task on some jobs. One that fails is passed over; the batch will report it."""
        outcomes: dict[int, Any] = {}
        with closing(
            pool.run(task, some, lambda _: progress(stage, len(outcomes), len(some)))
        ) as done:
            outcomes.update(done)
        return {i: one for i, one in sorted(outcomes.items()) if not isinstance(one, BaseException)}

    sample = _spread_over(jobs)
    proposals = each(partial(_propose, asked=asked, teach=False), "Choosing the detector", sample)
    if not proposals:
        return asked
    kinds = {i: tuple(getattr(one, name) for name in _KIND) for i, one in proposals.items()}
    usual = Counter(kinds.values()).most_common(1)[0][0]
    sizes = [(_size(proposals[i]), i) for i, kind in kinds.items() if kind == usual]
    typical = median_low(sizes)[1]
    taught = each(partial(_propose, asked=proposals[typical], teach=True), STAGE, [sample[typical]])
    known: Parameters = taught.get(0, proposals[typical])
    known = known if known.taught else known.replace(self_teach="no")
    estimates = [*each(partial(_link, known=known), "Estimating the linking", sample).values()]
    names = dict.fromkeys(name for one in estimates for name in one)
    combined = {
        name: (max if name in _LIMITS else median_low)(
            [one[name] for one in estimates if name in one]
        )
        for name in names
    }
    return pinned(known.replace(**combined))


def _spread_over(jobs: Sequence[Job]) -> list[Job]:
    """Choose some movies, from each condition in turn, and each from another replicate."""
    by_condition: dict[str, list[Job]] = defaultdict(list)
    for job in jobs:
        by_condition[job.entry.condition if job.entry else ""].append(job)
    queues = []
    for number, own in enumerate(by_condition.values()):
        places = [
            (2 * turn + number) * len(own) // _MIN_MOVIES % len(own) for turn in range(_MIN_MOVIES)
        ]
        queues.append([own[place] for place in dict.fromkeys([*places, *range(len(own))])])
    count = min(max(len(queues), _MIN_MOVIES), _MAX_MOVIES)
    queues = queues[:: -(-len(queues) // count)]
    return [job for turn in zip_longest(*queues) for job in turn if job is not None][:count]


def _size(parameters: Parameters) -> float:
    return float(
        parameters.object_size if parameters.detector == "learned" else parameters.threshold
    )


def _propose(
    _: None, job: Job, progress: Progress, *, asked: Parameters, teach: bool
) -> Parameters:
    """Return the parameters with all that one movie can tell before it is linked."""
    movie = open_for_tracking(job.movie, asked)
    setup = set_up(movie, asked, progress=progress)
    return (self_taught(movie, setup, progress=progress) if teach else setup).known


def _link(_: None, job: Job, progress: Progress, *, known: Parameters) -> dict[str, Any]:
    """Return the estimates of linking for one movie."""
    movie = open_for_tracking(job.movie, known)
    setup, first = set_up(movie, known, progress=progress), max(len(movie) - _MAX_FRAMES, 0) // 2
    frames, finder = (
        range(len(movie))[first : first + _MAX_FRAMES],
        finder_for(setup.parameters, setup.background),
    )
    detections = detect_movie(
        without_placeholders(setup.view_of(movie)), finder, frames, progress=progress
    )
    return link_detections(detections, setup.known, progress, movie_length=len(movie)).estimated
