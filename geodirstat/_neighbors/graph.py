"""Weights that the user brings, as a libpysal Graph or W."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
import pandas as pd
import scipy

from geodirstat._core.checks import show
from geodirstat._core.types import Floats, Ints
from geodirstat._core.workers import Workers, slices
from geodirstat._neighbors.engine import Sums

if TYPE_CHECKING:
    from scipy.sparse import csr_array

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class GraphWeights:
    """The `Weights` of a graph. Its sources and targets are the same rows."""

    matrix: "csr_array"
    workers: Workers

    @classmethod
    def of(cls, graph: Any, ids: pd.Index, workers: Workers) -> Self:
        """The weights among ``ids``, with a self-weight of 1 where the graph gives none."""
        known = _ids(graph)
        if not ids.is_unique:
            raise ValueError(
                f"graph is matched on ids, but {show(ids[ids.duplicated()].unique())} stand more "
                "than once in the data. Use reset_index, and build the graph on that frame."
            )
        places = known.get_indexer(ids)
        if (places < 0).any():
            raise ValueError(
                f"graph has no entry for {show(ids[places < 0])}; its ids are like "
                f"{show(known, 3)}. Build it on a frame with the same ids as the data."
            )
        matrix = scipy.sparse.csr_array(graph.sparse, dtype=float)[places][:, places]
        if not (np.isfinite(matrix.data) & (matrix.data >= 0)).all():
            raise ValueError("graph has negative or missing weights. They must be 0 or more.")
        matrix = (matrix + scipy.sparse.diags_array(1.0 * (matrix.diagonal() == 0))).tocsr()
        matrix.eliminate_zeros()
        return cls(matrix, workers)

    def __len__(self) -> int:
        return self.matrix.shape[0]

    def sums(self, values: Floats, squared: Floats | None = None) -> Sums:
        """See `Weights`."""
        squared = values[:0] if squared is None else squared
        linear = (self.matrix @ values.T).T
        return Sums(linear, (self.matrix.power(2) @ squared.T).T, np.zeros(len(self)))

    def map(self, work: Callable[[Ints, "csr_array"], T]) -> Iterator[T]:
        """See `Weights`."""
        rows = np.arange(len(self))
        pieces = slices(len(self), min(5e5 * len(self) / self.matrix.nnz, 8192))
        return self.workers.map(lambda p: work(rows[p], self.matrix[p]), pieces, "Neighbourhoods")


def _ids(graph: Any) -> pd.Index:
    """The ids of the rows of ``graph.sparse``."""
    from libpysal.graph import Graph
    from libpysal.weights import W

    if isinstance(graph, Graph):
        return graph.unique_ids
    if isinstance(graph, W):
        return pd.Index(graph.id_order)
    raise TypeError(f"graph must be a libpysal Graph or W, not {type(graph).__name__}.")
