"""The analyses of cells. The command line and the panel make a command and a page of each entry.

An analysis's module has ``report(cohort, **options)``, and is imported only when it is needed.
"""

from collections.abc import Iterable, Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from napari_fasttrack.errors import FastTrackError

if TYPE_CHECKING:
    from napari_fasttrack.analysis.cohort import Cohort
    from napari_fasttrack.workflows.report import Report


class Option(NamedTuple):
    """One of an analysis's options, as a keyword, a flag and a control."""

    name: str
    label: str
    help: str
    kind: Literal["switch", "whole", "number", "choice", "measure", "optional measure", "tracks"]
    default: Any
    choices: dict[str, str] = {}  # noqa: RUF012
    """For a choice, its words with their captions."""
    hidden_for: tuple[str, ...] = ()
    """The choices of the option before it, with which it means nothing."""


class Analysis(NamedTuple):
    """What can be said of an analysis without importing it."""

    name: str
    title: str
    purpose: str
    options: tuple[Option, ...]

    def run(self, cohort: "Cohort", **options: Any) -> "Report":
        """Make its report. Options that are not given take their defaults."""
        options = {one.name: one.default for one in self.options} | options
        check_choices(self.options, options)
        module = import_module(f"{__package__}.{self.name}")
        report: Report = module.report(cohort.require_some(), **options)
        return report


_MAX_LAG = Option("max_lag", "Longest lag (frames)", "Of the MSD, in frames.", "whole", 20)
_REMOVE_DRIFT = Option(
    "remove_drift",
    "Take out drift",
    "Subtract the motion that all objects share, as that of a drifting stage.",
    "switch",
    False,
)
_ALIGNMENTS = {
    "frame": "a frame",
    "birth": "birth",
    "division": "division",
    "rise": "the first rise to a level",
    "fall": "the first fall to a level",
}
_NORMALISATIONS = {
    "no": "no",
    "ratio": "divide by the baseline",
    "difference": "subtract the baseline",
    "range": "from 0 to 1 in each cell",
}
_PLOTS = {
    "mean": "the mean with its interval",
    "heatmap": "a heat map of cells",
    "lines": "a line for each cell",
}
_ALL = (
    Analysis(
        "growth",
        "Growth",
        "Count the cells, and estimate the doubling time, the cycle and the time to death.",
        (
            Option(
                "start", "Fit from frame", "The first frame of the exponential fit.", "whole", 0
            ),
            Option(
                "stop", "to before frame", "The frame before which the fit ends.", "whole", None
            ),
        ),
    ),
    Analysis(
        "traces",
        "Traces",
        "Follow a measurement over time, aligned to an event and averaged over the cells.",
        (
            Option(
                "measure",
                "Of",
                "The measurement; by default your first column, or a mean brightness.",
                "measure",
                "",
            ),
            Option("align", "Align to", "The event at time 0.", "choice", "frame", _ALIGNMENTS),
            Option(
                "at",
                "At",
                "The frame, or the level, to align to.",
                "number",
                0,
                hidden_for=("birth", "division"),
            ),
            Option(
                "normalise",
                "Normalise",
                "The baseline is a cell's mean before time 0.",
                "choice",
                "no",
                _NORMALISATIONS,
            ),
            Option("plot", "Show", "The kind of plot.", "choice", "mean", _PLOTS),
        ),
    ),
    Analysis(
        "lineage",
        "Lineage tree",
        "Draw the trees of some families, or of all.",
        (
            Option(
                "families",
                "Families of",
                "The ids of any of their cells; by default all.",
                "tracks",
                (),
            ),
            Option(
                "color",
                "Colour by",
                "A measurement to colour the cells by.",
                "optional measure",
                "",
            ),
        ),
    ),
    Analysis(
        "motion",
        "Motion",
        "Measure speeds, turns and the mean squared displacement.",
        (_MAX_LAG, _REMOVE_DRIFT),
    ),
    Analysis(
        "migration",
        "Migration",
        "Test for a common direction, and measure how long cells keep their own.",
        (
            Option(
                "direction",
                "Direction (°)",
                "For the forward migration index, in degrees: 0 is right, and 90 up.",
                "number",
                0,
            ),
            _MAX_LAG._replace(help="Of the MSD and the autocorrelation, in frames."),
            _REMOVE_DRIFT,
        ),
    ),
    Analysis(
        "zones",
        "Zones and rests",
        "Measure the visits to zones and the bouts of resting, and map where time is spent.",
        (
            Option(
                "bin_width",
                "Bin length",
                "The length of a bin of time, in seconds or else frames; 0 chooses one.",
                "number",
                0,
            ),
        ),
    ),
    Analysis(
        "plate",
        "Plate",
        "Show a measurement for each arena, and compare the conditions of the plate map.",
        (Option("measure", "Of", "The measurement.", "measure", "speed"),),
    ),
)
ANALYSES = {analysis.name: analysis for analysis in _ALL}
OF_COMPARISONS = {
    option.name: option
    for analysis in _ALL
    for option in analysis.options
    if option.name in ("align", "at", "normalise", "direction")
}
"""The options that a comparison of conditions shares with the analyses."""


def check_choices(options: Iterable[Option], values: Mapping[str, Any]) -> None:
    """Refuse a value that is none of its option's choices."""
    for one in options:
        if one.choices and values[one.name] not in one.choices:
            words = ", ".join(one.choices)
            raise FastTrackError(f"{one.name} cannot be {values[one.name]!r}; choose among {words}")
