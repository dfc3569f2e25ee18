"""Rewrite the table at the end of docs/parameters.md from the parameter model."""

import math
from pathlib import Path

from napari_fasttrack.parameters import SPECS, Parameters, choices

HEADER = "| Python | File and flag | Default | Meaning |\n|---|---|---|---|\n"


def describe(name: str) -> str:
    """Make a parameter's row."""
    spec, default = SPECS[name], Parameters.model_fields[name].default
    shown = {math.inf: "no limit", None: "", (): ""}.get(default, f"{default} {spec.unit}".strip())
    options = ", ".join(f"{code} {word}" for code, word in enumerate(choices(name)))
    return f"| `{name}` | `{spec.key}` | {shown} | {f'{spec.help} {options}'.strip()} |\n"


if __name__ == "__main__":
    page = Path(__file__).parents[1] / "docs/parameters.md"
    lead = page.read_text(encoding="utf-8").partition(HEADER)[0]
    page.write_text(lead + HEADER + "".join(map(describe, SPECS)), encoding="utf-8")
