"""Simulated cells and animals whose tracks are known, as labels or as positions."""

import cv2
import numpy as np
import pandas as pd
from scipy import ndimage
from scipy.spatial import KDTree


def drawn(frames, shape):
    """Draw lists of (id, parent, place, length, width, angle) as ellipses, under shuffled labels.

    Returns the labels, and the truth with each row's label.
    """
    rng, labels, rows = np.random.default_rng(0), np.zeros((len(frames), *shape), np.uint16), []
    for frame, (image, cells) in enumerate(zip(labels, frames, strict=True)):
        for label, (one, parent, place, *sides, angle) in zip(
            rng.permutation(len(cells)).tolist(), cells, strict=True
        ):
            cv2.ellipse(image, ((place.real, place.imag), sides, np.degrees(angle)), label + 1, -1)
            rows.append((frame, label + 1, one, parent))
    return labels, pd.DataFrame(rows, columns=["imageNumber", "label", "true", "parent"])


def rods_in_lanes(frames=14, lanes=5, seed=0):
    """Rods that grow in lanes with one closed end, push each other on and part end to end."""
    rng, numbers, movie = np.random.default_rng(seed), iter(range(10**6)), []
    rows = [[(next(numbers), -1, rng.uniform(24, 44))] for _ in range(lanes)]
    for _ in range(frames):
        movie.append([])
        for lane, rods in enumerate(rows):
            ends, grown = 4 + np.cumsum([length + 2 for *_, length in rods]), []
            for (one, parent, length), end in zip(rods, ends, strict=True):
                movie[-1].append(
                    (one, parent, complex(end - length / 2, 10 + 13 * lane), length, 9, 0)
                )
                longer, share = length * rng.normal(1.12, 0.015), rng.normal(0.5, 0.03)
                if longer < rng.normal(52, 3):
                    grown.append((one, parent, longer))
                else:
                    grown += [
                        (next(numbers), one, (longer - 2) * part) for part in (share, 1 - share)
                    ]
            rows[lane] = grown
    return drawn(movie, (10 + 13 * lanes, 300))


def round_cells(share, frames=30, seed=0, flow=0, hidden=False):
    """Cells on a grid, each of which divides once and gives a share of its area to one daughter.

    With `hidden`, that daughter is missed in her first frame.
    """
    rng, movie = np.random.default_rng(seed), [[] for _ in range(frames)]
    for one, (row, column) in enumerate(np.ndindex(4, 4)):
        walk = rng.normal(0, 0.5, (frames, 2)).cumsum(axis=0) @ (1, 1j) + flow * np.arange(frames)
        places, width = walk + complex(35 + 60 * column, 35 + 60 * row), rng.uniform(18, 22)
        birth, side = rng.integers(5, frames - 5), np.exp(1j * rng.uniform(0, 2 * np.pi))
        for frame, place in enumerate(places):
            if frame < birth:
                movie[frame].append((one, -1, place, width, width, 0))
                continue
            for which, part in enumerate((share, 1 - share)):
                size = width * (part + 0.04 * (1 - part) * (frame - birth)) ** 0.5
                offset = (-1) ** which * side * (1 - part) * (size + width) * 0.6
                if not (hidden and which == 0 and frame == birth):
                    movie[frame].append((100 + 2 * one + which, one, place + offset, size, size, 0))
    return drawn(movie, (250, 250 + flow * frames))


def budding_yeast(founders=3, frames=45, seed=0, slip=0):
    """Two colonies of cells that bud, grow and push each other aside. A mother keeps her id.

    Half way through, the second colony is moved by `slip`, and turned a little.
    """
    rng, movie = np.random.default_rng(seed), []
    sides = np.repeat([0, 1], founders)
    places = 110 + 130j + 170 * sides + rng.normal(0, 5 * founders**0.5, (len(sides), 2)) @ (1, 1j)
    radii = full = rng.uniform(9, 14, len(sides))
    parents, due = np.full(len(sides), -1), rng.integers(2, 22, len(sides))
    for frame in range(frames):
        for mother in np.flatnonzero((due == frame) & (frame < frames - 4)):
            sites = places[mother] + (radii[mother] + 3.5) * np.exp(2j * np.pi * rng.random(5))
            room = np.sort(abs(sites[:, None] - places) - radii, axis=1)[:, 1]
            places, radii = np.r_[places, sites[room.argmax()]], np.r_[radii, 3.5]
            full, sides = np.r_[full, rng.uniform(9, 14)], np.r_[sides, sides[mother]]
            parents, due = np.r_[parents, mother], np.r_[due, frame + rng.integers(26, 32)]
            due[mother] = frame + rng.integers(18, 24)
        radii = radii + 0.07 * (full - radii)
        for _ in range(200 if frame == 0 else 30):
            apart = places[:, None] - places + np.eye(len(places))
            push = (radii[:, None] + radii + 1 - abs(apart)) * (1 - np.eye(len(places)))
            is_attached = (parents[:, None] == np.arange(len(places))) & (radii < 7.5)[:, None]
            push = np.where(is_attached, push, push.clip(0))
            places = places + 0.3 * (push * apart / abs(apart)).sum(axis=1)
        if slip and frame == frames // 2:
            middle = places[sides == 1].mean()
            places = np.where(sides, middle + slip + (places - middle) * np.exp(0.1j), places)
        seen = places + rng.normal(0, 0.3, (len(places), 2)) @ (1, 1j)
        movie.append([(i, parents[i], seen[i], *[2 * radii[i]] * 2, 0) for i in range(len(seen))])
    return drawn(movie, (240, 420))


def renewing_tissue(frames=10, count=130, side=240, seed=0):
    """A confluent sheet, in which the largest cells divide and as many others leave the layer."""
    rng, ids = np.random.default_rng(seed), np.arange(count)
    places, parents = rng.uniform(0, side, (count, 2)), np.full(count, -1)
    pixels, labels, rows = np.indices((side, side)).reshape(2, -1).T, [], []
    for frame in range(frames):
        for _ in range(1 if frame else 6):  # Lloyd's relaxation.
            owners = KDTree(places).query(pixels)[1]
            areas = np.bincount(owners)
            places = np.column_stack([np.bincount(owners, axis) / areas for axis in pixels.T])
        names = rng.permutation(count) + 1
        labels.append(names[KDTree(places).query(pixels)[1]].reshape(side, side))
        rows += zip([frame] * count, names, ids, parents, strict=True)
        order = np.argsort(areas * rng.lognormal(0, 0.2, count))
        leaving, mothers = order[: count // 14], order[-(count // 14) :]
        angles = rng.uniform(0, np.pi, len(mothers))
        apart = 4 * np.column_stack([np.cos(angles), np.sin(angles)])
        places[leaving], places[mothers] = places[mothers] + apart, places[mothers] - apart
        parents[leaving] = parents[mothers] = ids[mothers]
        ids[np.r_[leaving, mothers]] = ids.max() + 1 + np.arange(2 * len(mothers))
        places += rng.normal(0, 1.5, places.shape)
    truth = pd.DataFrame(rows, columns=["imageNumber", "label", "true", "parent"])
    return np.array(labels, np.uint16), truth


def sheared_sheet(frames=14):
    """A close sheet of cells, whose shear gathers pace until a step is beyond a neighbour."""
    rng, movie = np.random.default_rng(0), []
    places = (np.indices((10, 10)).reshape(2, -1).T @ (14, 14j)) + rng.normal(0, 1, (100, 2)) @ (
        1,
        1j,
    )
    sides, angles = rng.uniform(7, 12, (100, 2)), rng.uniform(0, np.pi, 100)
    for frame in range(frames):
        places = places + min(frame, 8) * (0.9 + places.imag / 300)
        movie.append([(i, -1, places[i] + 12 + 12j, *sides[i], angles[i]) for i in range(100)])
    return drawn(movie, (152, 280))


def stop_and_go(count=8, frames=200, side=600, seed=0):
    """Animals that rest, walk and turn, by steps of up to half of the way to their neighbours."""
    rng = np.random.default_rng(seed)
    drive = ndimage.gaussian_filter1d(rng.normal(size=(frames, count)), 3, axis=0)
    speeds = 45 * np.tanh(drive.clip(0) / drive.std())
    courses = rng.uniform(0, 7, count) + rng.normal(0, 0.4, (frames, count)).cumsum(axis=0)
    steps = speeds[..., None] * np.stack([np.cos(courses), np.sin(courses)], axis=2)
    walks = rng.uniform(0, side, (count, 2)) + steps.cumsum(axis=0)
    places = side - abs(walks % (2 * side) - side) + rng.normal(0, 0.1, walks.shape)
    frame, one = np.indices((frames, count)).reshape(2, -1)
    x, y = places.reshape(-1, 2).T
    return pd.DataFrame({"frame": frame, "x": x, "y": y, "true": one})
