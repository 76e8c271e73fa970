"""The passes of `laws.fit_normal` over each neighbourhood, compiled."""

import math

import numpy as np

from geodirstat._core.jit import compiled
from geodirstat._core.simd import SHORT, any_arc, short_arc
from geodirstat._core.types import Array, Floats


@compiled
def neighborhood_sums(
    ends: Array, sources: Array, kernel: Floats, data: Floats, radius: float, out: Floats
) -> None:
    """Fill a row of ``out`` for each row of a CSR matrix of kernel weights.

    A row of ``data`` is a source's Cartesian point, its weight and its weight_square. A row of
    ``out`` is the six sums of `Means.from_sums`, the three of `Law.normal`, and the ``scatter``
    of `ellipse_columns`.
    """
    held = np.empty((5, len(sources)))
    x, y, z, weight, square = held[0], held[1], held[2], held[3], held[4]
    for i in range(len(ends) - 1):
        count = ends[i + 1] - ends[i]
        near, k = sources[ends[i] : ends[i + 1]], kernel[ends[i] : ends[i + 1]]
        for j in range(count):
            source = np.uint64(near[j])
            x[j], y[j], z[j] = data[source, 0], data[source, 1], data[source, 2]
            weight[j], square[j] = k[j] * data[source, 3], k[j] * k[j] * data[source, 4]
        total = squares = sx = sy = sz = 0.0
        for j in range(count):
            total += weight[j]
            squares += square[j]
            sx += weight[j] * x[j]
            sy += weight[j] * y[j]
            sz += weight[j] * z[j]
        out[i, 0], out[i, 1], out[i, 2] = count, total, squares
        out[i, 3], out[i, 4], out[i, 5] = sx, sy, sz

        if radius:
            _flatten(x, y, z, count, sx, sy, sz, radius)
        else:
            for j in range(count):
                x[j] -= sx / total
                y[j] -= sy / total
        xx = xy = yy = 0.0
        for j in range(count):
            xx += weight[j] * x[j] * x[j]
            xy += weight[j] * x[j] * y[j]
            yy += weight[j] * y[j] * y[j]
        scatter, scale = 0.0, total / (xx * yy - xy * xy)
        for j in range(count):
            pull = scale * (yy * x[j] * x[j] - 2 * xy * x[j] * y[j] + xx * y[j] * y[j])
            scatter += square[j] * pull * pull
        out[i, 6], out[i, 7], out[i, 8], out[i, 9] = xx, xy, yy, scatter


@compiled
def _flatten(
    x: Floats, y: Floats, z: Floats, count: int, sx: float, sy: float, sz: float, radius: float
) -> None:
    """Overwrite x and y with `Sphere.offsets` from the place above (sx, sy, sz)."""
    lon, lat = math.atan2(sy, sx), math.atan2(sz, math.hypot(sx, sy))
    cos_lon, sin_lon, cos_lat, sin_lat = math.cos(lon), math.sin(lon), math.cos(lat), math.sin(lat)
    far = 0
    for j in range(count):
        out = x[j] * cos_lon + y[j] * sin_lon
        x[j], y[j] = y[j] * cos_lon - x[j] * sin_lon, z[j] * cos_lat - out * sin_lat
        z[j] = 0.5 - 0.5 * (out * cos_lat + z[j] * sin_lat) / radius
        far += z[j] > SHORT
    # z now holds haversines, and arc / sine = arc / chord / √(1 − haversine).
    for j in range(count):
        gain = any_arc(z[j]) if far else short_arc(z[j])
        gain = math.sqrt(gain / max(1 - z[j], 1e-16))
        x[j] *= gain
        y[j] *= gain
