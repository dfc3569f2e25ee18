"""The score of a division: its log-odds against the end of one track and the starts of two.

For a mother's last detection m, and her daughters' first detections a and b, Δa ≤ Δb frames later,

    log-odds = log ρ + log f_placement + log R_inheritance + log R_timing + 0.7 log R_mitosis
               + log P_gap(Δa) + log P_gap(Δb − Δa + 1)
               − log P_end(m) − log λ_start(a) − log λ_start(b) − 2 + overlap

P_gap, P_end, λ_start and the overlap are those of a link in `odds`, so a division and a link
compete on one scale. `division_features` measures what follows.

- ρ = (D + U + 1) / N is the rate of divisions per detection, for N detections, D divisions found so
  far and U = max(S − E, 0) that are not yet found. S and E count the track starts and ends that
  neither a division nor the ends of the movie explain. In a tissue that loses cells as fast as it
  gains them, S − E is 0. So while the first divisions are sought, U is at least S / 2.
- f_placement = t_D(e; s) · 2 p(log(d / L)) / (d S(d)) · (1 + α cos 2θ), per px^2D. Here e is the
  distance of the daughters' area-weighted centroid from the mother, once she is moved with the
  flow, and s is its fitted scale. d is their separation, S(d) is 2π d in a plane and 4π d² in
  space, L is her length, and p is a Student's t density with a prior centre of 0. θ is the angle
  between their axis and her long axis, seen from above. α is fitted within ±0.9, and is positive if
  cells divide along their long axis. t_D is defined in `densities`.
- R_inheritance is a likelihood ratio against two unrelated objects. The daughters' areas add up to
  about the mother's, and their geometric mean brightness is about hers. They are alike in both,
  unless the divisions so far are consistently unequal, as a stem cell's are. Brightness is an
  object's mean difference from the background, which `features` calls contrast.
- R_timing is a product of three kinds of factor. The mother's track and each daughter's give
  (T / T₀)², clipped to [0.02, 1], if they last T frames from one division to another. T₀ is 0.4 of
  the doubling time ln 2 / ρ. Each daughter is either lost within her first two detections or not,
  and gives the probability of that outcome in daughters over that in other new tracks. A mother
  that has just absorbed a neighbour gives 10⁻⁵, since two objects that part mimic a division. In a
  sheet, a neighbour always takes a lost cell's place, so that factor has the power 1 − κ, with the
  confluence κ of `sheet`.
- R_mitosis is a likelihood ratio of mothers against all cells, for the mother's elongation, her
  area, and her recent changes of area and brightness. Thus it learns if mothers round up or
  brighten. These signs are correlated, hence the weight 0.7.
- The final 2 offsets the correlation between the terms. It is left out while the first divisions
  are sought. After that, in the interior of a volume, one λ_start counts only as many starts as
  there are ends (`LinkOdds.log_start_excess`).

Each measured quantity has a Student's t distribution. Its centre and scale start from a prior for
cells in general, worth four divisions, and are pooled with the divisions found so far. The model is
our own, and its constants were chosen by trial on the masks and movies of docs/figures.md.
"""

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.linking.links import Divisions
from napari_fasttrack.linking.models.densities import (
    StudentT,
    axis_scale,
    log_ratio,
    robust_fit,
    sample_of,
    sphere_area,
    student_t,
)
from napari_fasttrack.linking.models.division_features import DivisionFeatures
from napari_fasttrack.linking.models.odds import LinkOdds
from napari_fasttrack.robust import SIGMA_PER_MAD

_SEPARATION_PRIOR = StudentT(0, 0.45)
"""Of the log separation: the daughters start about one length of their mother apart."""
_CONSERVATION_PRIORS = {"area": StudentT(0, 0.25), "brightness": StudentT(0, 0.3)}
"""Of the log ratio of both daughters to the mother: they have about her area and brightness."""
_ASYMMETRY_PRIORS = {"area": StudentT(0, 0.35), "brightness": StudentT(0, 0.2)}
"""Of the log ratio between the daughters: they are about alike."""
_UNRELATED_CONSERVATION = {"area": np.log(2), "brightness": 0}
"""The log ratio of two unrelated objects to a third: twice its area, and the same brightness."""
_PRIOR_DIVISIONS = 4
"""Pseudo-count of the priors above: they weigh as much as four observed divisions."""

_MIN_UNRELATED_SCALE = 0.1
"""The least scale of the difference between unrelated objects, in log units."""
_UNEQUAL_THRESHOLD = 2
"""Divisions are taken to be unequal if the median asymmetry is at least twice its scatter."""
_MAX_ALIGNMENT = 0.9
"""The limit of |α|, so that no direction of division is impossible."""
_MITOSIS_WEIGHT = 0.7
"""The weight of log R_mitosis, which is below 1 because its signs are correlated."""

_PRIOR_SHORT_LIVED = 0.02
"""The prior share of daughters that are short-lived."""
_PRIOR_DAUGHTERS = 20
"""Pseudo-count of that share, in daughters."""
_MERGED_MOTHER_RATIO = 1e-5
"""The factor in R_timing for a mother that holds two objects. It must outweigh the other terms."""
_MIN_CYCLE = 0.4
"""T₀ as a share of the doubling time. A shorter cell cycle is penalised."""
_MIN_CYCLE_RATIO = 0.02
"""The strongest such penalty, as a factor in R_timing."""
_CORRELATION_PENALTY = 2
"""The log-odds by which the sum of the correlated terms overstates the evidence."""


class DivisionModel:
    """Scores divisions, having fitted its terms to those that the tracks of `odds` already have.

    Rows are in track order. `cautious` applies `_CORRELATION_PENALTY`, and is false while there are
    no divisions yet to fit the model to.
    """

    def __init__(self, odds: LinkOdds, *, cautious: bool) -> None:
        self._odds = odds
        self._features = DivisionFeatures(odds)
        self._is_cautious = cautious
        count, known = len(odds.rows), odds.divisions
        unfound = max(len(odds.entries) - len(odds.exits), 0 if cautious else len(odds.entries) / 2)
        self._rate = (len(known.mother) + unfound + 1) / count
        self._is_daughter, self._is_mother = np.zeros((2, count), bool)
        self._is_daughter[np.r_[known.one, known.other]] = True
        self._is_mother[known.mother] = True
        self._is_merged = self._features.merged_rows()

        examples, any_rows = Divisions(*map(sample_of, known)), odds.model.sample
        self._fit_placement(examples)
        self._fit_inheritance(examples, any_rows)
        self._fit_mitosis(examples, any_rows)
        self._fit_survival(examples)

    def log_odds(self, divisions: Divisions) -> Floats:
        """Return the (M,) log-odds of M divisions, without the term for overlap."""
        odds, frames, (mother, one, other) = self._odds, self._odds.model.frames, divisions
        total = np.log(self._rate) - odds.log_end(mother) - _CORRELATION_PENALTY * self._is_cautious
        total += (
            self._log_placement(divisions)
            + self._log_inheritance(divisions)
            + self._log_timing(divisions)
        )
        signs = self._features.mitotic_signs(mother)
        for values, (of_mothers, of_all) in zip(signs, self._mitosis, strict=True):
            total += _MITOSIS_WEIGHT * log_ratio(of_mothers.density(values), of_all.density(values))
        lags = [frames[one] - frames[mother], frames[other] - frames[mother]]
        shorter, longer = np.sort(lags, axis=0)
        total += odds.log_gap(shorter) + odds.log_gap(longer - shorter + 1)
        if self._is_cautious:
            total += np.maximum(odds.log_start_excess(one), odds.log_start_excess(other))
        return np.asarray(total - (odds.log_start(one) + odds.log_start(other)))

    def are_lasting(self, divisions: Divisions) -> Booleans:
        """Tell which of M divisions have no short-lived daughter."""
        is_short_lived = self._features.is_short_lived
        return ~is_short_lived(divisions.one) & ~is_short_lived(divisions.other)

    def _fit_placement(self, examples: Divisions) -> None:
        features, count = self._features, len(examples.mother)
        errors, _ = features.centroid_errors(examples)
        weight = count / (count + _PRIOR_DIVISIONS)
        variance = axis_scale(errors, self._odds.model.dimensions) ** 2 if count else 0
        self._centroid_scale = np.sqrt(1 - weight + weight * variance)  # The prior variance is 1.
        self._separation = _pooled(_SEPARATION_PRIOR, features.log_separations(examples))
        # Under the density 1 + α cos 2θ, the mean of cos 2θ is α / 2.
        mean_cosine = np.nansum(self._alignments(examples)) / (count + _PRIOR_DIVISIONS)
        self._alignment = np.clip(2 * mean_cosine, -_MAX_ALIGNMENT, _MAX_ALIGNMENT)

    def _log_placement(self, divisions: Divisions) -> Floats:
        features, dimensions = self._features, self._odds.model.dimensions
        errors, scales = features.centroid_errors(divisions)
        density = student_t(errors, self._centroid_scale, dimensions) / scales**dimensions
        log_separations = features.log_separations(divisions)
        distances = np.exp(log_separations) * features.lengths(divisions.mother)
        # The divisor turns a density of the log distance into one per px^D, of an unordered pair.
        density *= self._separation.density(log_separations)
        density /= distances * sphere_area(distances, dimensions) / 2
        density *= self._odds.inputs.features.z_uncertainty  # The other densities are of z / ρ.
        direction = 1 + self._alignment * np.nan_to_num(self._alignments(divisions))
        return np.asarray(np.log(density * direction))

    def _alignments(self, divisions: Divisions) -> Floats:
        between = self._features.between(divisions.other, divisions.one)
        return self._features.alignments(divisions.mother, between)

    def _fit_inheritance(self, examples: Divisions, any_rows: Integers) -> None:
        # The daughters grow by as much as any cell does in a frame. Log area is the first feature
        # of appearance, if there are any.
        drifts = self._odds.model.fit.appearance_drift[1]
        growth = float(drifts[0].clip(0)) if len(drifts) else 0.0
        priors = dict(_CONSERVATION_PRIORS)
        priors["area"] = StudentT(growth, priors["area"].scale)
        self._conservation: dict[str, StudentT] = {}
        self._asymmetry: dict[str, StudentT] = {}
        for name, (conservation, asymmetry) in self._features.inheritance(examples).items():
            self._conservation[name] = _pooled(priors[name], conservation)
            self._asymmetry[name] = _pooled(_ASYMMETRY_PRIORS[name], asymmetry, are_absolute=True)
        self._unrelated_scale = {
            name: max(2**0.5 * robust_fit(values).scale, _MIN_UNRELATED_SCALE)
            for name, values in self._features.log_properties(any_rows).items()
        }

    def _log_inheritance(self, divisions: Divisions) -> Floats:
        total = np.zeros(len(divisions.mother))
        for name, (conservation, asymmetry) in self._features.inheritance(divisions).items():
            related, scale = self._conservation[name], self._unrelated_scale[name]
            unrelated = StudentT(_UNRELATED_CONSERVATION[name], max(scale, related.scale))
            total += log_ratio(related.density(conservation), unrelated.density(conservation))

            related = self._asymmetry[name]
            unrelated = StudentT(0, max(scale, related.scale))
            either_order = (related.density(asymmetry) + related.density(-asymmetry)) / 2
            total += log_ratio(either_order, unrelated.density(asymmetry))
        return total

    def _fit_mitosis(self, examples: Divisions, any_rows: Integers) -> None:
        """Fit each sign's distribution in mothers, with that in all cells as its prior."""
        signs = self._features.mitotic_signs
        self._mitosis: list[tuple[StudentT, StudentT]] = []
        for in_all, in_mothers in zip(signs(any_rows), signs(examples.mother), strict=True):
            of_all = robust_fit(in_all)
            self._mitosis.append((_pooled(of_all, in_mothers), of_all))

    def _fit_survival(self, examples: Divisions) -> None:
        """Compare how often daughters and other new tracks are short-lived."""
        daughters = self._features.is_short_lived(np.r_[examples.one, examples.other])
        entries = self._features.is_short_lived(self._odds.entries)
        prior_count = _PRIOR_SHORT_LIVED * _PRIOR_DAUGHTERS
        of_daughters = (daughters.sum() + prior_count) / (len(daughters) + _PRIOR_DAUGHTERS)
        of_entries = (entries.sum() + 1) / (len(entries) + _PRIOR_DIVISIONS)
        self._log_lasting, self._log_short_lived = np.log(
            [(1 - of_daughters) / (1 - of_entries), of_daughters / of_entries]
        )

    def _log_timing(self, divisions: Divisions) -> Floats:
        model, (mother, *daughters) = self._odds.model, divisions

        def log_ratio_of_cycle(first: Integers, last: Integers) -> Floats:
            return log_cycle_ratio(model.frames[last] - model.frames[first] + 1, self._rate)

        # A track is a whole cell cycle only if it both starts and ends with a division.
        birth = model.first[mother]
        total = self._is_daughter[birth] * log_ratio_of_cycle(birth, mother)
        sparseness = 1 - self._odds.inputs.features.confluence
        total += sparseness * np.log(_MERGED_MOTHER_RATIO) * self._is_merged[mother]
        for daughter in daughters:
            end = model.last[daughter]
            total += self._is_mother[end] * log_ratio_of_cycle(daughter, end)
            is_short_lived = self._features.is_short_lived(daughter)
            total += np.where(is_short_lived, self._log_short_lived, self._log_lasting)
        return np.asarray(total)


def log_cycle_ratio(frames: Integers | float, rate: float) -> Floats:
    """Return log (T / T₀)², clipped, for cell cycles of T frames and the rate ρ of divisions."""
    min_cycle = _MIN_CYCLE * np.log(2) / rate
    return np.asarray(np.log(np.clip((frames / min_cycle) ** 2, _MIN_CYCLE_RATIO, 1)))


def _pooled(prior: StudentT, values: Floats, *, are_absolute: bool = False) -> StudentT:
    """Pool a prior with observed values, by matching the mean and variance of their mixture.

    Absolute values are taken to come from a distribution centred on 0, unless they lie clearly
    away from it, as the asymmetries of unequal divisions do.
    """
    count, observed = int((~np.isnan(values)).sum()), robust_fit(values)
    if are_absolute and observed.centre < _UNEQUAL_THRESHOLD * observed.scale:
        observed = StudentT(0, SIGMA_PER_MAD * observed.centre)
    weights = _PRIOR_DIVISIONS, count
    centres, scales = np.transpose([prior, observed])
    centre = np.average(centres, weights=weights)
    variance = np.average(scales**2 + (centres - centre) ** 2, weights=weights)
    return StudentT(centre, np.sqrt(variance))
