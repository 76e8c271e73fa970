"""From the user's kernel keywords to a `Window`, by a search if they ask for one."""

import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy

from geodirstat._core.checks import flag, number, option, show, suggestion, warn, whole
from geodirstat._core.types import Distance
from geodirstat._core.workers import Workers
from geodirstat._neighbors.sites import Sites
from geodirstat._neighbors.window import KERNELS, Window
from geodirstat._space import Space

Score = Callable[[Window], float]

#: Up to this many sites the whole range is scanned finely. Above it the scan is coarser, and ends
#: once the score has risen for `_PATIENCE` steps, because wide kernels cost the most.
THOROUGH = 2000
_PATIENCE = 3
#: The greatest ratio that ``anisotropy="auto"`` tries.
MAX_RATIO = 25.0


@dataclass(eq=False, repr=False, kw_only=True)
class KernelKeywords:
    """The keywords that describe a kernel. Estimators inherit them, and may change defaults."""

    bandwidth: Distance = "cv"
    kernel: str = "gaussian"
    adaptive: bool = False
    search: Any = None
    anisotropy: tuple[float, float] | str | None = None


@dataclass(frozen=True)
class Choice:
    """A window, and how it was arrived at."""

    window: Window
    #: None if nothing was left to choose.
    criterion: str | None
    #: The ``bandwidth`` and ``score`` of all that were tried, sorted.
    scores: pd.DataFrame

    def record(self) -> dict[str, Any]:
        """The entries for a result's attrs."""
        return {**self.window.record(), "criterion": self.criterion}

    def words(self, space: Space) -> str:
        """The kernel, its size and its origin, for a summary."""
        names = {"cv": "cross-validation", "aicc": "AICc"}
        origin = self.criterion and names.get(self.criterion, self.criterion.upper())
        return self.window.words(space) + (f", chosen by {origin}" if origin else "")


def refuse_beside_graph(keywords: KernelKeywords, **others: Any) -> None:
    """A graph replaces the kernel and has rows of its own, so these must be at their defaults."""
    names = [field.name for field in fields(KernelKeywords)]
    given = [n for n in names if repr(getattr(keywords, n)) != repr(getattr(type(keywords), n))]
    if given := given + [name for name, value in others.items() if value is not None]:
        raise ValueError(
            f"graph takes the place of a kernel and gives weights only among the data's own rows, "
            f"so it cannot go with {' or '.join(given)}. Leave one of them out."
        )


def score_table(tried: Mapping[float, float]) -> pd.DataFrame:
    """An estimator's ``scores_``."""
    bandwidths = sorted(tried)
    scores = np.array([tried[bandwidth] for bandwidth in bandwidths], dtype=float)
    return pd.DataFrame({"bandwidth": np.array(bandwidths), "score": scores})


def choose(
    keywords: KernelKeywords,
    space: Space,
    sites: Sites,
    criteria: Mapping[str, Score],
    workers: Workers,
    *,
    fewest: int = 2,
) -> Choice:
    """Check the keywords, and choose what they leave open.

    ``criteria`` scores windows: lower is better, and infinity or NaN is infeasible. The first
    serves ``anisotropy="auto"`` beside a given bandwidth. An adaptive search starts from ``fewest``
    neighbours.
    """
    window, auto = unsized_window(keywords), isinstance(keywords.anisotropy, str)
    adaptive = window.adaptive
    if auto:
        option(keywords.anisotropy, "anisotropy", ["auto"] if criteria else [None])

    def size(value: Any, name: str) -> float:
        return _neighbor_count(value, name, len(sites)) if adaptive else space.length(value, name)

    given = keywords.bandwidth
    if not (isinstance(given, str) and given.isalpha()):
        window = replace(window, bandwidth=size(given, "bandwidth"))
        if keywords.search is not None:
            raise ValueError(
                f"search guides the automatic choice, but bandwidth={given!r} is fixed. "
                "Leave one of them out."
            )
        if space.radius and not adaptive and not isinstance(given, str):
            _warn_if_metres_surprise(window.bandwidth, sites, workers)
        if not auto:
            return Choice(window, None, score_table({}))
        criterion = next(iter(criteria))
        search = _Search(criteria[criterion], [window.bandwidth], False, True, workers)
    elif given in criteria:
        criterion, thorough = given, len(sites) <= THOROUGH
        if keywords.search is None:
            grid = _grid(*_default_bounds(window, sites, workers, fewest), adaptive, thorough)
        else:
            grid = _users_grid(keywords.search, size, adaptive, thorough)
        listed = not (keywords.search is None or isinstance(keywords.search, tuple))
        search = _Search(criteria[criterion], grid, not listed, thorough or listed, workers)
    else:
        choices = f", or one of {show(criteria)}" if criteria else ""
        raise ValueError(
            f"bandwidth={given!r} is not understood. Give a distance, or a number of neighbours "
            f"with adaptive=True{choices}.{suggestion(given, criteria)}"
        )

    best, tried = search.bandwidth(window)
    if auto:
        best, tried = search.bandwidth(search.shape(best))
    search.check(best, tried, criterion, space)
    return Choice(best, criterion, score_table(tried))


def unsized_window(keywords: KernelKeywords) -> Window:
    """The window that the keywords fix, before its bandwidth or any choice."""
    kernel = option(keywords.kernel, "kernel", KERNELS)
    return Window(kernel, 0, flag(keywords.adaptive, "adaptive"), _anisotropy(keywords.anisotropy))


def _anisotropy(value: Any) -> tuple[float, float] | None:
    if value is None or isinstance(value, str):
        return None
    if not (isinstance(value, tuple | list | np.ndarray) and len(value) == 2):
        raise TypeError(f"anisotropy must be (bearing, ratio), 'auto' or None, not {value!r}.")
    bearing = number(value[0], "The bearing of anisotropy")
    return bearing % 180, number(value[1], "The ratio of anisotropy", above=1e-6, below=1e6)


def _neighbor_count(value: Any, name: str, rows: int) -> int:
    if not isinstance(value, numbers.Real):
        raise ValueError(f"With adaptive=True, {name} is a number of neighbours, not {value!r}.")
    if (count := whole(value, f"With adaptive=True, {name}")) > rows:
        raise ValueError(
            f"{name}={count} asks for more neighbours than the {rows:,} that there are. "
            f"Use at most {rows}."
        )
    return count


def _warn_if_metres_surprise(bandwidth: float, sites: Sites, workers: Workers) -> None:
    if len(sites) * bandwidth**2 > sites.diagonal**2:
        return
    gaps = sites.gaps(workers)
    if len(gaps) and np.mean(gaps > 3 * bandwidth) >= 0.9:
        warn(
            f"On longitude and latitude a plain bandwidth is in metres, and {bandwidth:g} m leaves "
            f"almost every point alone. Did you mean '{bandwidth:g} deg' or '{bandwidth:g} km'?"
        )


def _default_bounds(
    window: Window, sites: Sites, workers: Workers, fewest: int
) -> tuple[float, float]:
    """From about the gap between neighbours to about the size of the map."""
    gaps = sites.gaps(workers)
    if not len(gaps):
        raise ValueError(
            "A bandwidth cannot be chosen from observations at a single place. Give one."
        )
    if window.adaptive:
        return min(fewest, len(sites)), len(sites)
    stretch = 2 if window.compact else 1
    return stretch * float(np.median(gaps)) / 2, stretch * sites.diagonal


def _users_grid(
    search: Any, size: Callable[[Any, str], float], adaptive: bool, thorough: bool
) -> list[float]:
    if not pd.api.types.is_list_like(search) or not len(search):
        raise TypeError(f"search must be (low, high) or a list of bandwidths, not {search!r}.")
    sizes = [size(value, "search") for value in search]
    if not isinstance(search, tuple):
        return sorted(set(sizes))
    if len(sizes) != 2 or sizes[0] >= sizes[1]:
        raise ValueError(
            f"search={search!r} must be (low, high) with low < high. "
            "To score values one by one, give a list."
        )
    return _grid(sizes[0], sizes[1], adaptive, thorough)


def _grid(low: float, high: float, adaptive: bool, thorough: bool) -> list[float]:
    # A count of neighbours grows as the square of a distance.
    step = math.log(1.1 if thorough else 2.0 if adaptive else 1.5)
    grid = np.geomspace(low, high, min(max(math.ceil(math.log(high / low) / step) + 1, 5), 64))
    return np.unique(np.rint(grid).astype(int) if adaptive else grid).tolist()


@dataclass(frozen=True)
class _Search:
    score: Score
    grid: Sequence[float]
    #: Whether to look between the values of the grid.
    refine: bool
    thorough: bool
    workers: Workers

    def bandwidth(self, window: Window) -> tuple[Window, dict[float, float]]:
        """Scan the grid, then refine its best dips: the score may have several."""
        tried: dict[float, float] = {}

        def at(bandwidth: float) -> float:
            if bandwidth not in tried:
                tried[bandwidth] = self._scored(replace(window, bandwidth=bandwidth))
            return tried[bandwidth]

        scan: list[float] = []
        for bandwidth in self.workers.track(self.grid, "Bandwidth", len(self.grid)):
            scan.append(at(bandwidth))
            last = scan[-_PATIENCE - 1 :]
            rising = len(last) > _PATIENCE and np.isfinite(last).all() and min(np.diff(last)) > 0
            if rising and not self.thorough:
                break
        dips = [i for i, s in enumerate(scan) if s == min(scan[max(i - 1, 0) : i + 2]) < math.inf]
        for i in sorted(dips, key=scan.__getitem__)[: self.refine * (3 if self.thorough else 1)]:
            sides = max(i - 1, 0), i, min(i + 1, len(scan) - 1)
            self._refine(at, [self.grid[side] for side in sides], window.adaptive)
        return replace(window, bandwidth=min(sorted(tried), key=tried.__getitem__)), tried

    def _refine(self, at: Callable[[float], float], bracket: list[float], count: bool) -> None:
        """Close in on a dip by parabolas in the logarithm, or golden sections where they fail.

        Unlike SciPy's bounded search, this starts from the three scores at hand, and bears
        infinite ones.
        """
        low, best, high = bracket
        if count and high - low <= (40 if self.thorough else 8):
            for neighbors in range(int(low), int(high)):
                at(neighbors)
            return
        least = max(1e-3 if self.thorough else 1e-2, count / low)
        for _ in range(30):
            left, right = math.log(low / best), math.log(high / best)
            wide = right if right > -left else left
            if abs(wide) < 1.6 * least:
                return
            a, b = (at(low) - at(best)) * right, (at(high) - at(best)) * left
            step = (
                (a * right - b * left) / (a - b) / 2
                if left * right and 0 < a - b < math.inf
                else 0.382 * wide
            )
            step = step if abs(step) > least else math.copysign(least, wide)
            trial = round(best * math.exp(step)) if count else best * math.exp(step)
            if at(trial) < at(best):
                best, trial = trial, best
            low, high = (trial, high) if trial < best else (low, trial)

    def shape(self, round_window: Window) -> Window:
        """The best anisotropy, as the point log(ratio) × (cos, sin) of twice the bearing."""

        def window_at(x: Sequence[float]) -> Window:
            size = round_window.bandwidth * math.exp(x[2] if self.refine else 0)
            size = min(max(size, self.grid[0]), self.grid[-1])
            ratio = min(math.exp(math.hypot(x[0], x[1])), MAX_RATIO)
            bearing = math.degrees(math.atan2(x[1], x[0])) / 2 % 180
            size = round(size) if round_window.adaptive else size
            return replace(round_window, bandwidth=size, anisotropy=(bearing, ratio))

        def at(x: Sequence[float]) -> float:
            return min(self._scored(window_at(x)), 1e300)

        turns = np.linspace(0, 2 * math.pi, 8, endpoint=False)
        starts = [(0.0, 0.0, 0.0), *((math.cos(t), math.sin(t), 0.0) for t in turns)]
        start = np.array(min(self.workers.track(starts, "Anisotropy", len(starts)), key=at))
        simplex = np.vstack([start, start + np.diag([0.5, 0.5, 0.25])])
        options = {"initial_simplex": simplex, "xatol": 0.03, "fatol": math.inf, "maxfev": 80}
        return window_at(
            scipy.optimize.minimize(at, start, method="Nelder-Mead", options=options).x
        )

    def _scored(self, window: Window) -> float:
        score = float(self.score(window))
        return math.inf if math.isnan(score) else score

    def check(self, best: Window, tried: dict[float, float], criterion: str, space: Space) -> None:
        """Refuse a search that found nothing, and warn of one that ended at a bound."""
        low, high = self.grid[0], self.grid[-1]
        if tried[best.bandwidth] == math.inf:
            raise ValueError(
                f"No bandwidth from {low:.6g} to {high:.6g} has a finite {criterion} score: there "
                "are too few observations in reach. Give a bandwidth, or a wider search."
            )
        slack = 1 if best.adaptive or not self.refine else 1.01
        if low < high and not low * slack < best.bandwidth < high / slack:
            lower = best.bandwidth <= low * slack
            warn(
                f"The best bandwidth ({best.words(space)}) is at the "
                f"{'lower' if lower else 'upper'} bound of the search, so a better one may lie "
                f"beyond it{'' if lower else ', or the pattern may not vary over the map'}. "
                "Look at scores_, and widen search or give a bandwidth."
            )
