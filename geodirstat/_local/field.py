"""The mean vector as a function of place, and sampled on a raster over the data."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np

from geodirstat._core.checks import warn
from geodirstat._core.moments import unit_vectors
from geodirstat._core.types import Complexes, Floats
from geodirstat._core.workers import Workers
from geodirstat._frames.bearing import Bearings
from geodirstat._local.vectors import Observations
from geodirstat._neighbors.engine import Neighbors
from geodirstat._neighbors.sites import Sites
from geodirstat._neighbors.window import Window
from geodirstat._space import Space, Sphere

#: Cells to a bandwidth, cells along the longer side at least, and nodes at most.
_FINENESS, _FEWEST, MAX_NODES = 6, 128, 2e6

Box = tuple[float, float, float, float]


@dataclass(frozen=True)
class Raster:
    """Values at the nodes of a regular grid in x and y, indexed by row and column."""

    x: Floats
    y: Floats
    #: The side of a cell, as a distance.
    cell: float
    #: Mean vectors from the map's own north; NaN well outside the data.
    vectors: Complexes
    #: Positive where the data reach, and negative beyond.
    margin: Floats

    @property
    def nodes(self) -> Floats:
        """The places of the nodes, of shape (row, column, 2)."""
        return np.stack(np.meshgrid(self.x, self.y), axis=-1)


@dataclass(frozen=True, eq=False)
class Field:
    """A fitted field, and where it can be trusted."""

    bearings: Bearings
    window: Window
    #: The mean vector at places, from the north of ``bearings``.
    mean: Callable[[Floats], Complexes]
    #: The distance from places to the nearest observation, as the window measures it.
    nearest: Callable[[Floats], Floats]
    #: Places with the same bounds as the data.
    outline: Floats
    #: The typical bandwidth, as a distance.
    bandwidth: float
    #: A distance that nearly every observation has a neighbour within.
    gap: float
    workers: Workers

    @classmethod
    def of(cls, data: Observations, window: Window) -> Self:
        """The field of observations in memory."""
        quiet, bandwidth = data.workers.quiet(), window.bandwidth
        if window.adaptive:
            some = data.sites.sample(500)
            bandwidth = float(np.median(Neighbors(data.sites, window, quiet, some).bandwidths))
        return cls(
            data.bearings,
            window,
            partial(_mean, data, window),
            partial(nearest_distance, data, window),
            data.xy,
            bandwidth,
            wide_gap(data.sites.gaps(quiet)),
            data.workers,
        )

    @property
    def space(self) -> Space:
        """Where the field lies."""
        return self.bearings.space

    def on_map(self, xy: Floats) -> Complexes:
        """The mean vector at places, from the map's own north."""
        mean = self.mean(xy)
        return np.abs(mean) * unit_vectors(self.bearings.on_map(xy, np.angle(mean)))

    @cached_property
    def size(self) -> float:
        """The longer side of the data's bounds, or the bandwidth round a single place."""
        return max(self.space.extent(self.outline)) or self.bandwidth or 1.0

    @cached_property
    def raster(self) -> Raster:
        """The field over the data's bounds and a little more, where observations are in reach."""
        space, cut_off = self.space, self.window.compact and not self.window.adaptive
        # Between observations that are far apart, an endless kernel passes from one to the next.
        detail = self.bandwidth if cut_off else max(self.bandwidth, self.gap / 2) or self.size
        west, south, east, north = self._box(min(detail, self.size / 20))
        across, up = space.scale(np.clip(0, south, north))
        width, height = float((east - west) * across), (north - south) * up
        cell = min(detail / self.window.elongation / _FINENESS, max(width, height) / _FEWEST)
        cell = max(cell, math.sqrt(width * height / MAX_NODES), max(width, height) / 20_000)
        if cell > detail:
            warn(
                f"The field is drawn from cells of {space.words(cell)}, the finest for a map of "
                f"this size, but it varies over {space.words(detail)}. Detail is lost: use a "
                "larger bandwidth, or a smaller area."
            )
        if isinstance(space, Sphere):
            # No direction is defined at a pole itself.
            edge = space.half_turn / 2 - cell / up / 3
            south, north = max(south, -edge), min(north, edge)
        x = np.linspace(west, east, math.ceil(width / cell) + 1)
        y = np.linspace(south, north, math.ceil(height / cell) + 1)

        nodes = np.stack(np.meshgrid(x, y), axis=-1)
        border = 1.5 * cell * self.window.elongation
        reach = max(detail - border, detail / 2) if cut_off else 2 * max(detail, self.gap)
        margin = reach - self.nearest(nodes.reshape(-1, 2)).reshape(nodes.shape[:2])
        vectors = np.full(margin.shape, np.nan + 0j)
        vectors[margin > -border] = self.on_map(nodes[margin > -border])
        return Raster(x, y, cell, vectors, margin)

    def _box(self, padding: float) -> Box:
        west, south, east, north = self.space.bounds(self.outline)
        across, up = self.space.scale((south + north) / 2)
        dx, dy = padding / float(across), padding / up
        # Uneven, so that the centre of a symmetric field falls on no node or edge.
        west, south, east, north = west - dx, south - dy, east + 0.937 * dx, north + 0.911 * dy
        if not isinstance(self.space, Sphere):
            return west, south, east, north
        half = self.space.half_turn
        west, east = (-half, half) if east - west >= 2 * half else (west, east)
        return west, max(south, -half / 2), east, min(north, half / 2)


def _mean(data: Observations, window: Window, xy: Floats) -> Complexes:
    return data.sums(window, xy).mean


def nearest_distance(data: Observations, window: Window, xy: Floats) -> Floats:
    """The distance from each place to the nearest observation that has weight."""
    places = Sites.of(data.bearings.space, xy).stretched(window.anisotropy)
    squares = data.sites.stretched(window.anisotropy).nearest(places, data.workers)
    return np.sqrt(places.restored(squares))


def wide_gap(gaps: Floats) -> float:
    """`Field.gap`, from a sample of the distances between nearest neighbours."""
    return float(np.quantile(gaps, 0.95)) if len(gaps) else 0.0
