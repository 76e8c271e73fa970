"""Sets of entities to sum over, one set for each of a block of targets.

A *table* has a row for each entity. A *factor* has a row for each target, or one for all, and a
column for each length of series in the panel, or one for all: with random effects an entity's share
in a sum depends on both.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Protocol, Self

import numpy as np

from geodirstat._core.types import Bools, Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Summable(Protocol):
    def sum(self, table: Floats, factor: Floats | None = None) -> Floats:
        """For each target, the weighted sum of the rows of ``table``."""


@dataclass(frozen=True, eq=False)
class Hoods:
    """Weighted neighbourhoods: the pairs of target i are ``ends[i]:ends[i + 1]``."""

    ends: Ints
    sources: Ints
    weights: Floats
    #: For each entity, the column of a factor that applies to it.
    classes: Ints

    @classmethod
    def of(cls, matrix: "csr_array", classes: Ints) -> Self:
        """From a matrix with a row for each target."""
        ends, sources = (a.astype(np.int64, copy=False) for a in (matrix.indptr, matrix.indices))
        return cls(ends, sources, matrix.data, classes)

    @classmethod
    def selves(cls, entities: Ints, classes: Ints) -> Self:
        """For each target one entity alone, with a weight of 1."""
        return cls(np.arange(len(entities) + 1), entities, np.ones(len(entities)), classes)

    def __len__(self) -> int:
        return len(self.ends) - 1

    def __getitem__(self, part: slice) -> Self:
        ends = self.ends[part.start : part.stop + 1]
        pairs = slice(ends[0], ends[-1])
        return type(self)(ends - ends[0], self.sources[pairs], self.weights[pairs], self.classes)

    def sum(self, table: Floats, factor: Floats | None = None) -> Floats:
        """See `Summable`."""
        from geodirstat._panel import loops

        weights = self.weights
        if factor is not None and factor.shape[1] > 1:
            weights, factor = weights * self.of_pairs(factor), None
        rows = np.ascontiguousarray(table).reshape(len(table), math.prod(table.shape[1:]))
        out = np.zeros((len(self), rows.shape[1]))
        loops.weighted_sums(self.ends, self.sources, weights, rows, out)
        return (out if factor is None else out * factor).reshape(len(self), *table.shape[1:])

    @cached_property
    def targets(self) -> Ints:
        """The target of each pair."""
        return np.repeat(np.arange(len(self)), np.diff(self.ends))

    def of_pairs(self, factor: Floats) -> Floats:
        """A factor's value for each pair."""
        row = self.targets if len(factor) > 1 else np.zeros_like(self.sources)
        return factor[row, self.classes[self.sources] if factor.shape[1] > 1 else 0]

    def add_up(self, values: Floats) -> Floats:
        """The plain sum for each target of values that belong to pairs."""
        out, some = np.zeros((len(self), *values.shape[1:])), np.diff(self.ends) > 0
        out[some] = np.add.reduceat(values, self.ends[:-1][some])
        return out

    def weighted(self, weights: Floats) -> Self:
        """The same pairs with other weights."""
        return replace(self, weights=weights)

    def power(self, exponent: float) -> Self:
        """The same pairs with their weights raised to a power."""
        return self.weighted(self.weights**exponent)

    def frequencies(self) -> Self:
        """Weights scaled to sum to the effective number of entities, (Σw)² / Σw²."""
        scale = self.add_up(self.weights) / np.maximum(self.add_up(self.weights**2), 1e-300)
        return self.weighted(self.weights * np.repeat(scale, np.diff(self.ends)))

    def is_own(self, entities: Ints) -> Bools:
        """Which pairs join a target to its own entity."""
        return self.sources == np.repeat(entities, np.diff(self.ends))


@dataclass(frozen=True, eq=False)
class Everyone:
    """All entities with a weight of 1, for every target."""

    classes: Ints

    def sum(self, table: Floats, factor: Floats | None = None) -> Floats:
        """See `Summable`. With no factor, one row serves all targets."""
        totals = self._by_class.sum(table)
        shares = np.ones((1, len(totals))) * (1 if factor is None else factor)
        return np.tensordot(shares, totals, 1)

    @cached_property
    def _by_class(self) -> Hoods:
        ends, members = np.cumsum(np.bincount(self.classes)), np.argsort(self.classes, stable=True)
        return Hoods(np.append(0, ends), members, np.ones(len(members)), self.classes)
