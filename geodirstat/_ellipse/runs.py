"""Iterative fits of many groups at once, on rows that are sorted by group."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geodirstat._core.types import Array, Bools, Floats, Ints
from geodirstat._core.workers import Workers
from geodirstat._frames.sample import Sample

#: About this many rows are fitted at a time.
_BLOCK = 1 << 15


@dataclass(frozen=True)
class Runs:
    """Rows in consecutive runs, one for each of some groups. No run is empty."""

    groups: Ints
    sizes: Ints
    #: The position of each row in the sample.
    rows: Ints

    @cached_property
    def _starts(self) -> Ints:
        return np.cumsum(self.sizes) - self.sizes

    def sum(self, values: Array) -> Array:
        """The sum of each run, along the last axis."""
        return np.add.reduceat(values, self._starts, axis=-1)

    def max(self, values: Floats) -> Floats:
        """The largest value of each run."""
        return np.maximum.reduceat(values, self._starts)

    def argmin(self, values: Floats) -> Ints:
        """The position of the first of the smallest values of each run."""
        least = np.flatnonzero(values == self.spread(np.minimum.reduceat(values, self._starts)))
        return least[np.searchsorted(least, self._starts)]

    def spread(self, values: Array) -> Array:
        """A value for each run, along the first axis, as a value for each of its rows."""
        return values.repeat(self.sizes, axis=0)

    def only(self, which: Bools) -> "Runs":
        """Some of the runs."""
        return Runs(self.groups[which], self.sizes[which], self.rows[self.spread(which)])


def fit_groups(
    fit: Callable[[Runs], object], sample: Sample, which: Bools, workers: Workers
) -> None:
    """Call ``fit`` on blocks of the groups marked in ``which``, without their rows of no weight."""
    codes, groups = sample.groups.codes, np.flatnonzero(which)
    rows = np.flatnonzero(which[codes] & (sample.weight > 0))
    # NumPy sorts short integers by radix.
    rows = rows[np.argsort(codes[rows].astype(np.min_scalar_type(len(which))), kind="stable")]
    sizes = np.bincount(codes[rows], minlength=len(which))[groups]
    starts = np.cumsum(sizes) - sizes
    cuts = np.flatnonzero(np.diff(starts // _BLOCK)) + 1
    parts = np.split(groups, cuts), np.split(sizes, cuts), np.split(rows, starts[cuts])
    workers.run(fit, [Runs(*block) for block in zip(*parts, strict=True) if len(rows)], "Fits")
