"""Sets of entities to sum over, one set for each of a block of targets.

A *table* has a row for each entity. A *factor* has a row for each target, or one for all, and a
column for each length of series in the panel, or one for all: with random effects an entity's share
in a sum depends on both.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Protocol, Self

import numpy as np
import scipy

from geodirstat._core.types import Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Summable(Protocol):
    def sum(self, table: Floats, factor: Floats | None = None) -> Floats:
        """For each target, the weighted sum of the rows of ``table``."""


def _picked(factor: Floats, targets: Ints, classes: Ints) -> Floats:
    shape = (targets.max(initial=0) + 1, classes.max(initial=0) + 1)
    return np.broadcast_to(factor, np.maximum(factor.shape, shape))[targets, classes]


@dataclass(frozen=True, eq=False)
class Hoods:
    """Weighted neighbourhoods."""

    weights: "csr_array"
    #: For each entity, the column of a factor that applies to it.
    classes: Ints

    def __len__(self) -> int:
        return self.weights.shape[0]

    def sum(self, table: Floats, factor: Floats | None = None) -> Floats:
        """See `Summable`."""
        if factor is not None:
            return self.weighted(self.weights.data * self.of_pairs(factor)).sum(table)
        return (self.weights @ table.reshape(len(table), -1)).reshape(-1, *table.shape[1:])

    @cached_property
    def targets(self) -> Ints:
        """The target of each pair."""
        return np.repeat(np.arange(len(self)), np.diff(self.weights.indptr))

    def of_pairs(self, factor: Floats) -> Floats:
        """A factor's value for each pair."""
        return _picked(factor, self.targets, self.classes[self.weights.indices])

    def add_up(self, values: Floats) -> Floats:
        """The plain sum for each target of values that belong to pairs."""
        pairs = self.weights.nnz
        stored = (np.ones(pairs), np.arange(pairs), self.weights.indptr)
        return scipy.sparse.csr_array(stored, shape=(len(self), pairs)) @ values

    def weighted(self, weights: Floats) -> Self:
        """The same pairs with other weights."""
        stored = (weights, self.weights.indices, self.weights.indptr)
        return replace(self, weights=scipy.sparse.csr_array(stored, shape=self.weights.shape))

    def power(self, exponent: float) -> Self:
        """The same pairs with their weights raised to a power."""
        return self.weighted(self.weights.data**exponent)

    def frequencies(self) -> Self:
        """Weights scaled to sum to the effective number of entities, (Σw)² / Σw²."""
        weights = self.weights.data
        scale = self.add_up(weights) / np.maximum(self.add_up(weights**2), 1e-300)
        return self.weighted(weights * scale[self.targets])


@dataclass(frozen=True, eq=False)
class Everyone:
    """All entities with a weight of 1, for every target."""

    classes: Ints

    def sum(self, table: Floats, factor: Floats | None = None) -> Floats:
        """See `Summable`. With no factor, one row serves all targets."""
        count = len(self.classes)
        members = scipy.sparse.csr_array((np.ones(count), (self.classes, np.arange(count))))
        totals = members @ table.reshape(count, -1)
        shares = np.ones((1, len(totals))) * (1 if factor is None else factor)
        return (shares @ totals).reshape(-1, *table.shape[1:])


@dataclass(frozen=True, eq=False)
class Selves:
    """Each target's own entity alone."""

    entities: Ints
    classes: Ints

    def sum(self, table: Floats, factor: Floats | None = None) -> Floats:
        """See `Summable`."""
        rows = table[self.entities]
        if factor is None:
            return rows
        return (rows.T * _picked(factor, np.arange(len(rows)), self.classes[self.entities])).T
