"""The paragraph of methods in a report, for the user to adapt."""

import platform
from collections.abc import Mapping, Sequence
from importlib.metadata import version

from napari_fasttrack.analysis.experiment.comparison import Comparison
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
    "learned": "its learned detector, for a size of {objectSize} px",
    "threshold": "a threshold of {thresh} grey levels from the background ({methBack})",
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
        linker = "globally" if made["linker"] == "global" else "frame by frame"
        found = (
            "Objects were"
            if made.get("given objects")
            else f"Objects were detected by {detector}, and"
        )
        sentences.append(
            f"{found} linked {linker}, over at most {made['maxDist']} px and gaps of "
            f"{made['maxTime']} frames."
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
    sentences = [
        "The replicate was the unit of analysis, and the fields of a replicate were pooled "
        "(Lord et al. 2020)."
    ]
    if any(each.estimator.grid is not None for each in comparisons):
        sentences.append(
            "Curves were compared by their means over the times that all replicates covered."
        )
    if tests:
        sentences.append(
            f"Each condition was compared with {comparisons[0].control} by a two-sided "
            f"{' or '.join(tests)}."
        )
    if any(len(each.contrasts) > 1 for each in comparisons) and tests:
        sentences.append(
            "For each measure, p-values were corrected over the conditions by Holm's method."
        )
    if len(comparisons) > 1 and tests:
        sentences.append("P-values were not corrected for the number of measures.")
    return sentences
