"""How easily a movie is tracked: the probability of incursion.

The method is that of Gallois and Candelier (2021), equations 2 to 5. An *incursion* is a move out
of an object's own Voronoi cell and into a neighbour's, after which linking to the nearest object
may fail. A displacement r is expressed as ρ = r √d, where d is the number of objects per px². Then

    P_inc(τ) = ∫ R(ρ; τ) p_inc(ρ) dρ,

where R is the density of displacements over τ frames, and p_inc(ρ) is the probability that a
displacement of ρ in a random direction is an incursion. Here p_inc is estimated by casting rays
from sampled objects to the edges of their cells. P_inc is fitted by a logistic function of ln τ,

    P_inc(τ) = L / (1 + (τ₀ / τ)^k),

with the limit L, the steepness k and the midpoint τ₀. The time scale τ₁ is that at which one
incursion is expected among the N rows of the movie: τ₁ = τ₀ (L N − 1)^(−1/k).

In 3D, d is the number of objects per px³, and ρ = r ∛d.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial import ConvexHull, QhullError

from napari_fasttrack.arrays import Booleans, Floats, Image, Integers
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.spatial.neighbours import nearest
from napari_fasttrack.tracks.table import FRAME, ID, Table, positions, row_count, track_order
from napari_fasttrack.vectors import Vectors

_SAMPLED_CELLS = 12_000
"""The largest number of Voronoi cells that are sampled, which bounds the time taken."""
_RAYS_PER_CELL = 16
"""The number of rays from each sampled object, one at random in each equal sector."""
_NEIGHBOURS = 30
"""The number of nearest objects that may bound a cell. A cell has six sides on average."""
_MIN_FRAMES = 10
"""The smallest number of frames with objects that gives enough time scales for a fit."""
_MIN_OBJECTS_PER_FRAME = 1.5
"""The smallest mean number of objects in a frame. Below it, most frames have no neighbours."""
_LAG_COUNT = 24
"""The number of time scales, spaced geometrically from one frame to half the movie."""
_MIN_LAG_COUNT = 4
"""The smallest number of time scales with incursions, which is one more than the fit's unknowns."""
_SHORT_TAUS = np.geomspace(0.05, 0.75, 7)
"""The time scales below one frame, for which displacements are interpolated linearly."""
_BOUNDS = (1e-3, 0.05, -20), (1, 20, 40)
"""The lower and the upper bounds of L, k and ln τ₀, which are far beyond those of any movie."""
_INITIAL_STEEPNESS = 1.5
"""The starting value of k, between 1 for a random walk and 2 for straight motion."""
_ROBUST_SCALE = 0.05
"""The residual of ln P_inc beyond which the fit's soft L1 loss reduces a point's influence."""
_LIMIT_WEIGHT = 2
"""The weight of one extra residual, which draws L towards the limit of p_inc."""
_MAX_DISPLACEMENTS = 300_000
"""The largest number of displacements that are sampled at a time scale, to bound the time taken."""
_MIN_DISPLACEMENTS = 100
"""A time scale with fewer displacements than this is too noisy, and is left out."""
_LOG_OFFSET = 3e-3
"""The probability that is added before taking logarithms in the fit, so that the tiny values that a
few wrong links can cause do not dominate it."""
RHO = np.linspace(0, 3, 151)
"""The reduced displacements ρ at which curves are reported."""


@dataclass(frozen=True)
class Trackability:
    """The curves and the fit, in the symbols of this module's head. τ is in frames."""

    density: float
    """d, in objects per px² or px³."""
    p_inc: Floats
    """At each of `RHO`."""
    displacements: dict[int, Floats]
    """The density R(ρ) at each of `RHO`, for three values of τ."""
    taus: Floats
    incursions: Floats
    """P_inc at each of `taus`."""
    limit: float
    """L."""
    steepness: float
    """k."""
    tau0: float
    tau1: float

    def fitted(self, taus: Floats) -> Floats:
        """Evaluate the logistic curve."""
        return np.asarray(self.limit / (1 + (self.tau0 / taus) ** self.steepness))


def measure_trackability(
    table: Table, region: Image | None, *, fit_below_one: bool
) -> Trackability:
    """Measure the probability of incursion at each time scale, and fit it.

    Parameters
    ----------
    region
        A (Y, X) mask of the arena. If it is None, the convex hull of all positions is used.
    fit_below_one
        Whether to fit the values for τ < 1 too, as the paper does. They assume straight moves.
    """
    order = track_order(table)
    frames, places = table[FRAME][order], positions(table)[order]
    occupied = len(np.unique(frames))
    if occupied < _MIN_FRAMES or row_count(table) < 2 * _MIN_DISPLACEMENTS:
        raise FastTrackError(
            f"there is too little data: {row_count(table)} rows in {occupied} frames, where "
            f"trackability needs {2 * _MIN_DISPLACEMENTS} rows in {_MIN_FRAMES}"
        )
    if row_count(table) < _MIN_OBJECTS_PER_FRAME * occupied:
        raise FastTrackError("most frames have one object, which has no neighbour to be taken for")
    walls = _Walls(places, region)
    density = row_count(table) / occupied / walls.area
    spacing = density ** (-1 / places.dimensions)
    exits = np.sort(_exit_distances(places, frames, walls))

    def p_inc(distances: Floats) -> Floats:
        return np.asarray(np.searchsorted(exits, distances) / len(exits))

    keys = np.unique(table[ID][order], return_inverse=True)[1] * (2 * frames.max() + 1) + frames
    lags = np.unique(np.geomspace(1, np.ptp(frames) / 2, _LAG_COUNT).round().astype(int)).tolist()
    moves = {lag: _displacements(keys, places, lag) for lag in lags}
    moves = {lag: one for lag, one in moves.items() if len(one) >= _MIN_DISPLACEMENTS}
    points = {float(lag): float(p_inc(one).mean()) for lag, one in moves.items()}
    if 1 not in moves or sum(value > 0 for value in points.values()) < _MIN_LAG_COUNT:
        raise FastTrackError(
            "there is too little data: the tracks are too short, or their objects never move far "
            "enough to come near a neighbour"
        )
    below = {float(tau): float(p_inc(tau * moves[1]).mean()) for tau in _SHORT_TAUS}
    taus, incursions = np.array(sorted((below | points).items())).T
    fitted = (taus >= 1) | fit_below_one
    limit, steepness, tau0 = _fit(
        taus[fitted], incursions[fitted], float(np.isfinite(exits).mean())
    )
    tau1 = tau0 * max(limit * row_count(table) - 1, 1e-9) ** (-1 / steepness)

    edges, shown = np.append(RHO, 2 * RHO[-1] - RHO[-2]) - RHO[1] / 2, list(moves)
    displacements = {
        lag: np.histogram(moves[lag] / spacing, edges)[0] / len(moves[lag]) / RHO[1]
        for lag in (1, shown[len(shown) // 2], shown[-1])
    }
    curve = p_inc(RHO * spacing)
    return Trackability(
        density, curve, displacements, taus, incursions, limit, steepness, tau0, tau1
    )


class _Walls:
    """The boundary of the arena, and its area in px²."""

    def __init__(self, places: Vectors, region: Image | None) -> None:
        self._region = region
        if region is not None:
            self.area = float(np.count_nonzero(region))
            return
        some = places[:: len(places) // 200_000 + 1]
        try:
            hull = ConvexHull(some.components.T)
        except QhullError:
            flat = "on one line, which has no area" if places.dimensions == 2 else "in one plane"
            raise FastTrackError(f"the objects all lie {flat}") from None
        self.area, self._sides = float(hull.volume), hull.equations

    def contain(self, places: Vectors) -> Booleans:
        if self._region is None:
            inside = np.ones(len(places), bool)
            for *normal, offset in self._sides:
                inside &= places.dot(Vectors(normal)) + offset <= 0
            return inside
        padded = np.pad(self._region, 1)
        rows, columns = (
            np.clip(np.rint(values) + 1, 0, size - 1).astype(int)
            for values, size in zip(places.components[::-1], padded.shape, strict=True)
        )
        return np.asarray(padded[rows, columns] > 0)


def _exit_distances(places: Vectors, frames: Integers, walls: _Walls) -> Floats:
    """Return the lengths in pixels of random rays from objects to the edges of their cells.

    A ray that meets a wall first cannot be an incursion, and has an infinite length.
    """
    rng = np.random.default_rng(0)
    rows = rng.choice(len(places), min(len(places), _SAMPLED_CELLS), replace=False)
    asked, found = nearest(places, frames, places[rows], frames[rows], _NEIGHBOURS + 1)
    other = found != rows[asked]
    asked, offsets = asked[other], (places[found] - places[rows[asked]])[other]
    exits = []
    for turn in np.arange(_RAYS_PER_CELL):
        rays = Vectors.in_plane(
            np.exp(2j * np.pi * (turn + rng.random(len(rows))) / _RAYS_PER_CELL)
        )
        if places.dimensions == 3:  # A sphere's area is spread evenly along its axis.
            heights = rng.uniform(-1, 1, len(rows))
            rays = Vectors([*(rays * np.sqrt(1 - heights**2)).components, heights])
        ahead = offsets.dot(rays[asked])
        lengths = np.full(len(rows), np.inf)
        np.minimum.at(
            lengths, asked[ahead > 0], abs(offsets[ahead > 0]) ** 2 / (2 * ahead[ahead > 0])
        )
        ends = places[rows] + rays * np.minimum(lengths, 1e12)
        exits.append(np.where(walls.contain(ends), lengths, np.inf))
    return np.concatenate(exits)


def _displacements(keys: Integers, places: Vectors, lag: int) -> Floats:
    """Return a sample of the distances in pixels that objects cover in `lag` frames."""
    rows = np.arange(0, len(keys), len(keys) // _MAX_DISPLACEMENTS + 1)
    later = np.minimum(np.searchsorted(keys, keys[rows] + lag), len(keys) - 1)
    return np.asarray(abs(places[later] - places[rows])[keys[later] == keys[rows] + lag])


def _fit(taus: Floats, incursions: Floats, ceiling: float) -> tuple[float, float, float]:
    """Fit the logistic curve, and return L, k and τ₀.

    `ceiling` is the limit of p_inc, which determines L if the movie ends before P_inc levels off.
    """

    def residuals(values: Floats) -> Floats:
        limit, steepness, middle = values
        curve = limit / (1 + np.exp(np.clip(steepness * (middle - np.log(taus)), -50, 50)))
        return np.append(
            np.log((curve + _LOG_OFFSET) / (incursions + _LOG_OFFSET)),
            _LIMIT_WEIGHT * (limit - ceiling),
        )

    middle = np.log(taus[np.argmin(abs(incursions - ceiling / 2))])
    start = np.clip(ceiling, 0.01, 0.99), _INITIAL_STEEPNESS, middle
    found = least_squares(residuals, start, bounds=_BOUNDS, loss="soft_l1", f_scale=_ROBUST_SCALE).x
    return float(found[0]), float(found[1]), float(np.exp(found[2]))
