"""The weights among entities: a kernel round their places, or a graph."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from geodirstat._core.checks import number
from geodirstat._core.types import Distance, Floats, Ints
from geodirstat._core.workers import Workers
from geodirstat._neighbors.engine import Neighbors, Weights
from geodirstat._neighbors.graph import GraphWeights
from geodirstat._neighbors.search import Choice, KernelKeywords, choose, refuse_beside_graph
from geodirstat._neighbors.sites import Sites
from geodirstat._neighbors.window import Window
from geodirstat._panel.layout import Layout
from geodirstat._space import Space


@dataclass(eq=False, repr=False, kw_only=True)
class PanelKeywords(KernelKeywords):
    """The keywords that say how entities are weighted."""

    bandwidth: Distance = "aicc"
    kernel: str = "bisquare"
    p: float = 2
    graph: Any = None


@dataclass(frozen=True)
class Weighting:
    """Weights that are settled."""

    space: Space
    workers: Workers
    #: A kernel round these sites, or a graph.
    among: Sites | GraphWeights
    choice: Choice | None = None

    @classmethod
    def of(
        cls,
        keywords: PanelKeywords,
        layout: Layout,
        criteria: Mapping[str, Callable[[Weights], float]],
        workers: Workers,
        fewest: int = 2,
    ) -> Self:
        """Check the keywords, and choose by ``criteria`` what they leave open."""
        space, power = layout.space, _power(keywords.p, layout.space)
        if keywords.graph is not None:
            refuse_beside_graph(keywords, p=None if power == 2 else power)
            return cls(space, workers, GraphWeights.of(keywords.graph, layout.ids, workers))
        sites = Sites.of(space, layout.xy, power=power)

        def scored(score: Callable[[Weights], float]) -> Callable[[Window], float]:
            return lambda window: score(Neighbors(sites, window, workers.quiet()))

        scores = {name: scored(score) for name, score in criteria.items()}
        choice = choose(keywords, space, sites, scores, workers, fewest=fewest)
        return cls(space, workers, sites, choice)

    def weights(self) -> Weights:
        """The weights of the entities for each other."""
        if isinstance(self.among, GraphWeights):
            return self.among
        assert self.choice is not None
        return Neighbors(self.among, self.choice.window, self.workers)

    def at(self, xy: Floats, call: str) -> Weights:
        """The weights of the entities for other places."""
        weights = self.weights()
        if not isinstance(weights, Neighbors):
            raise ValueError(
                f"{call} needs weights at new places, and a graph has none. Fit with a kernel."
            )
        return replace(
            weights, targets=Sites.of(self.space, xy, power=weights.sources.metric.power)
        )

    def shuffled(self, order: Ints) -> Weights:
        """The weights if each entity stood where the one in ``order`` does."""
        among, workers = self.among, self.workers.quiet()
        if isinstance(among, GraphWeights):
            return GraphWeights(among.matrix[order][:, order], workers)
        return replace(self, among=among.subset(order), workers=workers).weights()

    @property
    def symmetric(self) -> bool:
        """Whether two entities are sure to give each other the same weight."""
        return self.choice is not None and not self.choice.window.adaptive

    def record(self) -> dict[str, Any]:
        """The entries for a result's attrs."""
        return self.choice.record() if self.choice else {"bandwidth": None, "kernel": None}

    def words(self) -> str:
        """The weights, for a summary."""
        return self.choice.words(self.space) if self.choice else "a graph's weights"


def _power(p: Any, space: Space) -> float:
    power = math.inf if isinstance(p, float | np.floating) and p == math.inf else number(p, "p")
    if power < 1:
        raise ValueError(f"p is a Minkowski power and must be at least 1, not {p}.")
    if power != 2 and space.radius:
        raise ValueError(
            f"p={p} needs a plane, but on longitude and latitude distances follow great circles. "
            "Leave p out, or project the data with to_crs."
        )
    return power
