"""Simulated movies as the package tracks them, with their truth, for fitting the doubts.

Most errors of one click begin in the outlines, so most of these go through the detectors. Others
are linked from masks or from bare positions, as other tools' objects are. Some then get the errors
that a simpler tracker or a slip of the hand would make.
"""

import warnings
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
from simulator.dice import Dice
from stage.animals import animal_scene
from stage.lineages import simulate_lineage
from stage.particles import particle_scene
from stage.subject import Subject

import napari_fasttrack as ft
from napari_fasttrack.api.result import tracking_of
from napari_fasttrack.arrays import Image
from napari_fasttrack.samples.fish import simulate_fish
from napari_fasttrack.tracks.tracking import Tracking

_SEED = 1
_SOURCES = {"movie": 9, "masks": 6, "positions": 1, "animals": 2.5, "fish": 2, "particles": 2}
_MOST_FRAMES = 100
"""Of a movie of animals or particles."""
_FISH_WIDTH = 20
"""That of the sample movie's fish, halfway between their length and their breadth, in pixels."""
_REACH = 0.4
"""A detection is of a true object if it is within this share of a width of it."""


class Tracked(NamedTuple):
    """A result, and what it should have been."""

    title: str
    tracking: Tracking
    truth: pd.DataFrame
    """The columns frame, id, x, y and parent."""
    radius: float
    """The distance within which a detection is of a true object, in pixels."""


def track_simulation(number: int) -> Tracked:
    """Simulate and track the movie of a number."""
    dice = Dice(_SEED, number)
    source = dice.pick(_SOURCES)
    linking = {"linker": "frame"} if dice.chance(0.12) else {}
    with warnings.catch_warnings(action="ignore"):
        if source == "fish":
            options = {"residents": round(dice.log_between(5, 20)), "seed": 1000 + number}
            fish = simulate_fish(frames=_MOST_FRAMES, shape=(240, 320), **options)
            title, truth, width = "shoal", pd.DataFrame(fish.truth).assign(parent=-1), _FISH_WIDTH
            linker = dice.pick({"frame": 1, "global": 1})
            result = ft.track(
                fish.movie, ft.Parameters(detector="threshold", linker=linker), threads=1
            )
        elif source in ("animals", "particles"):
            subject = (animal_scene if source == "animals" else particle_scene)(dice)
            title, (truth, width) = subject.title, _truth_of(subject)
            if dice.chance(0.5):
                truth = _with_lifetimes(dice, truth) if source == "particles" else truth
                result = ft.link(_positions(dice, truth, width), ft.Parameters(**linking))
            else:
                movie = _filmed(dice, subject, truth.frame.unique())
                result = ft.track(movie, ft.Parameters(detector="threshold", **linking), threads=1)
            truth = truth.assign(frame=truth.frame.rank(method="dense").astype(int) - 1)
        else:
            title, movie, labels, true_labels, truth, width = simulate_lineage(
                dice, imaged=source == "movie"
            )
            linking["divisions"] = dice.pick({"yes": 2, "auto": 1})
            if source == "movie":
                size = round(width * dice.log_between(0.8, 1.2))
                detection = {"detector": "learned", "object_size": size, "self_teach": "no"}
                result = ft.track(movie, ft.Parameters(**detection, **linking), threads=1)
            elif source == "masks":
                masks = (
                    _renamed(dice, true_labels) if dice.chance(0.6) else _with_slips(dice, labels)
                )
                result = ft.link(masks, ft.Parameters(**linking))
            else:
                result = ft.link(_positions(dice, truth, width), ft.Parameters(**linking))
        if dice.chance(0.25) and len(result.table):
            _spoil(dice, result)
    return Tracked(f"{source}: {title}", tracking_of(result), truth, _REACH * width)


def _truth_of(subject: Subject) -> tuple[pd.DataFrame, float]:
    """List the objects of some evenly spaced frames. One that wraps round the field is new."""
    frames = range(0, subject.length, max(subject.length // (2 * _MOST_FRAMES), 1))[:_MOST_FRAMES]
    truths = [subject.truth(frame) for frame in frames]
    places = np.array([one.centroids for one in truths])
    wraps = (abs(np.diff(places, axis=0, prepend=places[:1])) > subject.side / 2).cumsum(axis=0)
    ids = wraps * places.shape[1] + np.arange(places.shape[1])
    columns = {"frame": np.repeat(frames, places.shape[1]), "id": ids.ravel(), "parent": -1}
    truth = pd.DataFrame(columns | {"x": places.real.ravel(), "y": places.imag.ravel()})
    return truth, max(1.5 * float(np.median(truths[0].widths)), 6)


def _filmed(dice: Dice, subject: Subject, frames: np.ndarray) -> Image:
    movie = np.array([subject.light(frame) for frame in frames])
    movie += subject.contrast * dice.log_between(0.02, 0.25) * dice.rng.standard_normal(movie.shape)
    return np.rint(255 * (movie - movie.min()) / np.ptp(movie)).astype(np.uint8)


def _positions(dice: Dice, truth: pd.DataFrame, width: float) -> pd.DataFrame:
    """Keep the bare positions, with some noise and a few missing."""
    seen = truth[dice.rng.random(len(truth)) > dice.sometimes(0.6, 0.002, 0.04)]
    errors = width * dice.log_between(0.002, 0.04) * dice.rng.normal(size=(len(seen), 2))
    frames = truth.frame.rank(method="dense").astype(int) - 1
    return (seen[["x", "y"]] + errors).assign(frame=frames)


def _with_lifetimes(dice: Dice, truth: pd.DataFrame) -> pd.DataFrame:
    """Let particles come into focus and go out of it, as spots in a cell do."""
    if dice.chance(0.3):
        return truth
    switches = pd.Series(dice.rng.random(len(truth)) < dice.log_between(0.01, 0.15))
    spells = switches.groupby(truth.id).cumsum()
    return truth.assign(id=truth.id + spells // 3 * (truth.id.max() + 1))[
        spells % 3 == truth.id % 3
    ]


def _renamed(dice: Dice, labels: Image) -> Image:
    """Give out the labels afresh in each frame."""
    count = int(labels.max())
    return np.array(
        [np.r_[0, 1 + dice.rng.permutation(count)][image] for image in labels], np.uint16
    )


def _with_slips(dice: Dice, labels: Image) -> Image:
    """Drop, halve or merge a few objects, as a segmentation does."""
    rate, labels = dice.sometimes(0.7, 0.002, 0.03), labels.astype(np.uint16)
    for image in labels:
        present = np.unique(image)[1:]
        for label in present[dice.rng.random(len(present)) < rate]:
            ys, xs = np.nonzero(image == label)
            if (slip := dice.pick({"drop": 1, "halve": 1, "merge": 1})) == "halve" and len(xs):
                along = ((xs + 1j * ys) * np.exp(2j * np.pi * dice.rng.random())).real
                is_cut = along > np.quantile(along, dice.between(0.5, 0.9))
                image[ys[is_cut], xs[is_cut]] = 1000 + label
            elif slip == "merge" and len(xs):
                around = image[
                    max(ys.min() - 1, 0) : ys.max() + 2, max(xs.min() - 1, 0) : xs.max() + 2
                ]
                image[ys, xs] = np.r_[np.setdiff1d(around, [0, label]), label][0]
            else:
                image[ys, xs] = 0
    return labels


def _spoil(dice: Dice, result: ft.Result) -> None:
    """Swap neighbours, cut tracks and take parents away, in a few places."""
    for _ in range(int(dice.log_between(1, 12))):
        table = result.table
        row = table.iloc[dice.rng.integers(len(table))]
        frame, track = int(row.imageNumber), int(row.id)
        here = table[table.imageNumber == frame]
        near = here.id.iloc[np.argsort(np.hypot(here.xBody - row.xBody, here.yBody - row.yBody))]
        slip = dice.pick({"swap": 3, "cut": 2, "lose a division": 1.5 * bool(result.parents)})
        with suppress(ft.FastTrackError, IndexError):
            if slip == "swap":
                result.swap(track, int(near.iloc[int(dice.log_between(1, 5))]), frame)
            elif slip == "cut":
                result.split(track, frame)
            else:
                daughter = int(dice.rng.choice([*result.parents]))
                mother = result.parents[daughter]
                for child in [one for one, parent in result.parents.items() if parent == mother]:
                    result.set_parent(child, None)
                result.join(mother, daughter)
