"""Every plot as a journal's editor would check it."""

from itertools import combinations
from xml.etree import ElementTree as ET

import numpy as np
import pytest
from experiments import stored_experiment
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from populations import branching, noise, rows_of

import napari_fasttrack as ft
from napari_fasttrack.figures.style import bin_edges, styled

PLOTS = {
    "growth": ft.growth,
    "motion": ft.motion,
    "migration": ft.migration,
    "zones": ft.zones,
    "mean": lambda tracks: ft.traces(tracks, "$x^$", align="frame", at=0),
    "heatmap": lambda tracks: ft.traces(tracks, "$x^$", plot="heatmap"),
    "lines": lambda tracks: ft.traces(tracks, "speed", plot="lines"),
    "trees": ft.lineage,
    "family": lambda tracks: ft.lineage(tracks, families=0, color="$x^$"),
}


def population(founders):
    rng = np.random.default_rng(0)
    table = branching(rng, founders, 90, lambda: rng.uniform(20, 40), leaving=0.003)
    steps = noise(rng, len(table))
    table[["x", "y"]] += table.assign(x=steps.real, y=steps.imag).groupby("id")[["x", "y"]].cumsum()
    result = ft.import_tracks(table.assign(**{"$x^$": rng.random(len(table))}))
    result.set_fate(1, "dies", frame=3)
    result.configure(
        pixel_size=0.65, frame_interval="30 min", min_frames=2, zones=["centre", "border"]
    )
    return result


@pytest.fixture(scope="module", params=[3, 150])
def result(request):
    return population(request.param)


def written(figure):
    """Return the texts that are really drawn, with their boxes."""
    drawn, renderer = [], FigureCanvasAgg(figure).get_renderer()
    with styled():
        figure.draw(renderer)
        renderer.draw_text = lambda *_, mtext=None, **__: None
        for text in figure.findobj(Text):
            text.draw = lambda _, text=text: drawn.append(text)
        figure.draw(renderer)
    texts = (text for text in dict.fromkeys(drawn) if text.get_visible() and text.get_text())
    return [(text, text.get_window_extent(renderer)) for text in texts]


@pytest.mark.parametrize("name", PLOTS)
def test_a_plot_fits_a_column_states_n_and_has_no_overprinted_text(result, name):
    texts = assert_fits(PLOTS[name](result).plot())
    assert any(text.startswith(("n = ", "Selected: ")) for text in texts)
    assert any("(h)" in text for text in texts)


@pytest.mark.parametrize(
    ("count", "measure"), [(2, "speed"), (3, "msd"), (8, "speed"), (12, "count")]
)
def test_a_superplot_fits_and_states_both_counts(tmp_path, count, measure):
    effects = [(f"a treatment at {dose} µM", dose / 3) for dose in range(count)]
    report = ft.compare(stored_experiment(tmp_path, effects, fields=1), measure)
    cells = report.tables["replicates"].groupby("condition").cells.sum()
    texts = assert_fits(report.plot())
    assert all(any(f"n = 3 ({one})" in text for text in texts) for one in cells)


@pytest.mark.parametrize("plate_map", [[], ["control = A-D", "$x^$ = E-H"]])
def test_a_plate_fits(plate_map):
    centres = (10 + 20 * np.arange(12) + 1j * (10 + 20 * np.arange(8)[:, None])).ravel()
    rows = rows_of(centres + noise(np.random.default_rng(0), (4, 96)))
    wells = ft.Parameters(arenas="8x12: circle(10, 10, 9); circle(230, 150, 9)", per_arena=1)
    (result := ft.link(rows, wells)).configure(plate_map=plate_map)
    assert {"A", "H", "1", "12"} <= {*assert_fits(ft.plate(result).plot())}


def assert_fits(figure):
    """Check a figure's size and lettering, and return its texts."""
    width, height = 25.4 * figure.get_size_inches()
    assert round(width) in (89, 183)
    assert height <= 230
    texts, page = written(figure), figure.bbox.padded(1)
    assert [
        (a, b)
        for (a, one), (b, other) in combinations(texts, 2)
        if one.padded(-0.5).overlaps(other)
    ] == []
    assert [
        text for text, box in texts if not all(page.contains(*corner) for corner in box.corners())
    ] == []
    assert {text.get_fontsize() for text, _ in texts} == {7}
    return [text.get_text() for text, _ in texts]


def test_text_stays_editable_however_the_figure_is_saved(tmp_path):
    report = ft.traces(population(3), "$x^$")
    report.save(tmp_path / "a.svg")
    words = {one.text for one in ET.parse(tmp_path / "a.svg").iterfind(".//{*}text")}
    assert {"Time (h)", "$x^$"} <= words
    report.plot().savefig(tmp_path / "a.pdf")
    assert b"/CIDFontType2" in (content := (tmp_path / "a.pdf").read_bytes())
    assert b"/Type3" not in content


@pytest.mark.parametrize("name", PLOTS)
@pytest.mark.parametrize("shape", [(2, 1), (3, 2)])
def test_the_least_data_can_be_plotted(name, shape, tmp_path):
    PLOTS[name](rows_of(np.zeros(shape)).assign(**{"$x^$": 1.0})).save(tmp_path / "a.png")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("levels", [2, 7, 41, 97, 400])
def test_the_bars_of_a_histogram_of_durations_hold_equally_many_frames(levels):
    durations = np.arange(20, 20 + levels).repeat(5) / 3
    counts = np.histogram(durations, bin_edges(durations))[0]
    assert counts.sum() == len(durations)
    assert {*counts[:-1]} == {counts[0]}
    assert counts[-1] > 0
