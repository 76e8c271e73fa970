"""Shapes in longitude and latitude that stay valid across 180° and round a pole.

``half`` is half a turn in the unit of the coordinates.
"""

import math

import numpy as np
import shapely

from geodirstat._core.types import Array, Floats, Ints


def wrap(lon: Floats, half: float) -> Floats:
    """Longitudes in [-half, half). Those already there keep every bit."""
    return lon - 2 * half * np.floor((lon + half) / (2 * half))


def lines(xy: Floats, owner: Ints, half: float) -> Array:
    """One line for each run of ``owner``, in several parts where it crosses the antimeridian."""
    if not len(xy):
        return np.empty(0, dtype=object)
    lon = _off_the_cut(wrap(xy[:, 0], half), owner, half)
    xy = np.column_stack([lon, xy[:, 1]])
    before = np.flatnonzero((np.abs(np.diff(lon)) > half) & (np.diff(owner) == 0))
    if not len(before):
        return shapely.linestrings(xy, indices=owner)

    (lon_a, lat_a), (lon_b, lat_b) = (xy[i].T * (math.pi / half) for i in (before, before + 1))
    # The chord meets the plane of the antimeridian where the two ends' distances from it balance.
    a, b = np.abs(np.cos(lat_b) * np.sin(lon_b)), np.abs(np.cos(lat_a) * np.sin(lon_a))
    out = -a * np.cos(lat_a) * np.cos(lon_a) - b * np.cos(lat_b) * np.cos(lon_b)
    lat = np.arctan2(a * np.sin(lat_a) + b * np.sin(lat_b), np.abs(out)) * (half / math.pi)
    edge = np.copysign(half, lon_a)

    at = np.repeat(before + 1, 2)
    xy = np.insert(xy, at, np.column_stack([edge, lat, -edge, lat]).reshape(-1, 2), axis=0)
    starts = np.insert(np.diff(owner, prepend=-1) > 0, at, np.tile([False, True], len(before)))
    parts = shapely.linestrings(xy, indices=np.cumsum(starts) - 1)
    part_owner = np.insert(owner, at, owner[at])[starts]
    split = np.isin(part_owner, owner[before])
    kept = ~split | (shapely.length(parts) > 0)
    result = np.full(owner[-1] + 1, None)
    result[part_owner[~split]] = parts[~split]
    return shapely.multilinestrings(
        parts[split & kept], indices=part_owner[split & kept], out=result
    )


def _off_the_cut(lon: Floats, owner: Ints, half: float) -> Floats:
    """Put a vertex on the antimeridian on the same side as the rest of its line."""
    on = lon == -half
    if not on.any():
        return lon
    side = np.bincount(owner, np.sign(lon) * ~on)
    return np.where(on & (side[owner] > 0), half, lon)


def polygons(rings: Floats, half: float) -> Array:
    """The inside of each anticlockwise ring of shape (vertex, 2); None where it has a NaN."""
    result = np.full(len(rings), None)
    whole = np.flatnonzero(np.isfinite(rings).all(axis=(1, 2)))
    rings = np.concatenate([rings[whole], rings[whole, :1]], axis=1)
    lon = rings[..., 0]
    jumps = np.rint(np.diff(lon, axis=1) / (2 * half))
    lon[:, 1:] -= 2 * half * np.cumsum(jumps, axis=1)
    winding = -jumps.sum(axis=1)

    polar = winding != 0
    shapes = np.full(len(rings), None)
    shapes[~polar] = shapely.polygons(rings[~polar])
    shapes[polar] = _caps(rings[polar], winding[polar], half)
    x, y = (axis - axis[:, :1] for axis in (lon, rings[..., 1]))
    # A ring that runs clockwise on the map has both poles inside it.
    inverted = ~polar & ((x[:, :-1] * y[:, 1:] - x[:, 1:] * y[:, :-1]).sum(axis=1) < -1e-6)
    odd = polar | inverted | (np.abs(lon).max(axis=1, initial=0) > half)
    shapes[odd] = fold(shapes[odd], half)
    globe = shapely.box(-half, -half / 2, half, half / 2)
    shapes[inverted] = shapely.difference(globe, shapes[inverted])
    result[whole] = shapes
    return result


def _caps(rings: Floats, winding: Floats, half: float) -> Array:
    """Polygons for rings that go once round a pole: east round the north, west round the south."""
    # Five laps leave no seam in the one lap that is kept.
    laps = np.zeros((len(rings), 5, 1, 2))
    laps[:, :, 0, 0] = np.outer(winding, np.arange(-2, 3)) * 2 * half
    path = (rings[:, None, :-1] + laps).reshape(len(rings), 5 * (rings.shape[1] - 1), 2)
    corners = path[:, [-1, 0]]
    corners[..., 1] = (np.sign(winding) * half / 2)[:, None]
    sheets = polygonal(shapely.polygons(np.concatenate([path, corners], axis=1)))
    return polygonal(shapely.intersection(sheets, shapely.box(-half, -half, half, half)))


def fold(shapes: Array, half: float) -> Array:
    """Polygons cut at ±half, with what lay beyond moved back by a turn."""
    shapes = polygonal(shapes)
    pieces = []
    for shift in (0.0, 2 * half, -2 * half):
        window = shapely.box(shift - half, -half / 2, shift + half, half / 2)
        piece = polygonal(shapely.intersection(shapes, window))
        moved = shapely.get_coordinates(piece) - (shift, 0)
        pieces.append(polygonal(shapely.set_coordinates(piece, moved)))
    return shapely.union_all(pieces, axis=0) if len(shapes) else shapes


def polygonal(shapes: Array) -> Array:
    """The valid, polygonal part of each shape."""
    shapes = np.array(shapes, dtype=object)
    mend = ~shapely.is_valid(shapes)
    shapes[mend] = shapely.make_valid(shapes[mend], method="structure", keep_collapsed=False)
    kinds = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)
    mixed = ~np.isin(shapely.get_type_id(shapes), kinds)
    shapes[mixed] = shapely.buffer(shapes[mixed], 0)
    return shapes
