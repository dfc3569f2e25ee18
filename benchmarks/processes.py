"""Time whole processes, and take their peak memory. Linux and macOS only."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

US = (sys.executable, "-m", "napari_fasttrack")


class Cost(NamedTuple):
    """What one process took."""

    seconds: float
    megabytes: float
    output: str

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.megabytes:.0f} MB"


def run(*command: object, env: Mapping[str, str] | None = None) -> Cost:
    """Run a command, which must succeed."""
    # A child inherits its parent's peak memory, so a small process goes between.
    done = subprocess.run(
        [sys.executable, "-S", __file__, *map(str, command)],
        env={**os.environ, **(env or {})},
        capture_output=True,
        text=True,
    )
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stderr[-2000:]}")
    *output, seconds, megabytes = done.stdout.splitlines()
    return Cost(float(seconds), float(megabytes), "\n".join(output))


def in_turn(contenders: Mapping[str, Callable[[], Cost]], rounds: int) -> dict[str, list[Cost]]:
    """Run each once a round, so that a machine whose speed drifts treats them alike."""
    costs = [[start() for start in contenders.values()] for _ in range(rounds)]
    return dict(zip(contenders, map(list, zip(*costs, strict=True)), strict=True))


def ratio(over: Sequence[Cost], under: Sequence[Cost]) -> str:
    """Give the median of the rounds' ratios of time, and their range."""
    ratios = sorted(a.seconds / b.seconds for a, b in zip(over, under, strict=True))
    digits = 2 if ratios[0] < 3 else 1 if ratios[0] < 30 else 0
    low, middle, high = (f"{ratios[i]:.{digits}f}" for i in (0, len(ratios) // 2, -1))
    return f"{middle}× ({low}–{high})" if len(ratios) > 1 else f"{middle}×"


def median(costs: Sequence[Cost]) -> Cost:
    """Take the run of the middle time, with the most memory that any took."""
    return sorted(costs)[len(costs) // 2]._replace(megabytes=max(c.megabytes for c in costs))


if __name__ == "__main__":
    started = time.perf_counter()
    _, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
    unit = 1 if sys.platform == "darwin" else 1024
    print("", time.perf_counter() - started, usage.ru_maxrss * unit / 1e6, sep="\n")
    sys.exit(status != 0)
