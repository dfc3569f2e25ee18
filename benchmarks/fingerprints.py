"""Print checksums of runs, edits, analyses and exports, to show that a change alters no result.

Usage: python benchmarks/fingerprints.py > before.txt

Run it again after the change, on the same machine, and compare the two outputs. It uses the public
interface alone, and leaves out the wording of messages. It takes about two minutes.
"""

import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import pandas as pd
import tifffile
from measuring import DATA

import napari_fasttrack as ft

EXPORTS = ("csv", "trackmate", "geff", "ctc", "labels", "rois", "mot", "avi")
DOUBT_COLUMNS = ["frame", "x", "y", "ids", "probability"]


def checksum(*parts: object) -> str:
    """Sum up bytes, tables with every digit, and the text of anything else."""
    total = 0
    for part in parts:
        text = part.to_csv() if isinstance(part, pd.DataFrame) else repr(part)
        total = zlib.crc32(part if isinstance(part, bytes) else text.encode(), total)
    return f"{total:08x}"


def of_result(result: ft.Result) -> str:
    """Sum up a result's table, lineage and doubts."""
    doubts = [result.doubts(divisions=kind)[DOUBT_COLUMNS] for kind in (False, True)]
    # The network's confidence in an object can differ slightly from one process to the next.
    table = result.table.round({"confidence": 3})
    return f"{checksum(table, sorted(result.parents.items()))} {checksum(*doubts)}"


def of_files(path: Path) -> str:
    """Sum up a file, or the files of a folder or of a zip archive, whose dates do not count."""
    if path.name == "rois":
        with zipfile.ZipFile(path) as archive:
            return checksum(*map(archive.read, archive.namelist()))
    files = sorted(one for one in path.rglob("*") if one.is_file()) if path.is_dir() else [path]
    # TrackMate's file names the folder of the movie.
    return checksum(*(file.read_bytes().replace(bytes(DATA), b"") for file in files))


def runs() -> Iterator[tuple[str, ft.Result]]:
    """Track with each detector and each linker, and link labels and positions."""
    fish = DATA / "zebrafish"
    yield "fasttrack", ft.track(fish / "images", ft.Parameters.load(fish / "corrected/cfg.toml"))
    yield "zebrafish", ft.track(fish / "images")
    yield "three-flies", ft.track(DATA / "three-flies/movie.mp4")
    for name in ("dic-cells", "hela-nuclei", "spots"):
        yield name, ft.track(tifffile.imread(DATA / name / "movie.tif")[:24])
    for name in ("hela-nuclei", "bacteria-masks", "epidermis-masks"):
        yield f"{name} labels", ft.link(DATA / name / "labels.tif")
    for name in ("shoal", "termites"):
        yield name, ft.link(pd.read_csv(DATA / name / "truth.csv")[["frame", "x", "y"]])


def correct(result: ft.Result) -> None:
    """Answer the first doubts, make one edit of each family, and link again."""
    for turn in range(4):
        for doubt in result.doubts().head(1).itertuples():
            answer = result.apply_fix if doubt.fix and turn != 2 else result.mark_fine
            with suppress(ft.FastTrackError):
                answer(doubt.frame, doubt.x, doubt.y)
    first, second = result.table.id.value_counts(sort=False).nlargest(2).index
    row = result.table.query(f"id == {first}").iloc[3]
    frame, x, y = int(row.imageNumber), row.xBody, row.yBody
    for edit in (
        lambda: result.swap(first, second, frame + 3),
        lambda: result.delete(first, frame, frame + 2),
        lambda: result.add(frame, x, y, first),
        lambda: result.follow(first),
        lambda: result.move(first, frame - 1, x + 1, y),
        lambda: result.cut(frame, [(x - 99, y), (x + 99, y)]),
        lambda: result.flip(second),
        result.relink,
    ):
        with suppress(ft.FastTrackError):
            edit()


def fingerprints(scratch: Path) -> Iterator[str]:
    """Yield one line for each thing that is compared."""
    results = {}
    for name, result in runs():
        result.save(folder := scratch / name)
        yield f"{name}: {of_result(result)} {of_files(folder / 'tracking.txt')}"
        correct(results.setdefault(name, result))
        yield f"{name}, corrected: {of_result(result)}"
    movie, fish = DATA / "zebrafish/images", results["zebrafish"]
    yield f"tracked again: {of_result(ft.track(movie, fish.parameters, corrections=fish))}"
    for name in EXPORTS:
        ft.export(fish, scratch / name, name)
        yield f"export {name}: {of_files(scratch / name)}"
    truth = DATA / "zebrafish/truth.csv"
    reports = {
        "motion": ft.motion(fish),
        "trackability": ft.trackability(fish),
        "evaluate": ft.evaluate(fish, truth),
        "optimize": ft.optimize(movie, truth, results["fasttrack"].parameters, trials=120),
    }
    for name, report in reports.items():
        yield f"{name}: {checksum(*map(pd.DataFrame, report.tables.values()))}"


if __name__ == "__main__":
    warnings.simplefilter("ignore", ft.FastTrackWarning)
    with tempfile.TemporaryDirectory() as temporary:
        for line in fingerprints(Path(temporary)):
            print(line, flush=True)
