"""Fit the probabilities of doubts and of their fixes, on simulated movies alone.

Usage: python training/fit_doubts.py [--movies N] [--cache DIR]

Each movie takes about 3 s of one core. With --cache, the tracks of each are kept, so that a change
to the signs or to the fit needs no new ones. The result replaces the package's doubts.json.
"""

import argparse
import pickle
import warnings
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from errors import Errors
from perceptron import fit_classifier, save_perceptrons
from tracked import Tracked, track_simulation

from napari_fasttrack import review
from napari_fasttrack.arrays import Floats
from napari_fasttrack.editing.editor import Editor
from napari_fasttrack.editing.retouching import Retoucher
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.parallel import silent
from napari_fasttrack.review.doubts import group
from napari_fasttrack.review.examining import Examination, examine
from napari_fasttrack.review.probabilities import MODEL_FILE, Model
from napari_fasttrack.review.signs import ExaminedTracks
from napari_fasttrack.tracks.table import (
    FRAME,
    ID,
    Table,
    X,
    Y,
    plane_positions,
    row_count,
)

_HELD_OUT = 5
"""Every fifth movie is left out of a first fit, to report how the model does on unseen ones."""
_MAX_ERROR_RATE = 0.06
"""Nobody would correct a result with more errors for each row than this, so it is left out."""
_MAX_SIGNS = 400
"""Of a movie with more signs, this many are chosen at random to have their fixes tried."""
_UNITS = 10
"""The hidden units of each member of f and of g."""
_DECAY = 2e-4
"""The weight of the squared weights in the loss."""
_JITTER = 0.15
"""Each movie's features are shifted by this many standard deviations, as a real one's may be."""


class Example(NamedTuple):
    """The signs in one result, and the truth about some of them."""

    examination: Examination
    table: Table
    size: float
    errors: Errors
    features: Floats
    is_at_error: Floats
    is_fix_right: Floats
    """1 or 0, or NaN without a fix."""


def example_of(tracked: Tracked) -> Example | None:
    """Examine a result, and try its fixes. None if it is empty or hopeless."""
    tracking = tracked.tracking
    if not row_count(tracking.table):
        return None
    errors = Errors(tracking.table, tracking.parents, tracked.truth, tracked.radius)
    if len(errors.frames) > _MAX_ERROR_RATE * row_count(tracking.table):
        return None
    editor = Editor(tracking)
    table, retoucher = editor.store.frozen(), Retoucher(editor, None)
    tracks = ExaminedTracks(table, tracking.parents, tracking)
    examination = examine(tracks, (), (), silent)
    chosen = np.random.default_rng(0).permutation(len(examination.signs))[:_MAX_SIGNS]
    signs, is_fix_right = [examination.signs[i] for i in chosen], np.full(len(chosen), np.nan)
    for i, sign in enumerate(signs):
        if sign.fix is not None:
            is_fix_right[i] = 0  # It stays so if the fix needs the movie, and cannot be tried.
            with suppress(FastTrackError), warnings.catch_warnings(action="ignore"):
                is_fix_right[i] = errors.count_after(sign.fix.plan(retoucher)) < len(errors.frames)
    rows = np.array([sign.rows[0] for sign in signs], np.int64)
    is_at_error = errors.are_at(table[FRAME][rows], plane_positions(table)[rows]).any(axis=1) * 1.0
    table = {name: table[name] for name in (FRAME, ID, X, Y)}
    features = examination.features[chosen]
    return Example(examination, table, tracks.size, errors, features, is_at_error, is_fix_right)


def example(number: int, cache: Path | None) -> Example | None:
    """Simulate and track a movie, or read its tracks from the cache, and examine them."""
    cv2.setNumThreads(1)
    file = cache and cache / f"{number}.tracked"
    if file and file.exists():
        return example_of(pickle.loads(file.read_bytes()))
    tracked = track_simulation(number)
    if file:
        file.write_bytes(pickle.dumps(tracked))
    return example_of(tracked)


def doubts_in(model: Model, one: Example) -> tuple[Floats, Floats]:
    """Return the features of a result's doubts, and the errors that each accounts for, up to 1.

    The doubts at an error share it, so that their probabilities add up to the number of errors.
    """
    doubts = group(one.examination, model, one.table, one.size, silent).places
    frames = np.array([doubt.frame for doubt in doubts], np.int64)
    is_at = one.errors.are_at(
        frames, np.array([doubt.x + 1j * doubt.y for doubt in doubts], complex)
    )
    features = np.array([doubt.features() for doubt in doubts]).reshape(-1, 5)
    weights = is_at * np.exp(features[:, 2:3] / 2)  # The doubt with the likeliest fix gets most.
    return features, (weights / weights.sum(axis=0).clip(1e-12)).sum(axis=1).clip(max=1)


def fit(examples: Sequence[Example]) -> Model:
    """Fit f and g to the signs, and then h to the doubts that those make."""
    fitted = partial(fit_classifier, units=_UNITS, decay=_DECAY, jitter=_JITTER)
    at_sign = fitted([one.features for one in examples], [one.is_at_error for one in examples])
    were_tried = [(one, ~np.isnan(one.is_fix_right)) for one in examples]
    fix = fitted(
        [one.features[rows] for one, rows in were_tried],
        [one.is_fix_right[rows] for one, rows in were_tried],
    )
    features, shares = zip(
        *map(partial(doubts_in, Model(at_sign, fix, fix)), examples), strict=True
    )
    return Model(at_sign, fix, fit_classifier(features, shares, units=3, decay=1e-5, jitter=0))


def report(model: Model, examples: Sequence[Example]) -> str:
    """Compare the probabilities with what is true."""
    expected = sum(model.at_doubt.probabilities(doubts_in(model, one)[0]).sum() for one in examples)
    stated = model.fix.probabilities(np.vstack([one.features for one in examples]))
    is_right = np.hstack([one.is_fix_right for one in examples])
    shares = [
        np.nanmean(is_right[(stated > low) & (stated <= high)])
        for low, high in ((0.2, 0.5), (0.5, 0.8), (0.8, 1))
    ]
    return (
        f"In {len(examples)} unseen movies {expected:.0f} errors are expected, of "
        f"{sum(len(one.errors.frames) for one in examples)}. Of the fixes above 0.2, 0.5 and 0.8, "
        "and below the next, {:.0%}, {:.0%} and {:.0%} are right.".format(*shares)
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--movies", type=int, default=600, metavar="N")
    parser.add_argument("--cache", type=Path, metavar="DIR", help="an existing folder")
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        made = pool.map(partial(example, cache=options.cache), range(options.movies))
        examples = [one for one in made if one is not None]
    seen = [one for number, one in enumerate(examples) if number % _HELD_OUT]
    print(report(fit(seen), examples[::_HELD_OUT]))
    save_perceptrons(fit(examples)._asdict(), Path(review.__file__).with_name(MODEL_FILE))
