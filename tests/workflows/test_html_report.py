"""The report: one file that has the numbers, needs no network, and in which names stay text."""

import base64
from html.parser import HTMLParser
from xml.etree import ElementTree as ET

import pandas as pd
import pytest
import tifffile
from experiments import stored_experiment
from scenes import DISCS, discs

import napari_fasttrack as ft
from napari_fasttrack.cli.main import run

MARKUP = '<b onclick="x()">{{ 7 * 7 }} & $a_$</b>'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.text, self.attributes = "", []
        self.feed(path.read_text("utf-8"))
        self.sources = [value for name, value in self.attributes if name in ("src", "href")]
        assert all(source.startswith("data:image/") for source in self.sources)
        assert not any(name.startswith("on") for name, _ in self.attributes)

    def handle_starttag(self, tag, attributes):
        assert tag not in ("script", "link", "iframe")
        self.attributes += attributes

    def handle_data(self, data):
        self.text += data

    def pictures(self, kind):
        return [base64.b64decode(one.partition(",")[2]) for one in self.sources if kind in one[:20]]


def test_an_experiments_report_has_its_numbers_its_methods_and_what_was_left_out(tmp_path):
    sheet = stored_experiment(tmp_path, [("control", 0), ("<i>$a_$</i>", 1)])
    pd.read_csv(sheet).assign(left_out=[MARKUP] + [""] * 11).to_csv(sheet, index=False)
    with ft.edit_result(tmp_path / "r1") as result:
        result.swap(0, 1, 0)
    assert run(["report", str(sheet), "--output", str(tmp_path / "report.html")]) == 0
    page = Page(tmp_path / "report.html")
    expected = [
        *ft.compare(sheet).text.split("\n"),
        f"r0: {MARKUP}",
        "11 of 12 are used",
        f"napari-fasttrack {ft.__version__}",
        "1 manual correction was made, in 1 of 11 movies",
        "paired t-test",
        "10.1371/journal.pcbi.1008697",
    ]
    assert [words for words in expected if words not in page.text] == []
    (figure,) = page.pictures("svg")
    assert "<i>$a_$</i>" in "".join(ET.fromstring(figure).itertext())


def test_a_movies_report_has_pictures_of_its_tracking_and_its_notes(tmp_path):
    tifffile.imwrite(movie := tmp_path / "a&b.tif", discs())
    result = ft.track(movie, DISCS)
    result.set_note(3, MARKUP)
    ft.write_report(result, tmp_path / "report.html")
    page = Page(tmp_path / "report.html")
    assert len({*page.pictures("jpeg")}) == 3
    assert len(page.pictures("svg")) >= 2
    expected = ("a&b.tif", MARKUP, "threshold of", result.verdict)
    assert [words for words in expected if words not in page.text] == []


def test_a_report_replaces_no_other_kind_of_file(tmp_path):
    before = (sheet := stored_experiment(tmp_path, days=1)).read_bytes()
    with pytest.raises(ft.FastTrackError, match=r"as \.html"):
        ft.write_report(sheet, sheet)
    assert sheet.read_bytes() == before
