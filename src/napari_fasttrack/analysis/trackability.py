"""How easily a movie is tracked: the probability of incursion (the paper's eqs. 2 to 5).

An incursion is a move out of an object's own Voronoi cell and into a neighbour's.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial import ConvexHull, QhullError

from napari_fasttrack.arrays import Booleans, Complex, Floats, Image, Integers
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.spatial.neighbours import nearest
from napari_fasttrack.tracks.table import FRAME, ID, Table, positions, row_count, track_order

_CELLS, _DIRECTIONS, _NEIGHBOURS = 12_000, 16, 30
"""So many Voronoi cells are sampled, along so many rays each, among so many nearest objects."""
_FEWEST_FRAMES, _FEWEST_OBJECTS = 10, 1.5
_LAGS, _FEWEST_LAGS = 24, 4
"""Time scales up to half the movie. The fit has three unknowns, so it needs four of them."""
_SHORT_TAUS = np.geomspace(0.05, 0.75, 7)
"""The time scales below one frame, for which moves are interpolated."""
_BOUNDS = (1e-3, 0.05, -20), (1, 20, 40)
"""Of L, k and log τ₀, far beyond any movie's."""
_FIRST_STEEPNESS, _OUTLYING, _CEILING_WEIGHT = 1.5, 0.05, 2
"""k starts between a random walk's 1 and a straight line's 2. Residuals beyond the second number
count less, and the geometry's L counts as much as two of them."""
_MOVES, _FEWEST_MOVES = 300_000, 100
"""The most and the fewest displacements that one time scale is judged by."""
_FLOOR = 3e-3
"""The fit is on a logarithmic scale above this probability, which a few swaps cannot reach."""
RHO = np.linspace(0, 3, 151)


@dataclass(frozen=True)
class Trackability:
    """The curves and the fit. τ is in frames, and ρ in typical distances between objects."""

    density: float
    p_inc: Floats
    """At each of `RHO`."""
    displacements: dict[int, Floats]
    """The density R(ρ) at each of `RHO`, for three values of τ."""
    taus: Floats
    incursions: Floats
    limit: float
    steepness: float
    tau0: float
    tau1: float

    def fitted(self, taus: Floats) -> Floats:
        """Evaluate the logistic curve."""
        return np.asarray(self.limit / (1 + (self.tau0 / taus) ** self.steepness))


def measure_trackability(
    table: Table, region: Image | None, *, fit_below_one: bool
) -> Trackability:
    """Analyse tracks, within a mask or else within the hull of all that they visit.

    Parameters
    ----------
    fit_below_one
        Whether to fit the values for τ < 1 too, as the paper does. They assume straight moves.
    """
    order = track_order(table)
    frames, places = table[FRAME][order], positions(table)[order]
    occupied = len(np.unique(frames))
    if occupied < _FEWEST_FRAMES or row_count(table) < 2 * _FEWEST_MOVES:
        raise FastTrackError(
            f"there is too little data: {row_count(table)} rows in {occupied} frames, where "
            f"trackability needs {2 * _FEWEST_MOVES} rows in {_FEWEST_FRAMES}"
        )
    if row_count(table) < _FEWEST_OBJECTS * occupied:
        raise FastTrackError("most frames have one object, which has no neighbour to be taken for")
    walls = _Walls(places, region)
    density = row_count(table) / occupied / walls.area
    exits = np.sort(_exits(places, frames, walls))

    def p_inc(distances: Floats) -> Floats:
        return np.asarray(np.searchsorted(exits, distances) / len(exits))

    keys = np.unique(table[ID][order], return_inverse=True)[1] * (2 * frames.max() + 1) + frames
    lags = np.unique(np.geomspace(1, np.ptp(frames) / 2, _LAGS).round().astype(int)).tolist()
    moves = {lag: one for lag in lags if len(one := _moves(keys, places, lag)) >= _FEWEST_MOVES}
    points = {float(lag): float(p_inc(one).mean()) for lag, one in moves.items()}
    if 1 not in moves or sum(value > 0 for value in points.values()) < _FEWEST_LAGS:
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
        lag: np.histogram(moves[lag] * density**0.5, edges)[0] / len(moves[lag]) / RHO[1]
        for lag in (1, shown[len(shown) // 2], shown[-1])
    }
    curve = p_inc(RHO / density**0.5)
    return Trackability(
        density, curve, displacements, taus, incursions, limit, steepness, tau0, tau1
    )


class _Walls:
    def __init__(self, places: Complex, region: Image | None) -> None:
        self._region = region
        if region is not None:
            self.area = float(np.count_nonzero(region))
            return
        some = places[:: len(places) // 200_000 + 1]
        try:
            hull = ConvexHull(np.column_stack([some.real, some.imag]))
        except QhullError:
            raise FastTrackError("the objects all lie on one line, which has no area") from None
        self.area, self._sides = float(hull.volume), hull.equations

    def contain(self, places: Complex) -> Booleans:
        if self._region is None:
            inside = np.ones(places.shape, bool)
            for along_x, along_y, offset in self._sides:
                inside &= along_x * places.real + along_y * places.imag + offset <= 0
            return inside
        padded = np.pad(self._region, 1)
        rows, columns = (
            np.clip(np.rint(values) + 1, 0, size - 1).astype(int)
            for values, size in zip((places.imag, places.real), padded.shape, strict=True)
        )
        return np.asarray(padded[rows, columns] > 0)


def _exits(places: Complex, frames: Integers, walls: _Walls) -> Floats:
    """Cast rays from some objects to the edges of their cells; ∞ where they meet a wall first."""
    rng = np.random.default_rng(0)
    rows = rng.choice(len(places), min(len(places), _CELLS), replace=False)
    asked, found = nearest(places, frames, places[rows], frames[rows], _NEIGHBOURS + 1)
    other = found != rows[asked]
    asked, offsets = asked[other], (places[found] - places[rows[asked]])[other]
    exits = []
    for turn in np.arange(_DIRECTIONS):
        rays = np.exp(2j * np.pi * (turn + rng.random(len(rows))) / _DIRECTIONS)
        ahead = (offsets * rays[asked].conj()).real
        lengths = np.full(len(rows), np.inf)
        np.minimum.at(
            lengths, asked[ahead > 0], abs(offsets[ahead > 0]) ** 2 / (2 * ahead[ahead > 0])
        )
        ends = places[rows] + rays * np.minimum(lengths, 1e12)
        exits.append(np.where(walls.contain(ends), lengths, np.inf))
    return np.concatenate(exits)


def _moves(keys: Integers, places: Complex, lag: int) -> Floats:
    rows = np.arange(0, len(keys), len(keys) // _MOVES + 1)
    later = np.minimum(np.searchsorted(keys, keys[rows] + lag), len(keys) - 1)
    return np.asarray(abs(places[later] - places[rows])[keys[later] == keys[rows] + lag])


def _fit(taus: Floats, incursions: Floats, ceiling: float) -> tuple[float, float, float]:
    """Return L, k and τ₀. Where the movie ends before the curve levels, L rests on the geometry."""

    def residuals(values: Floats) -> Floats:
        limit, steepness, middle = values
        curve = limit / (1 + np.exp(np.clip(steepness * (middle - np.log(taus)), -50, 50)))
        return np.append(
            np.log((curve + _FLOOR) / (incursions + _FLOOR)), _CEILING_WEIGHT * (limit - ceiling)
        )

    middle = np.log(taus[np.argmin(abs(incursions - ceiling / 2))])
    start = np.clip(ceiling, 0.01, 0.99), _FIRST_STEEPNESS, middle
    found = least_squares(residuals, start, bounds=_BOUNDS, loss="soft_l1", f_scale=_OUTLYING).x
    return float(found[0]), float(found[1]), float(np.exp(found[2]))
