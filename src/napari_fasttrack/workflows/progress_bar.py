"""Progress on a terminal."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tqdm import tqdm

from napari_fasttrack.jit import watching_compiler
from napari_fasttrack.parallel import Progress


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Show each stage as a bar on stderr. If that is no terminal, only stages over 5 s appear."""
    bars: dict[str, tqdm[Any]] = {}
    compiling: list[tqdm[Any]] = []

    def show(stage: str, done: int, total: int) -> None:
        if stage not in bars:
            for bar in bars.values():
                bar.close()
            unit = " trials" if stage in ("Choosing", "Searching", "Sweeping") else " frames"
            bars[stage] = _bar(stage, total, unit)
        bars[stage].update(done - bars[stage].n)

    def show_compiling(ready: int, total: int) -> None:
        compiling[:] = compiling or [_bar("Compiling, on first use only", total, " parts")]
        compiling[0].update(ready - compiling[0].n)

    try:
        with watching_compiler(show_compiling):
            yield show
    finally:
        for bar in (*compiling, *bars.values()):
            bar.close()


def _bar(text: str, total: int, unit: str) -> "tqdm[Any]":
    pace = {} if sys.stderr.isatty() else {"delay": 5, "mininterval": 5, "maxinterval": 60}
    return tqdm(desc=text, total=total, unit=unit, leave=False, **pace)  # type: ignore[call-overload,no-any-return]


@contextmanager
def batch_bars(movies: Sequence[Path]) -> Iterator[Callable[[int, Any], None]]:
    """Show on stderr a bar for each movie that is being tracked, and a line for each outcome."""
    bars: dict[int, tqdm[Any]] = {}

    def listen(number: int, news: Any) -> None:
        if isinstance(news, tuple):
            if number not in bars:
                bars[number] = tqdm(unit=" frames", leave=False, disable=not sys.stderr.isatty())
            bar = bars[number]
            stage, bar.n, bar.total = news
            bar.set_description(f"{movies[number].name}: {stage}")
        elif news is not None:
            if number in bars:
                bars.pop(number).close()
            counts = f"{news.tracks:,} tracks" if news.rows else ""
            details = "".join(f"; {part}" for part in (counts, news.message) if part)
            tqdm.write(f"{movies[number]}: {news.status}{details}", sys.stderr)

    try:
        yield listen
    finally:
        for bar in bars.values():
            bar.close()
