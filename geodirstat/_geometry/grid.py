"""Regular points to evaluate at."""

import math

import geopandas as gpd
import numpy as np
import shapely

from geodirstat._core.checks import flag, within_limit
from geodirstat._core.docs import documented
from geodirstat._core.types import Array, Bools, Box, Distance, Floats
from geodirstat._frames import geometry
from geodirstat._frames.columns import as_frame
from geodirstat._frames.results import record, table
from geodirstat._space import Plane, Space, Sphere, antimeridian, space_of

MAX_POINTS = 5e7
_ALONG = 30


@documented
def grid(
    gdf: gpd.GeoDataFrame | gpd.GeoSeries, spacing: Distance | None = None, clip: bool = True
) -> gpd.GeoDataFrame:
    """Regular points over the data, to pass as ``at``.

    On longitude and latitude they lie along parallels, ``spacing`` apart on the ground.

    Parameters
    ----------
    spacing : distance, optional
        By default a thirtieth of the longer side.
    clip : bool
        True to keep only the points inside the polygons, or inside the convex hull of other data.

    Examples
    --------
    >>> len(geodirstat.datasets.states().dirstat.grid("200 km"))
    195
    """
    frame = as_frame(gdf)
    space = space_of(frame.crs)
    vertices, _ = geometry.vertices(frame, space)
    vertices = vertices[~np.isnan(vertices[:, 0] + vertices[:, 1])]
    if not len(vertices):
        raise ValueError("The frame is empty or has no geometry, so there is nothing to cover.")
    box = _box(geometry.shapes(frame), vertices, space)
    across, up = space.scale(np.clip(0, box[1], box[3]))
    width, height = float((box[2] - box[0]) * across), (box[3] - box[1]) * up
    if spacing is None:
        step = max(width, height) / _ALONG or 1.0
    else:
        step = space.length(spacing, "spacing")
    count = (width / step + 1) * (height / step + 1)
    unit = " (a plain number is in metres here)" * bool(space.radius)
    within_limit(count, MAX_POINTS, "grid points", f"Use a larger spacing{unit}.")

    xy = _rows_of_points(space, box, step)
    if flag(clip, "clip"):
        xy = xy[_inside(geometry.shapes(frame), vertices, space, box, xy, step)]
        if not len(xy):
            raise ValueError(
                f"No point of a grid with a spacing of {space.words(step)} falls inside the data. "
                "Use a smaller spacing, or clip=False."
            )
    if isinstance(space, Sphere):
        xy[:, 0] = antimeridian.wrap(xy[:, 0], space.half_turn)
    attrs = record("grid", {"spacing": step, "clip": clip})
    return table({}, attrs, shapes=shapely.points(xy), space=space)


def _box(shapes: Array, vertices: Floats, space: Space) -> Box:
    """The data's bounds. A polygon over half a turn wide, like a world box, is meant as drawn."""
    areas = shapely.get_parts(shapes[np.isin(shapely.get_type_id(shapes), geometry.POLYGONS)])
    west, _, east, _ = shapely.bounds(areas).T
    if isinstance(space, Sphere) and (east - west > space.half_turn).any():
        return Plane().bounds(vertices)
    return space.bounds(vertices)


def _rows_of_points(space: Space, box: Box, step: float) -> Floats:
    """Rows centred in the box."""
    west, south, east, north = box
    dy = step / space.scale(0)[1]
    rows = math.floor((north - south) / dy + 1e-9) + 1
    y = np.clip((south + north) / 2 + dy * (np.arange(rows) - (rows - 1) / 2), south, north)
    dx = step / space.scale(y)[0]
    # A row round the whole globe must not meet its own start.
    closed = isinstance(space, Sphere) and east - west == 2 * space.half_turn
    sizes = np.maximum(np.floor((east - west) / dx + 1e-9).astype(int) + (not closed), 1)
    row = np.repeat(np.arange(rows), sizes)
    place = np.arange(len(row)) - (np.cumsum(sizes) - (sizes + 1) / 2)[row]
    return np.column_stack([np.clip((west + east) / 2 + place * dx[row], west, east), y[row]])


def _inside(
    shapes: Array, vertices: Floats, space: Space, box: Box, xy: Floats, step: float
) -> Bools:
    """Which of the points ``xy``, in ``box``, lie in the data's outline."""
    west, _, east, _ = box

    def in_box(coordinates: Floats) -> Floats:
        if not isinstance(space, Sphere):
            return coordinates
        lon, turn = coordinates[:, 0], 2 * space.half_turn
        beyond = np.where((lon < west) | (lon > east), np.rint((lon - (west + east) / 2) / turn), 0)
        return np.column_stack([lon - turn * beyond, coordinates[:, 1]])

    shapes = shapes[~(shapely.is_missing(shapes) | shapely.is_empty(shapes))]
    if np.isin(shapely.get_type_id(shapes), geometry.POLYGONS).all():
        tree = shapely.STRtree(shapely.points(xy))
        return np.isin(
            np.arange(len(xy)), tree.query(shapely.transform(shapes, in_box), "intersects")[1]
        )
    if isinstance(space, Sphere) and east - west == 2 * space.half_turn:
        return np.ones(len(xy), dtype=bool)
    hull = shapely.convex_hull(shapely.linestrings(in_box(np.vstack([vertices, vertices[:1]]))))
    if not hull.area:
        hull = hull.buffer(0.75 * step / space.scale(0)[1])
    return shapely.intersects_xy(hull, xy)
