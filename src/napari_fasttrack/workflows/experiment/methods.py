"""The paragraph of methods in a report, for the user to adapt."""

import platform
from collections import Counter
from collections.abc import Mapping, Sequence
from importlib.metadata import version

from napari_fasttrack.analysis.experiment.comparison import Comparison
from napari_fasttrack.analysis.experiment.contrasts import PAIRED
from napari_fasttrack.version import __version__

REFERENCES = {
    "tracking": (
        "Gallois B, Candelier R (2021). FastTrack: an open-source software for tracking varying "
        "numbers of deformable objects. PLOS Comput Biol, doi 10.1371/journal.pcbi.1008697."
    ),
    "comparing": (
        "Lord SJ, Velle KB, Mullins RD, Fritz-Laylin LK (2020). SuperPlots: communicating "
        "reproducibility and variability in cell biology. J Cell Biol, doi 10.1083/jcb.202001064."
    ),
}
_DETECTORS = {
    "learned": "its neural network, set for objects {objectSize} pixels wide",
    "threshold": "a threshold of {thresh} grey levels from the background ({methBack})",
}
_DEFINITIONS = {
    "speed": "The speed of a track was the length of its path divided by its duration.",
    "growth": "Growth was the number of cells divided by their number in the first frame.",
    "growth_rate": "The growth rate came from an exponential fit to the number of cells.",
    "doubling_time": "The doubling time came from an exponential fit to the number of cells.",
    "median_cycle": "The median cell cycle was a Kaplan–Meier estimate.",
    "median_time_to_death": "The median time to death was a Kaplan–Meier estimate.",
    "fmi": "A track's forward migration index was its net advance divided by its path's length.",
}
_SELECTION = {
    "keep": "the filters {}",
    "fates": "the fates {}",
    "min_frames": "at least {} detections",
}


def tracking_methods(made: Mapping[str, str], corrections: Sequence[int]) -> list[str]:
    """Describe how results were made, given a `Digest`'s settings and each one's corrections."""
    libraries = ", ".join(f"{name} {version(name.lower())}" for name in ("NumPy", "SciPy"))
    program = f"napari-fasttrack {__version__} (Python {platform.python_version()}, {libraries})"
    basis = "FastTrack (Gallois and Candelier 2021)"
    sentences = [f"Tracks were analysed with {program}, which builds on {basis}."]
    if "detector" in made:
        words = _DETECTORS.get(made["detector"], "the detector {detector}")
        detector = words.format_map(made)
        detector += ", after fine-tuning" * (made.get("taught", "None") != "None")
        linker = "by a global optimisation" if made["linker"] == "global" else "frame by frame"
        found = (
            "Objects were"
            if made.get("given objects")
            else f"Objects were detected by {detector}, and"
        )
        sentences.append(
            f"{found} linked {linker}, with steps of at most {made['maxDist']} pixels and gaps "
            "of at most "
            f"{made['maxTime']} frames."
        )
    if made.get("arenas"):
        limit = f", each with at most {made['perArena']}" * (made.get("perArena", "0") != "0")
        sentences.append(f"Objects were tracked within {made['arenas']} arenas{limit}.")
    if "zones" in made:
        sentences.append(
            f"Zones were defined as {made['zones']}. An entry or an exit counted once the centroid "
            "was a quarter of a body length past the edge."
        )
    known = [
        f"the {name} was {made[name]}" for name in ("pixel size", "frame interval") if made[name]
    ]
    sentences += [f"T{' and '.join(known)[1:]}."] * bool(known)
    sentences += [f"Columns were defined as {made['columns']}."] if "columns" in made else []
    if rules := [words.format(made[name]) for name, words in _SELECTION.items() if name in made]:
        sentences.append(f"Tracks were selected by {', and by '.join(rules)}.")
    sentences += ["Tracks were ended at all doubtful links."] * ("end_at_doubts" in made)
    where = f", in {sum(map(bool, corrections)):,} of {len(corrections):,} movies" * (
        len(corrections) > 1
    )
    total = sum(corrections)
    edits = f"{total:,} manual correction{'s were' if total != 1 else ' was'} made{where}."
    return [*sentences, edits if total else "No manual corrections were made."]


def comparison_methods(comparisons: Sequence[Comparison]) -> list[str]:
    """Describe the statistics."""
    tests = dict.fromkeys(one.test for each in comparisons for one in each.contrasts if one.test)
    first, asked = comparisons[0], [one.estimator.question for one in comparisons]
    counts = sorted({*Counter(one.condition for one in first.replicates).values()})
    sizes = " to ".join(map(str, dict.fromkeys((counts[0], counts[-1]))))
    sentences = [
        _DEFINITIONS[one.measure]
        for one in asked
        if one.measure in _DEFINITIONS and not one.over_time
    ]
    sentences.append(
        f"The replicate was the unit of analysis (n = {sizes} for each condition), and the "
        "cells of "
        "all fields of a replicate were pooled (Lord et al. 2020)."
    )
    if first.left_out:
        sentences.append(
            f"Left out: {'; '.join(f'{name} ({why})' for name, why in first.left_out.items())}."
        )
    if any(each.estimator.grid is not None for each in comparisons):
        sentences.append(
            "Curves were compared by their means over the times that all replicates covered."
        )
    if tests:
        sentences.append(
            f"Each condition was compared with {comparisons[0].control} by a two-sided "
            f"{' or '.join(tests)}."
        )
    if PAIRED in tests:
        sentences.append("A paired test used the replicates that both conditions had.")
    if any(len(each.contrasts) > 1 for each in comparisons) and tests:
        sentences.append(
            "For each measure, p-values were corrected over the conditions by Holm's method."
        )
    if len(comparisons) > 1 and tests:
        sentences.append("P-values were not corrected for the number of measures.")
    return sentences
