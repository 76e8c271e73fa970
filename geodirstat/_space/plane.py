"""A projected CRS, or none."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike
from pyproj import CRS, Transformer

from geodirstat._core.types import Array, Box, Floats, Ints
from geodirstat._space.base import Space, refuse
from geodirstat._space.sphere import Sphere


class Plane(Space):
    """Euclidean geometry in the coordinates as they are."""

    radius = 0.0

    def __init__(self, crs: CRS | None = None) -> None:
        self.crs = crs
        self.metres = crs.axis_info[0].unit_conversion_factor if crs and crs.axis_info else None

    @property
    def projected(self) -> bool:
        """Whether the map lies on a globe, and so has a true north of its own."""
        return self.crs is not None and self.crs.is_projected

    def check(self, xy: Floats, labels: Sequence[Any], owner: Ints | None = None) -> None:
        huge = np.abs(xy) > 1e30
        if huge.any():
            problem = (
                "an infinite or absurdly large coordinate, as a no-data code or a failed to_crs "
                "leaves. Drop those rows, or use a CRS that covers them."
            )
            refuse(huge[:, 0] | huge[:, 1], labels, owner, problem)

    def embed(self, xy: Floats) -> Floats:
        return np.stack([xy[..., 0], xy[..., 1], np.zeros(xy.shape[:-1])])

    def unembed(self, points: Floats) -> Floats:
        return np.stack([points[0], points[1]], axis=-1)

    def distance(self, a: Floats, b: Floats) -> Floats:
        return np.hypot(b[..., 0] - a[..., 0], b[..., 1] - a[..., 1])

    def pair_heading(self, a: Floats, b: Floats) -> Floats:
        return np.arctan2(b[..., 1] - a[..., 1], b[..., 0] - a[..., 0])

    def course(self, a: Floats, b: Floats, north: str = "grid") -> tuple[Floats, Floats]:
        length = self.distance(a, b)
        if north == "true" and self.projected:
            globe, unproject, _ = self._globe()
            return globe.course(unproject(a), unproject(b))[0], length
        return np.where(length > 0, self.pair_heading(a, b), np.nan), length

    def offsets(self, origin: Floats, xy: Floats) -> Floats:
        return xy - origin

    def place(self, origin: Floats, offsets: Floats) -> Floats:
        return origin + offsets

    def bounds(self, xy: Floats) -> Box:
        x, y = xy.T
        return x.min(), y.min(), x.max(), y.max()

    def scale(self, y: ArrayLike) -> tuple[Floats, float]:
        return np.ones(np.shape(y)), 1.0

    def centroids(self, geometries: Array) -> Floats:
        return shapely.get_coordinates(shapely.centroid(geometries))

    def lines(self, xy: Floats, owner: Ints) -> Array:
        return shapely.linestrings(xy, indices=owner) if len(xy) else np.empty(0, dtype=object)

    def polygons(self, rings: Floats) -> Array:
        whole = np.isfinite(rings).all(axis=(1, 2))
        polygons = np.full(len(rings), None)
        polygons[whole] = shapely.polygons(rings if whole.all() else rings[whole])
        return polygons

    def fold(self, polygons: Array) -> Array:
        return polygons

    def to_grid(self, xy: Floats, heading: Floats) -> Floats:
        if not self.projected:
            return heading
        east, north = self._true_axes(xy)
        return np.angle(east * np.cos(heading) + north * np.sin(heading))

    def to_true(self, xy: Floats, heading: Floats) -> Floats:
        if not self.projected:
            return heading
        east, north = self._true_axes(xy)
        back = np.exp(-1j * heading)
        handed = np.sign((east.conj() * north).imag)
        return np.arctan2(-(east * back).imag * handed, (north * back).imag * handed)

    def _true_axes(self, xy: Floats) -> list[Array]:
        """Short geodesic steps east and north, carried through the projection, as x + iy.

        Unlike the convergence of meridians, this is right where the map does not keep angles.
        """
        globe, unproject, project = self._globe()
        here = unproject(xy)
        axes = []
        for azimuth in (90.0, 0.0):
            ahead, behind = (project(globe.geodesic(here, azimuth, d)) for d in (5.0, -5.0))
            axes.append((ahead - behind) @ np.array([1, 1j]))
        return axes

    def _globe(self) -> tuple[Sphere, Callable[[Floats], Floats], Callable[[Floats], Floats]]:
        """The globe under the map, and the ways to it and back. Off the globe is NaN."""
        assert self.crs is not None
        assert self.crs.geodetic_crs is not None
        transformer = Transformer.from_crs(self.crs, self.crs.geodetic_crs, always_xy=True)

        def carry(xy: Floats, direction: str) -> Floats:
            x, y = (axis.ravel().tolist() if axis.size == 1 else axis.ravel() for axis in xy.T)
            moved = np.array(transformer.transform(x, y, direction=direction))
            return np.where(np.isfinite(moved), moved, np.nan).reshape(xy.T.shape).T

        globe = Sphere(self.crs.geodetic_crs)
        return globe, lambda xy: carry(xy, "FORWARD"), lambda xy: carry(xy, "INVERSE")
