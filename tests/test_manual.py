"""What the manual tells a reader to type or to press is there."""

import re
import shlex
from pathlib import Path

import pytest

from napari_fasttrack.cli.main import commands, run
from napari_fasttrack.cli.track import fasttrack_form

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
LINES = [
    line
    for page in PAGES
    for line in re.findall(r"^ *napari-fasttrack (.+)$", page.read_text("utf-8"), re.MULTILINE)
]


@pytest.mark.parametrize("line", LINES)
def test_a_command_is_understood(line):
    name, *arguments = shlex.split(line, comments=True)
    command = fasttrack_form if name == "--cli" else commands.commands[name]
    assert any(command.make_context(name, arguments).params.values())


@pytest.mark.slow
def test_the_second_tutorials_commands_lead_to_the_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs/tutorial-experiment.md").read_text("utf-8")
    for line in re.findall(r"^napari-fasttrack (.+)$", text, re.MULTILINE):
        assert run(shlex.split(line)) == 0, line
    assert "drug" in (tmp_path / "report.html").read_text("utf-8")


def test_the_controls_that_the_tutorial_and_the_how_to_pages_name_are_in_the_code():
    package = ROOT / "src/napari_fasttrack"
    files = [
        *package.glob("gui/**/*.py"),
        *package.glob("parameters/fields/*.py"),
        package / "workflows/analyses/registry.py",
        package / "napari.yaml",
    ]
    pages = [*ROOT.glob("docs/tutorial*.md"), *(ROOT / "docs/how-to").iterdir()]
    code, text = ("".join(file.read_text("utf-8") for file in some) for some in (files, pages))
    names = re.findall(r"\*\*(?:\d |Go to )?(.+?)\*\*", " ".join(text.split()))
    assert len(names) > 30
    assert [name for name in names if not re.search(rf'(?:"|: ){re.escape(name)}["\n]', code)] == []
