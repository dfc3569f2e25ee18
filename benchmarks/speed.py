"""Time us against FastTrack, trackpy, laptrack and a loop that only decodes.

Every time is that of a whole process, unless its column says otherwise. The exit status is not 0 if
the tracks disagree, or a run exceeds the budget of memory. The movies take 17 GB, and the extra
"bench" has the Python peers.
"""

import argparse
import compileall
import shutil
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import tifffile
from agreement import agreement, tracks_in
from measuring import DATA, print_table
from processes import US, Cost, in_turn, median, ratio, run
from workloads import Tank, Workload, particles, video

import napari_fasttrack
from napari_fasttrack.formats.fasttrack.result_folder import default_folder, read_result
from napari_fasttrack.parallel import core_count
from napari_fasttrack.samples.cells import simulate_cells

CONTENDER = (sys.executable, Path(__file__).with_name("contenders.py"))
TANKS = {
    "Long": Tank(14, 20_000, (338, 524), 30),
    "Large": Tank(20, 600, (2048, 2048), 120),
    "Dense": Tank(2000, 200, (1536, 1536), 16),
}
PEER_ROWS = {"trackpy": 1_000_000, "laptrack": 100_000}
TINY = Tank(5, 10, (100, 100), 16)
SAME_RULES, OWN_RULES = 0.999, 0.9
"""The least share of links in common with FastTrack, and with the other linkers."""

failures: list[str] = []


def fasttrack_form(program: tuple[object, ...], work: Workload, name: str = "ours") -> Cost:
    """Run FastTrack's command line, with FastTrack or with us. The result goes to `name`."""
    for folder in (default_folder(work.movie), work.folder / name):
        shutil.rmtree(folder, ignore_errors=True)
    work.read_through()
    files = "--backPath", work.folder / "background.pgm", "--cfg", work.folder / "cfg.toml"
    cost = run(
        *program, "--cli", "--path", work.movie, *files, env={"QT_QPA_PLATFORM": "offscreen"}
    )
    default_folder(work.movie).rename(work.folder / name)
    return cost


def default_run(work: Workload, *, estimating: bool = False) -> Cost:
    """Track with nothing given but the background, or repeat that from the saved estimates."""
    first, repeated = work.folder / "estimated", work.folder / "repeated"
    shutil.rmtree(output := first if estimating else repeated, ignore_errors=True)
    work.read_through()
    given = (
        ("--backPath", work.folder / "background.pgm")
        if estimating
        else ("--cfg", first / "cfg.toml")
    )
    return run(*US, "track", work.movie, *given, "--output", output)


def decode(work: Workload) -> Cost:
    """Only read the frames."""
    work.read_through()
    return run(*CONTENDER, "decode", work.movie)


def compared(name: str, ours: np.ndarray, theirs: np.ndarray, least: float) -> str:
    """Say how far two results agree, and remember if it is too little."""
    rows, links = agreement(ours, theirs)
    if min(rows, links) < least:
        failures.append(f"the tracks of {name} disagree")
    return f"{rows:.3%} of rows, {links:.3%} of links"


def memory(costs: list[Cost], result: Path) -> str:
    """Give the peak memory against the budget of docs/figures.md, and remember if it is more."""
    peak, movie = median(costs).megabytes, read_result(result)[0].movie_shape
    assert movie is not None
    budget = (
        600 + 250 * core_count() + 50e-6 * movie[1] * movie[2] + 500e-6 * len(tracks_in(result))
    )
    if peak > budget:
        failures.append(f"{result} took too much memory")
    return f"{peak:.0f} of {budget:.0f} MB"


def movies(options: argparse.Namespace) -> None:
    """Track in FastTrack's mode, and by default."""
    works = {name: tank.workload(options.home) for name, tank in TANKS.items()}
    names = [name for name in ("mouse", "fly-pair") if (DATA / name).is_dir()]
    works |= {name.capitalize(): video(name, options.home) for name in names}
    defaults = []

    def rows() -> Iterator[tuple[object, ...]]:
        for name, work in works.items():
            estimating = default_run(work, estimating=True)
            contenders = {
                "theirs": partial(fasttrack_form, (options.fasttrack,), work, "theirs"),
                "floor": partial(decode, work),
                "ours": partial(fasttrack_form, US, work),
                "default": partial(default_run, work),
            }
            if not options.fasttrack:
                del contenders["theirs"]
            costs = in_turn(contenders, options.rounds)
            ours, default, peer = costs["ours"], costs["default"], ("not run",) * 3
            if options.fasttrack:
                tracks = (tracks_in(work.folder / one) for one in ("ours", "theirs"))
                same = compared(name, *tracks, SAME_RULES)
                peer = median(costs["theirs"]), ratio(costs["theirs"], ours), same
            peak = memory(default, work.folder / "repeated")
            times = (f"{cost.seconds:.2f} s" for cost in (median(default), estimating))
            over_peer = ratio(default, costs["theirs"]) if options.fasttrack else "not run"
            defaults.append((name, *times, ratio(default, ours), over_peer, peak))
            rate = f"{work.frames / median(ours).seconds:,.0f}"
            yield name, median(ours), rate, ratio(ours, costs["floor"]), *peer

    peer = "FastTrack", "FastTrack over us", "In common"
    print_table(("Movie", "We", "Frames/s", "We over the floor", *peer), rows())
    ratios = "Over FastTrack's mode", "Over FastTrack"
    print_table(("Movie", "Default run", "With estimation", *ratios, "Memory, of limit"), defaults)


def linking(options: argparse.Namespace) -> None:
    """Link positions. laptrack gets fewer, since its time grows with their square."""

    def inside(costs: list[Cost]) -> list[Cost]:
        return [cost._replace(seconds=float(cost.output)) for cost in costs]

    def rows() -> Iterator[tuple[object, ...]]:
        for (peer, count), objects in product(PEER_ROWS.items(), (100, 2000, 10_000)):
            points = particles(objects, count // objects, options.home)
            files = {name: points.with_name(f"{name}.npy") for name in (peer, "frame", "global")}
            contenders = {n: partial(run, *CONTENDER, n, points, files[n]) for n in files}
            costs = in_turn(contenders, options.rounds)
            theirs = costs.pop(peer)
            for name, ours in costs.items():
                tracks = np.load(files[name]), np.load(files[peer])
                same = compared(f"{name} and {peer} at {objects}", *tracks, OWN_RULES)
                ratios = ratio(inside(theirs), inside(ours)), ratio(theirs, ours)
                yield f"{objects:,}", name, median(ours), peer, median(theirs), *ratios, same

    ratios = "Over us, the call", "The process"
    print_table(("Objects", "Linker", "We", "Peer", "It", *ratios, "In common"), rows())


def scaling(options: argparse.Namespace) -> None:
    """Track ten times the frames, and ten times the objects at the same density."""
    small, tiny = Tank(1000, 200, (1086, 1086), 16), TINY.workload(options.home)
    larger = {
        "frames": Tank(1000, 2000, small.shape, small.length).workload(options.home),
        "objects": Tank(10_000, 200, (3434, 3434), small.length).workload(options.home),
    }
    works = {"tiny": tiny, "small": small.workload(options.home)} | larger
    modes = {
        "FastTrack's": (partial(fasttrack_form, US), "ours"),
        "Default": (default_run, "repeated"),
    }

    def rows() -> Iterator[tuple[object, ...]]:
        for work in works.values():
            default_run(work, estimating=True)
        for mode, (track, result) in modes.items():
            costs = in_turn({n: partial(track, work) for n, work in works.items()}, options.rounds)
            idle = median(costs["tiny"]).seconds
            net = {n: [c._replace(seconds=c.seconds - idle) for c in costs[n]] for n in costs}
            for what, work in larger.items():
                ratios = (ratio(times[what], times["small"]) for times in (costs, net))
                yield mode, what, *ratios, memory(costs[what], work.folder / result)

    print_table(("Mode", "Ten times the", "Time", "Less start-up", "Memory, of limit"), rows())


def cells(options: argparse.Namespace) -> None:
    """Take the memory of one click with the learned detector, on small and on large frames."""
    movies = {name: DATA / name / "movie.tif" for name in ("hela-nuclei", "yeast-sparse")}
    tile = simulate_cells(frames=8, side=512, count=60).movie
    for across in (4, 8):
        path = movies[f"Simulated, {512 * across}²"] = options.home / f"cells-{across}.tif"
        tifffile.imwrite(path, np.tile(tile, (across, across)), photometric="minisblack")

    def rows() -> Iterator[tuple[object, ...]]:
        for name, movie in movies.items():
            shutil.rmtree(result := options.home / "cells", ignore_errors=True)
            cost = run(*US, "track", movie, "--output", result)
            yield name, f"{cost.seconds:.0f} s", memory([cost], result)

    print_table(("Movie", "Time", "Memory, of limit"), rows())


def starting(options: argparse.Namespace) -> None:
    """Start, with and without compiled kernels."""
    cache = options.home / "kernels"

    def demo(*, is_first: bool) -> Cost:
        for folder in (options.home / "demo", *[cache] * is_first):
            shutil.rmtree(folder, ignore_errors=True)
        arguments = "demo", "--no-viewer", "--output", options.home / "demo"
        return run(*US, *arguments, env={"NUMBA_CACHE_DIR": str(cache)})

    contenders = {
        "`import napari_fasttrack`": partial(run, sys.executable, "-c", "import napari_fasttrack"),
        "`--help`": partial(run, *US, "--help"),
        "Tracking 10 small frames": partial(fasttrack_form, US, TINY.workload(options.home)),
        "The first `demo --no-viewer`": partial(demo, is_first=True),
        "The second": partial(demo, is_first=False),
    }
    costs = in_turn(contenders, options.rounds)
    times = ((name, median(one), f"{max(one).seconds:.2f} s") for name, one in costs.items())
    print_table(("Process", "Median", "Slowest"), times)
    print("The first demo over the second:", ratio(*[*costs.values()][-2:]))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (movies, linking, scaling, cells, starting)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(parts)}; by default all")
    parser.add_argument(
        "--fasttrack", metavar="PATH", help="the executable of FastTrack 6.5 or later"
    )
    parser.add_argument("--home", type=Path, metavar="DIR", help="keeps the movies for another run")
    parser.add_argument("--rounds", type=int, default=3, metavar="N")
    chosen = parser.parse_args()
    if unknown := set(chosen.parts) - set(parts):
        parser.error(f"there is no part named {unknown.pop()}")
    if chosen.fasttrack and not shutil.which(chosen.fasttrack):
        parser.error(f"{chosen.fasttrack} is not an executable")
    # As pip leaves an installation, and as it is after its first run.
    compileall.compile_dir(Path(napari_fasttrack.__file__).parent, quiet=1)
    run(sys.executable, "-c", "from napari_fasttrack.compiling import warm_up; warm_up()")
    with tempfile.TemporaryDirectory() as scratch:
        chosen.home = Path(chosen.home or scratch).absolute()
        for part in chosen.parts or parts:
            parts[part](chosen)
    if failures:
        sys.exit("; ".join(failures))
