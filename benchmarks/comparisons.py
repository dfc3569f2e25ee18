"""Check the statistics of comparisons on simulations, and time the comparison of a large plate."""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import draw_movie, print_table, wandering
from processes import US, run

import napari_fasttrack as ft

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from experiments import error_rates

DESIGNS = {
    "3 paired days": {},
    "3 paired days, 3 treatments": {"treatments": 3},
    "3 days each, not paired": {"paired": False},
    "5 days each, not paired": {"paired": False, "days": 5},
}
RESULTS, OBJECTS, FRAMES = 384, 200, 100


def sample(folder: Path) -> tuple[float, float]:
    """Return the true and the found difference in speed in the sample experiment, in µm/h."""
    run(*US, "demo", "--experiment", "--output", folder)
    run(*US, "batch", sheet := folder / "experiment.csv")
    truth = pd.read_csv(sheet).groupby("condition").true_speed_um_per_h.mean()
    (found,) = ft.compare(sheet).summary["comparisons"]
    return np.diff(truth)[0], 3600 * found["difference"]


def plate(folder: Path) -> Path:
    """Fill a plate with copies of one tracked result, with all its columns and its outlines."""
    result = ft.track(draw_movie(wandering(OBJECTS, FRAMES, 1400), 1400))
    print(f"Each result has {len(result.table):,} rows of {result.table.shape[1]} columns.\n")
    result.save(folder / "0")
    for number in range(1, RESULTS):
        shutil.copytree(folder / "0", folder / str(number))
    numbers = np.arange(RESULTS)
    rows = {"result": numbers, "condition": numbers % 8, "replicate": numbers // 128}
    pd.DataFrame(rows).to_csv(sheet := folder / "sheet.csv", index=False)
    return sheet


def main(folder: Path) -> None:
    """Print the tables."""
    print_table(
        ["1,000 experiments", "No effect: any p < 0.05", "An effect: inside its interval"],
        (
            [
                name,
                f"{error_rates(0, **one).significant:.1%}",
                f"{error_rates(1.5, **one).covered:.1%}",
            ]
            for name, one in DESIGNS.items()
        ),
    )
    print(
        "The sample's true difference is {:.2f} µm/h; found {:.2f}.".format(*sample(folder / "s"))
    )
    command = *US, "compare", plate(folder), "--json", "--save", folder / "plot.pdf"
    cache = {"XDG_CACHE_HOME": str(folder / "cache")}
    first = run(*command, env=cache)
    with ft.edit_result(folder / "1") as result:
        result.swap(0, 1, FRAMES // 2)
    again = run(*command, env=cache)
    if json.loads(first.output)["comparisons"][0] == json.loads(again.output)["comparisons"][0]:
        sys.exit("The correction did not reach the comparison.")
    print_table(["First comparison", "After one correction"], [[first, again]])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
