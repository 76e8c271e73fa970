"""How every benchmark is timed and reported.

A benchmark is a function under `benchmark` that yields a `Row` for each thing it measures. Ours
and the peer run in the same process on the same data, and their answers must agree.
"""

import sys
import time
import tracemalloc
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np

import geodirstat  # noqa: F401

Benchmark = Callable[[], Iterator["Row"]]
REGISTRY: list[Benchmark] = []
HEADER = (
    "| Job | Size | Time | Against | Ratio | Target | Peak memory | Largest difference |\n"
    "|---|---|--:|---|--:|---|--:|--:|"
)


@dataclass(frozen=True)
class Timing:
    """The best time of a call, its answer, and the most that it allocated."""

    seconds: float
    answer: Any
    megabytes: float | None = None


@dataclass(frozen=True)
class Row:
    """One line of the table."""

    job: str
    size: str
    ours: Timing
    against: str
    ratio: float
    target: str = ""
    met: bool = True
    difference: float | None = None

    def __str__(self) -> str:
        seconds, megabytes = self.ours.seconds, self.ours.megabytes
        cells = [
            self.job,
            self.size,
            f"{seconds * 1000:.0f} ms" if seconds < 1 else f"{seconds:.1f} s",
            self.against,
            f"{self.ratio:,.{0 if self.ratio >= 20 else 1 if self.ratio >= 3 else 2}f}×",
            self.target + ("" if self.met else " (missed)"),
            "" if megabytes is None else f"{megabytes:,.0f} MB",
            "" if self.difference is None else f"{self.difference:.0e}",
        ]
        return f"| {' | '.join(cells)} |"


def benchmark(function: Benchmark) -> Benchmark:
    REGISTRY.append(function)
    return function


def ours(call: Callable[[], Any], repeats: int = 3) -> Timing:
    """Time a warm call. The untimed first run compiles, and the second measures memory."""
    call()
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    best = peer(call, repeats)
    return Timing(best.seconds, best.answer, peak / 1e6)


def peer(call: Callable[[], Any], repeats: int = 1) -> Timing:
    """Time a call as it comes."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = call()
        times.append(time.perf_counter() - start)
    return Timing(min(times), answer)


def agree(a: Any, b: Any, tolerance: float) -> float:
    """The largest difference between two answers, which must be within ``tolerance``."""
    np.testing.assert_allclose(a, b, rtol=0, atol=tolerance)
    return float(np.nanmax(np.abs(np.asarray(a) - np.asarray(b))))


def faster(
    job: str, size: str, mine: Timing, name: str, theirs: Timing, target: float, difference: float
) -> Row:
    """We should be at least ``target`` times as fast as the peer called ``name``."""
    ratio = theirs.seconds / mine.seconds
    return Row(job, size, mine, name, ratio, f"≥ {target:g}× as fast", ratio >= target, difference)


def costs(job: str, size: str, mine: Timing, name: str, base: Timing, target: float) -> Row:
    """We should take at most ``target`` times as long as the baseline called ``name``."""
    ratio = mine.seconds / base.seconds
    return Row(job, size, mine, name, ratio, f"≤ {target:g}× as long", ratio <= target)


def frame(xy: Any, crs: Any = None, **columns: Any) -> gpd.GeoDataFrame:
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(xy[:, 0], xy[:, 1]), crs=crs)


def main(names: Iterable[str] | None = None) -> str:
    """Print and return the table of the benchmarks whose module or name has one of ``names``."""
    wanted, lines = list(sys.argv[1:] if names is None else names) or [""], [HEADER]
    print(HEADER)
    for function in REGISTRY:
        if any(name in f"{function.__module__}.{function.__name__}" for name in wanted):
            for row in function():
                lines.append(str(row))
                print(row, flush=True)
    return "\n".join(lines) + "\n"
