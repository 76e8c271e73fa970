"""Ellipses on the map. On the sphere each lies in the azimuthal equidistant plane of its centre."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import shapely
from pyproj import CRS, Transformer

from geodirstat._core.types import Array, Floats, Ints
from geodirstat._core.workers import Workers, slices
from geodirstat._space import Space, space_of

#: An ellipse over a tenth of the globe's radius bends, and gets this many times the vertices.
_FINER = 6


@dataclass(frozen=True)
class Ellipses:
    """One ellipse for each row of ``center``. Any figure may be NaN."""

    space: Space
    center: Floats
    #: The semi-axes.
    major: Floats
    minor: Floats
    #: Of the major axis. It is a number also where the ellipse is a circle.
    heading: Floats

    def scaled(self, factor: Floats | float) -> Self:
        """The same centres and shapes at another size."""
        return replace(self, major=self.major * factor, minor=self.minor * factor)

    def square_radii(self, xy: Floats, which: Ints) -> Floats:
        """The squared Mahalanobis radius of each point in its ellipse: 1 on the boundary."""
        along, across = self.coordinates(xy, which)
        return along * along + across * across

    def coordinates(self, xy: Floats, which: Ints) -> tuple[Floats, Floats]:
        """Each point along the axes of its ellipse, in semi-axes; NaN if that has no area."""
        offsets = self.space.offsets(self.center.take(which, axis=0), xy)
        east, north = offsets[..., 0], offsets[..., 1]
        cos, sin = np.cos(self.heading), np.sin(self.heading)
        major, minor = np.where(self.minor > 0, [self.major, self.minor], np.nan)
        return (
            east * (cos / major).take(which) + north * (sin / major).take(which),
            north * (cos / minor).take(which) - east * (sin / minor).take(which),
        )

    def polygons(self, vertices: int, workers: Workers, crs: CRS | None = None) -> Array:
        """Valid polygons, in ``crs`` if one is given; None where there is no area."""
        shapes = np.full(len(self.center), None)
        drawn, bent = (
            self.minor > 0,
            (self.major > self.space.radius / 10) & (self.space.radius > 0),
        )
        pieces = [
            (rows[part], count)
            for rows, count in (
                (np.flatnonzero(drawn & ~bent), vertices),
                (np.flatnonzero(drawn & bent), vertices * _FINER),
            )
            for part in slices(len(rows), 1e5 / count)
        ]
        space, moved = self._carrier(crs)

        def work(piece: tuple[Ints, int]) -> None:
            which, count = piece
            turn = np.linspace(0, 2 * math.pi, count, endpoint=False)
            shapes[which] = space.polygons(moved(self._placed(which, np.cos(turn), np.sin(turn))))

        workers.run(work, pieces, "Polygons")
        # Rounding, or the bend of the map beside a pole, can cross the sides of a sliver.
        size = np.abs(self.space.embed(self.center)).max(axis=0)
        thin = drawn & (self.minor < 0.01 * self.major + 1e-9 * size)
        thin[thin] = ~shapely.is_valid(shapes[thin])
        mended = shapely.make_valid(shapes[thin], method="structure", keep_collapsed=False)
        shapes[thin] = np.where(shapely.is_empty(mended), None, mended)
        return shapes

    def axes(self, crs: CRS | None = None) -> Array:
        """The major and the minor axis as lines, of shape (ellipse, 2); None if of no length."""
        space, moved = self._carrier(crs)
        steps = np.linspace(-1, 1, 33 if self.space.radius else 2)
        lines = np.full((len(self.center), 2), None)
        for axis, length in enumerate((self.major, self.minor)):
            which = np.flatnonzero(length > 0)
            xy = moved(self._placed(which, steps * (1 - axis), steps * axis))
            whole = np.isfinite(xy).all(axis=(1, 2))
            owner = np.arange(whole.sum()).repeat(len(steps))
            lines[which[whole], axis] = space.lines(xy[whole].reshape(-1, 2), owner)
        return lines

    def _placed(self, which: Ints, along: Floats, across: Floats) -> Floats:
        """The same points, given in semi-axes, on each of some ellipses."""
        major, minor, heading = (v[which, None] for v in (self.major, self.minor, self.heading))
        turn = np.exp(1j * heading)
        offsets = (major * turn) * along + (1j * minor * turn) * across
        reach = 0.999 * math.pi * self.space.radius
        if 0 < reach < major.max(initial=0):
            # The plane ends at the antipode.
            offsets *= reach / np.maximum(np.abs(offsets), reach)
        return self.space.place(self.center[which, None], offsets[..., None].view(float))

    def _carrier(self, crs: CRS | None) -> tuple[Space, Callable[[Floats], Floats]]:
        """The space of ``crs``, and the way to it. Vertices move before any cut at 180°."""
        if crs is None or crs == self.space.crs:
            return self.space, lambda xy: xy
        transformer = Transformer.from_crs(self.space.crs, crs, always_xy=True)
        return space_of(crs), lambda xy: np.stack(transformer.transform(xy[..., 0], xy[..., 1]), -1)
