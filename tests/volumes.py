"""Simulated nuclei in 3D, with their true tracks."""

from typing import NamedTuple

import numpy as np
import pandas as pd

Z_STEP = 5
RADIUS = 9
SHAPE = 22, 120, 150


class Tissue(NamedTuple):
    labels: np.ndarray
    """(T, Z, Y, X), numbered afresh in each frame."""
    truth: pd.DataFrame
    """With z in planes."""


def crossing_nuclei(seed=0, frames=16, dividing=3):
    """Two layers of nuclei stream past each other, and some of them divide along z."""
    rng, rows, next_id = np.random.default_rng(seed), [], 12
    starts = [(x + 40 * k, y, 30 + 45 * k) for k in (0, 1) for x in (20, 60) for y in (25, 60, 95)]
    times = dict(
        zip(rng.permutation(12)[:dividing], rng.integers(4, frames - 4, dividing), strict=True)
    )
    for track, start in enumerate(starts):
        velocity = np.array([(50 if track < 6 else -38) / frames, 0, 0])
        path = start + velocity * np.arange(frames)[:, None] + rng.normal(0, 0.7, (frames, 3))
        end = times.get(track, frames)
        rows += [(t, track, *path[t], RADIUS, -1) for t in range(end)]
        for side in (-1, 1) if end < frames else ():
            radius, offset = RADIUS / 2 ** (1 / 3), (0, 0, 10 * side)
            rows += [(t, next_id, *(path[t] + offset), radius, track) for t in range(end, frames)]
            next_id += 1
    truth = pd.DataFrame(rows, columns=["frame", "id", "x", "y", "z", "radius", "parent"])
    truth["z"] /= Z_STEP
    labels = np.zeros((frames, *SHAPE), np.uint16)
    z, y, x = np.ogrid[tuple(map(slice, SHAPE))]
    truth["label"] = 0
    for frame, own in truth.groupby("frame"):
        truth.loc[own.index, "label"] = values = rng.permutation(len(own)) + 1
        for value, one in zip(values, own.itertuples(), strict=True):
            squares = (x - one.x) ** 2 + (y - one.y) ** 2 + (Z_STEP * (z - one.z)) ** 2
            labels[frame][squares < one.radius**2] = value
    return Tissue(labels, truth.sort_values(["frame", "id"], ignore_index=True))


def true_ids(result, truth):
    """Map each of a result's tracks to the set of true ids that it holds."""
    rows = result.table.merge(truth, left_on=["imageNumber", "label"], right_on=["frame", "label"])
    assert len(rows) == len(truth)
    return rows.groupby("id_x").id_y.agg(set).to_dict()


def assert_true_lineage(result, truth):
    found = true_ids(result, truth)
    assert sorted(map(sorted, found.values())) == [[one] for one in sorted(set(truth.id))]
    parents = {min(found[child]): min(found[mother]) for child, mother in result.parents.items()}
    assert parents == truth[truth.parent >= 0].groupby("id").parent.first().to_dict()


def walkers(seed, count, frames, side, steps, noise=(0, 0, 0)):
    """Random walks in a cube, seen with some noise along each axis."""
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, side, (count, 3)) + rng.normal(0, steps, (frames, count, 3)).cumsum(0)
    table = pd.DataFrame(
        (places + rng.normal(0, noise, places.shape)).reshape(-1, 3), columns=[*"xyz"]
    )
    return table.assign(frame=np.arange(frames).repeat(count), id=np.tile(np.arange(count), frames))


def growing_embryo(seed, frames=50, cycle=18):
    """Positions alone of nuclei that push each other about in a ball, and divide."""
    rng = np.random.default_rng(seed)
    places, ids = rng.normal(0, 60, (12, 3)), np.arange(12)
    parents, due, next_id, rows = np.full(12, -1), rng.uniform(2, cycle, 12), 12, []
    for frame in range(-10, frames):
        for one in np.flatnonzero(due <= frame):
            axis = rng.normal(size=3)
            axis *= rng.normal(22, 3) / np.linalg.norm(axis)
            places, places[one] = np.vstack([places, places[one] + axis]), places[one] - axis
            parents, ids = np.append(parents, ids[one]), np.append(ids, next_id + 1)
            parents[one], ids[one], next_id = ids[one], next_id, next_id + 2
            due = np.append(due, frame + rng.normal(cycle, 2))
            due[one] = frame + rng.normal(cycle, 2)
        if frame >= 0:
            seen = places + rng.normal(0, (1, 1, 3), places.shape)
            rows.append(np.column_stack([np.full(len(ids), frame), ids, seen, parents]))
        offsets = places[:, None] - places
        distances = np.linalg.norm(offsets, axis=2, keepdims=True) + 1e-9
        pushes = (offsets / distances * (70 - distances).clip(0)).sum(axis=1)
        places = 0.99 * places + 0.15 * pushes + rng.normal(0, 3, places.shape)
    table = pd.DataFrame(np.vstack(rows), columns=["frame", "id", "x", "y", "z", "parent"])
    return table.astype({"frame": int, "id": int, "parent": int})
