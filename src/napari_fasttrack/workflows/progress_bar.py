"""Progress on a terminal."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

from napari_fasttrack.parallel import Progress


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Show each stage as a bar on stderr. In a log, only stages that take a while leave a trace."""
    bars: dict[str, tqdm[Any]] = {}

    def show(stage: str, done: int, total: int) -> None:
        if stage not in bars:
            for bar in bars.values():
                bar.close()
            pace = {} if sys.stderr.isatty() else {"delay": 5, "mininterval": 5, "maxinterval": 60}
            bars[stage] = tqdm(desc=stage, total=total, unit=" frames", leave=False, **pace)  # type: ignore[call-overload]
        bars[stage].update(done - bars[stage].n)

    try:
        yield show
    finally:
        for bar in bars.values():
            bar.close()
