"""One HTML file that reports on a movie or on an experiment, and needs no network.

Every picture is embedded, the template escapes all text, and the page allows no script.
"""

import base64
import io
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, StrictUndefined

from napari_fasttrack.analysis.cohort import Cohort
from napari_fasttrack.analysis.description import described
from napari_fasttrack.analysis.experiment.comparison import Comparison
from napari_fasttrack.analysis.experiment.digest import Question, made_with
from napari_fasttrack.analysis.experiment.tables import comparison_tables
from napari_fasttrack.analysis.vocabulary import SPEED
from napari_fasttrack.errors import FastTrackError, sentence
from napari_fasttrack.figures.superplot import SuperPlot
from napari_fasttrack.files.text import refuse_to_overwrite, replacing
from napari_fasttrack.formats.experiment.sheet import Sheet
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.parallel import Progress
from napari_fasttrack.shown_units import rounded
from napari_fasttrack.tracks.fates import FATES, marked_rows
from napari_fasttrack.tracks.graph import families
from napari_fasttrack.tracks.table import FRAME, ID, MARK, Table
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.workflows.analyses.registry import ANALYSES
from napari_fasttrack.workflows.configuring import Changes
from napari_fasttrack.workflows.experiment.comparing import compare_conditions, comparison_report
from napari_fasttrack.workflows.experiment.methods import (
    REFERENCES,
    comparison_methods,
    tracking_methods,
)
from napari_fasttrack.workflows.experiment.results import by_plate_maps, members_of
from napari_fasttrack.workflows.experiment.reviewing import glance_at, glance_of, pictures_of
from napari_fasttrack.workflows.report import Report

_PICTURE_SIDE = 720
"""The longer side of a picture of one movie's tracking, in pixels."""
_MAX_DEFINED = 4
"""The most of the user's own columns that get a figure without being asked for."""
_TITLES = {"growth": "Growth", "undivided": "Division", "survival": "Survival"}
"""The headings of the curves whose axes would not make one."""
_MAX_FAMILIES = 6
"""The largest families, whose trees a movie's report shows."""


class Section(NamedTuple):
    """A figure with its words and its numbers."""

    title: str
    paragraphs: list[str]
    figure: bytes
    """An SVG."""
    width: float
    """In mm."""
    tables: list[list[list[str]]]
    """Each as rows of cells, the titles first."""


def write_movie_report(
    tracking: Tracking,
    movie: Movie | None,
    name: str,
    path: Path,
    measures: Sequence[str],
    progress: Progress,
) -> None:
    """Report on one result. `measures` are those whose traces are shown, besides the usual ones."""
    _check_target(path)
    cohort = Cohort.of(tracking).require_some()
    for measure in measures:
        cohort.measures.check(measure)
    traced = measures or cohort.measures.defined[:_MAX_DEFINED] or cohort.measures.names[:1]
    wanted: list[tuple[str, dict[str, Any]]] = [("traces", {"measure": one}) for one in traced]
    wanted += [("motion", {}), ("migration", {})]
    of_zones = [f"time_in_{zone.name}" for zone in tracking.settings.parsed_zones][:_MAX_DEFINED]
    if tracking.plate.shapes:
        wanted = [
            ("plate", {"measure": one}) for one in measures or (SPEED, "time_moving", *of_zones)
        ]
        wanted += [("motion", {})]
    if of_zones or tracking.plate.shapes:
        wanted.insert(0, ("zones", {}))
    if tracking.parents:
        sizes = Counter(families(cohort.paths.ids, cohort.measures.tracking.parents).tolist())
        wanted += [
            ("growth", {}),
            ("lineage", {"families": [one for one, _ in sizes.most_common(_MAX_FAMILIES)]}),
        ]
    sections = []
    for done, (key, options) in enumerate(wanted):
        progress("Drawing", done, len(wanted))
        with suppress(FastTrackError):  # Single detections, for example, have no migration.
            report = ANALYSES[key].run(cohort, **options)
            report.text = report.text.replace(cohort.statement, "")  # It is stated once, below.
            sections.append(_section(ANALYSES[key].title, report, []))
    glance, table, made = glance_of(tracking, None), tracking.table, made_with(tracking)
    fates = [
        f"Track {table[ID][row]} {table[MARK][row].replace('left', 'is left')} (frame "
        f"{table[FRAME][row]})"
        for row in marked_rows(table, *FATES)
    ]
    _write(
        path,
        title=name,
        facts=[
            ("Verdict", glance.verdict or "none"),
            ("Errors left", f"about {glance.errors_left:,.0f}"),
            *described(cohort),
        ],
        warnings=tracking.problems,
        pictures=pictures_of(tracking, movie, [0, 0.5, 1], _PICTURE_SIDE, captions=True),
        sections=sections,
        movies=[],
        left_out=[cohort.statement, *fates],
        notes=sorted(tracking.notes.items()),
        methods=tracking_methods(made, [glance.corrections]),
        settings=made,
        references=[REFERENCES["tracking"]],
    )


def write_experiment_report(
    sheet: Sheet,
    path: Path,
    questions: Sequence[Question],
    control: str,
    changes: Changes,
    progress: Progress,
    *,
    add_usual: bool,
) -> list[str]:
    """Report on an experiment, and return its warnings. It may add the usual questions."""
    _check_target(path)
    refuse_to_overwrite([path], [sheet.path])
    sheet = by_plate_maps(sheet)
    ask = partial(compare_conditions, sheet, control=control, changes=changes, progress=progress)
    comparisons = [*map(ask, questions or [Question(SPEED)])]
    if add_usual:
        asked = [one.estimator.question.measure for one in comparisons]
        comparisons += [
            ask(Question(one)) for one in _usual_measures(comparisons[0]) if one not in asked
        ]
    sections = []
    for one in comparisons:
        report = comparison_report(one, SuperPlot(one), sheet)
        sections.append(
            _section(
                _TITLES.get(one.estimator.question.measure, one.quantity.title),
                report,
                [_rows(comparison_tables(one)["replicates"])],
            )
        )
    members, movies = members_of(sheet), []
    for done, member in enumerate(members):
        progress("Looking at each movie", done, len(members))
        movies.append((member, glance_at(member.folder)))
    digests = [field.digest for field in comparisons[0].fields]
    made = dict(
        Counter(tuple(one.facts["made_with"].items()) for one in digests).most_common(1)[0][0]
    )
    methods = tracking_methods(made, [one.facts["corrections"] for one in digests])
    if others := sum(one.facts["made_with"] != made for one in digests):
        methods.append(f"Of the {len(digests):,} movies, {others:,} had other settings than these.")
    else:
        methods.append(
            f"All {len(digests):,} movies were tracked and measured with the same settings."
        )
    kept, total = (
        sum(counts)
        for counts in zip(
            *((len(one.cells[ID]), one.facts["cells_before_selection"]) for one in digests),
            strict=True,
        )
    )
    left_out = {name: reason for one in comparisons for name, reason in one.left_out.items()}
    warnings = [*dict.fromkeys(warning for one in comparisons for warning in one.warnings)]
    replicates = dict.fromkeys(entry.replicate for entry in sheet.entries)
    _write(
        path,
        title=sheet.path.parent.name if sheet.path.stem == "experiment" else sheet.path.stem,
        facts=[
            ("Conditions", ", ".join(sheet.conditions)),
            ("Control", comparisons[0].control),
            ("Replicates", ", ".join(replicates)),
            ("Movies", f"{len(digests):,} of {len(members):,} are used"),
        ],
        warnings=warnings,
        pictures=[],
        sections=sections,
        movies=sorted(movies, key=lambda pair: pair[1].urgency, reverse=True),
        left_out=[
            *(f"{name}: {reason}" for name, reason in left_out.items()),
            *(
                f"{member.name}: {problem}"
                for member, glance in movies
                for problem in glance.problems
                if "left out" in problem
            ),
            f"The selection leaves out {total - kept:,} of {total:,} {digests[0].facts['noun']}.",
        ],
        notes=[],
        methods=methods + comparison_methods(comparisons),
        settings=made,
        references=[*REFERENCES.values()],
    )
    return warnings


def _usual_measures(first: Comparison) -> list[str]:
    """List the speed, the user's own columns, and growth if cells divide."""
    facts = [field.digest.facts for field in first.fields]
    defined = [
        text.partition(" =")[0]
        for text in facts[0]["made_with"].get("columns", "").split("; ")
        if text
    ]
    growth = ["growth"] * any(one["has_divisions"] for one in facts)
    of_behaviour = [
        name for name in facts[0]["quantities"] if name.startswith(("time_in_", "time_moving"))
    ]
    return [SPEED, *defined[:_MAX_DEFINED], *of_behaviour[:_MAX_DEFINED], *growth]


def _section(title: str, report: Report, tables: list[list[list[str]]]) -> Section:
    figure = report.plot()
    figure.savefig(file := io.BytesIO(), format="svg")
    return Section(
        title, report.text.split("\n"), file.getvalue(), 25.4 * figure.get_figwidth(), tables
    )


def _rows(table: Table) -> list[list[str]]:
    cells = zip(*(values.tolist() for values in table.values()), strict=True)
    return [[*table], *([*map(_text, row)] for row in cells)]


def _text(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return "" if value != value else f"{value:.2g}" if 0 < abs(value) < 1e-5 else rounded(value)


def _check_target(path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise FastTrackError(f"save {path.name} as .html")


def _write(path: Path, **values: Any) -> None:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters |= {
        "base64": lambda data: base64.b64encode(data).decode(),
        "sentence": sentence,
    }
    template = environment.from_string(
        files(__package__).joinpath("report.html").read_text("utf-8")
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as draft:
        draft.write_text(template.render(today=date.today(), **values), "utf-8", errors="replace")
