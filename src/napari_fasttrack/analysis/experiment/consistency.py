"""What could pass for an effect: results that were made differently, or tracked less well."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

from napari_fasttrack.analysis.experiment.digest import Digest, Quantity
from napari_fasttrack.review.verdict import POOR, UNSURE
from napari_fasttrack.shown_units import ShownUnits, rounded

_MAX_NAMED = 6
"""The most names in one sentence. The table of movies has them all."""
_FAULTS = {"lost": "tracks are lost in mid-field", "missed": "are missed"}
_MIN_RATIO = 1.5
"""The factor between two conditions' rates of a fault, from which they are said to differ,"""
_MIN_DIFFERENCE = 0.003
"""if the rates also differ by this much for each detection,"""
_MIN_STANDARD_ERRORS = 3
"""and by so many standard errors of counting."""
_MIN_VERDICT_SHARE = 0.3
"""The difference between two conditions' shares of doubtful verdicts that is worth a warning."""


def unit_of(digest: Digest, quantity: Quantity, *, is_over_time: bool) -> str:
    """Say in which base units a result has a quantity. Pixels of another size are another unit."""
    units = digest.units
    base = ShownUnits.suiting(units, 1, "µm", "s")
    unit = quantity.unit_in(base)
    if not quantity.dimension and unit.startswith("px") and units.pixel:
        unit += f" of {units.pixel[0]:.3g} µm"
    return f"{unit} over {base.time}".strip() if is_over_time else unit


def differences(digests: Mapping[str, Digest]) -> Iterator[str]:
    """Name the results, given by their names, that were not made like most of them."""
    made = {name: one.facts["made_with"] for name, one in digests.items()}
    usual = dict(Counter(tuple(sorted(one.items())) for one in made.values()).most_common(1)[0][0])
    odd, keys = [], set()
    for name, own in made.items():
        if differing := {key for key in own | usual if own.get(key, "") != usual.get(key, "")}:
            odd.append(name)
            keys |= differing
    if odd:
        like = next(name for name in made if name not in odd)
        yield (
            f"{len(odd):,} of the {len(made):,} results were not made like {like}, which can "
            "pass for "
            f"an effect: {listed(odd)}. They differ in {listed(sorted(keys))}"
        )


def quality_warnings(control: str, conditions: Mapping[str, Sequence[Digest]]) -> Iterator[str]:
    """Say where a condition was tracked much better or worse than the control."""
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    for name, pool in conditions.items():
        for facts in (one.facts for one in pool):
            totals[name].update({key: facts[key] for key in ("detections", *_FAULTS)})
            totals[name].update(movies=1, doubtful=facts["verdict"] in (POOR, UNSURE))
    for name in (name for name in totals if name != control and control in totals):
        pair, faults = (totals[name], totals[control]), []
        for key, words in _FAULTS.items():
            rates = [one[key] / one["detections"] for one in pair]
            error = math.sqrt(sum(one[key] / one["detections"] ** 2 for one in pair))
            gap = max(rates) - min(rates)
            if max(rates) > _MIN_RATIO * min(rates) and gap > max(
                _MIN_DIFFERENCE, _MIN_STANDARD_ERRORS * error
            ):
                own, of_control = (rounded(1000 * rate) for rate in rates)
                faults.append(f"for every 1,000 detections, {own} {words}, against {of_control}")
        shares = [one["doubtful"] / one["movies"] for one in pair]
        if abs(shares[0] - shares[1]) >= _MIN_VERDICT_SHARE:
            faults.append(
                f"{shares[0]:.0%} against {shares[1]:.0%} of the movies do not look sound"
            )
        if faults:
            yield (
                f"tracking quality differs between {name} and {control}, which can pass for an "
                f"effect: {'; '.join(faults)}"
            )


def listed(names: Sequence[str]) -> str:
    """Join the first few of some names."""
    more = f" and {len(names) - _MAX_NAMED:,} more" * (len(names) > _MAX_NAMED)
    return ", ".join(names[:_MAX_NAMED]) + more
