"""Fit the score by which one click chooses among its candidates, on simulated movies alone.

Usage: python training/fit_score.py [--scenes N] [--cache DIR]

Each movie takes about 3 s of one core. With --cache, the trials of each are kept, so that a change
to the evidence or to the fit needs no new ones. The result replaces the package's score.json.
"""

import argparse
import pickle
import zlib
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from perceptron import fit_ranker, save_perceptrons
from scipy.optimize import linear_sum_assignment
from stage.recording import Recording
from stage.subject import Truth

from napari_fasttrack.arrays import Booleans, Complex, Floats
from napari_fasttrack.detection import choosing
from napari_fasttrack.detection.choosing.evidence import Evidence, gather_evidence
from napari_fasttrack.detection.choosing.proposals import Proposals
from napari_fasttrack.detection.choosing.score import SCORE_FILE, Score, has_objects, with_context
from napari_fasttrack.detection.choosing.trial import Trial
from napari_fasttrack.detection.sample import Sample
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.stack import ArrayStack
from napari_fasttrack.parallel import silent
from napari_fasttrack.parameters import Parameters

_SEED = 0
_HELD_OUT = 5
"""Every fifth movie is left out of a first fit, to report how the score does on unseen ones."""
_REACH = 0.6
"""An object is found if a centroid lies within this share of its width,"""
_WIDTH_RATIO = 2.2
"""and that detection's width is within this factor of its own."""
_SLACK = 1.5
"""Pixels that are added to every width, since a few pixels cannot give one exactly."""
_OUTLINE_WEIGHT = 0.25
"""The share of a match's worth that depends on how exact its place and its width are."""


class Example(NamedTuple):
    """The candidates for one movie, and how good each truly is."""

    evidence: Evidence
    qualities: Floats


def trials_of(number: int) -> tuple[list[Trial], list[Truth]]:
    """Try every candidate on one movie. Also returns the truth of the frames that they saw."""
    recording, parameters = Recording(_SEED, number), Parameters(skip_odd_frames="yes")
    sample = Sample(Movie(ArrayStack(recording)), parameters, silent)
    trials = Proposals(sample, parameters, None, threads=1, progress=silent).try_all()
    return trials, [recording.truth(frame) for pair in sample.pair_numbers for frame in pair]


def quality(trial: Trial, truths: Sequence[Truth]) -> float:
    """Return the F1 of a trial's detections, in which an inexact match counts for a little less."""
    (top, bottom), (left, right) = ((span.start, span.stop) for span in trial.window)

    def is_inside(places: Complex, widths: Floats) -> Booleans:
        x, y = places.real, places.imag
        return np.asarray(np.min([x - left, right - x, y - top, bottom - y], axis=0) > 0.7 * widths)

    worth = count = 0.0
    for sighting, truth in zip(trial.sightings, truths, strict=True):
        places = trial.in_frame(sighting.centroids)
        widths = 2 * np.sqrt(sighting.pixels.counts / np.pi) / trial.zoom
        offsets = abs(places[:, None] - truth.centroids) / (_REACH * (truth.widths + _SLACK))
        ratios = np.log((widths[:, None] + _SLACK) / (truth.widths + _SLACK)) / np.log(_WIDTH_RATIO)
        errors = np.maximum(offsets, abs(ratios))
        worths = (errors < 1) * (1 - _OUTLINE_WEIGHT * errors)
        found, true = linear_sum_assignment(worths, maximize=True)
        found, true = found[worths[found, true] > 0], true[worths[found, true] > 0]
        # An object that the window's edge cuts counts only if it is matched.
        spurious, missed = sighting.is_whole.copy(), is_inside(truth.centroids, truth.widths)
        spurious[found], missed[true] = False, False
        worth += 2 * worths[found, true].sum()
        count += 2 * len(found) + spurious.sum() + missed.sum()
    return worth / max(count, 1)


def example(number: int, cache: Path | None) -> Example | None:
    """Simulate a movie, or read its trials from the cache. None if it has no pair of frames."""
    cv2.setNumThreads(1)
    file = cache and cache / f"{number}.trials"
    if file and file.exists():
        trials, truths = pickle.loads(zlib.decompress(file.read_bytes()))
    else:
        trials, truths = trials_of(number)
        if file:
            file.write_bytes(zlib.compress(pickle.dumps((trials, truths)), 1))
    if not truths:
        return None
    return Example(gather_evidence(trials), np.array([quality(one, truths) for one in trials]))


def fit(examples: Sequence[Example]) -> Score:
    """Fit the score of candidates alone, and then their score among the others."""
    rows = [has_objects(one.evidence) > 0 for one in examples]
    targets = [one.qualities[own] for one, own in zip(examples, rows, strict=True)]

    def fitted(features: list[Floats]):
        return fit_ranker([one[own] for one, own in zip(features, rows, strict=True)], targets)

    alone = fitted([one.evidence.features for one in examples])
    contexts = [
        with_context(one.evidence, alone.probabilities(one.evidence.features)) for one in examples
    ]
    return Score(alone, fitted(contexts))


def report(score: Score, examples: Sequence[Example]) -> str:
    """Compare the candidates that a score chooses with the best ones."""
    chosen = np.array([one.qualities[score.of(one.evidence).argmax()] for one in examples])
    best = np.array([one.qualities.max() for one in examples])
    return (
        f"On {len(examples)} unseen movies the chosen candidate has a quality of "
        f"{chosen.mean():.3f} and the best {best.mean():.3f}; "
        f"{np.mean(best - chosen > 0.25):.1%} fall short by more than 0.25."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=1000, metavar="N")
    parser.add_argument("--cache", type=Path, metavar="DIR", help="an existing folder")
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        made = pool.map(partial(example, cache=options.cache), range(options.scenes))
        examples = [one for one in made if one is not None]
    seen = [one for number, one in enumerate(examples) if number % _HELD_OUT]
    print(report(fit(seen), examples[::_HELD_OUT]))
    save_perceptrons(fit(examples)._asdict(), Path(choosing.__file__).with_name(SCORE_FILE))
