"""The mean centre, the median centre and the standard distance."""

from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import numpy as np

from geodirstat._core.checks import number
from geodirstat._core.docs import documented
from geodirstat._core.types import Array, Column, Floats
from geodirstat._core.workers import Workers
from geodirstat._ellipse.deviational import VERTICES
from geodirstat._ellipse.laws import fit_normal
from geodirstat._ellipse.median import medians
from geodirstat._ellipse.rows import Means, Rows
from geodirstat._frames import columns, geometry, results
from geodirstat._frames.sample import read_sample
from geodirstat._space.ellipses import Ellipses


@documented
def mean_center(
    frame: gpd.GeoDataFrame | gpd.GeoSeries,
    weight: Column = None,
    by: Any = None,
    *,
    location: str | None = None,
    missing: str = "drop",
    n_jobs: int = -1,
    progress: bool | None = None,
) -> gpd.GeoDataFrame:
    """The weighted mean of the places; on longitude and latitude, the spherical mean.

    Returns
    -------
    GeoDataFrame
        A point for each group, with ``n``, ``center_x`` and ``center_y``.

    Examples
    --------
    >>> centers = geodirstat.datasets.productivity().dirstat.mean_center("gsp", "year")
    >>> centers["center_x"].iloc[[0, -1]].round(1).tolist()
    [-90.3, -91.3]
    """
    workers = Workers.of(n_jobs, progress)
    sample = read_sample(frame, weight=weight, by=by, location=location, missing=missing)
    attrs = _record("mean_center", weight, by=by, location=location, missing=missing)
    return mean_center_of(Rows.of(sample, workers), attrs)


def mean_center_of(rows: Rows, attrs: Mapping[str, Any]) -> gpd.GeoDataFrame:
    """The result of `mean_center`, in one pass."""
    means = Means.of(rows)
    rows.warn_of(means.faults)
    return _table(rows, means, means.center, geometry.points(means.center), attrs)


@documented
def median_center(
    frame: gpd.GeoDataFrame | gpd.GeoSeries,
    weight: Column = None,
    by: Any = None,
    *,
    location: str | None = None,
    missing: str = "drop",
    n_jobs: int = -1,
    progress: bool | None = None,
) -> gpd.GeoDataFrame:
    """The place with the least weighted sum of distances to the data. Outliers hardly move it.

    Returns
    -------
    GeoDataFrame
        A point for each group, with ``n``, ``center_x``, ``center_y`` and the ``mean_distance``
        to it.

    Examples
    --------
    >>> center = geodirstat.datasets.earthquakes().dirstat.median_center()
    >>> center[["center_x", "center_y"]].round(1).values.tolist()
    [[-119.0, 37.9]]
    """
    workers = Workers.of(n_jobs, progress)
    sample = read_sample(frame, weight=weight, by=by, location=location, missing=missing)
    rows = Rows.of(sample, workers)
    means = Means.of(rows)
    center, distance, unsettled = medians(sample, means, workers)
    center[unsettled], distance[unsettled] = np.nan, np.nan
    rows.warn_of(means.faults | {"a median that could not be settled": unsettled})
    attrs = _record("median_center", weight, by=by, location=location, missing=missing)
    return _table(rows, means, center, geometry.points(center), attrs, mean_distance=distance)


@documented
def standard_distance(
    frame: gpd.GeoDataFrame | gpd.GeoSeries,
    weight: Column = None,
    by: Any = None,
    *,
    n_std: float = 1,
    location: str | None = None,
    missing: str = "drop",
    n_jobs: int = -1,
    progress: bool | None = None,
) -> gpd.GeoDataFrame:
    """The circle round the mean centre whose radius is the root mean square distance from it.

    Parameters
    ----------
    n_std : float
        The radius, in standard distances.

    Returns
    -------
    GeoDataFrame
        A polygon for each group, with ``n``, ``center_x``, ``center_y`` and ``radius``, which is
        in metres on longitude and latitude.

    Examples
    --------
    >>> circles = geodirstat.datasets.productivity().dirstat.standard_distance("gsp", "year")
    >>> (circles["radius"].iloc[[0, -1]] / 1000).round().tolist()
    [1368.0, 1420.0]
    """
    workers = Workers.of(n_jobs, progress)
    sample = read_sample(frame, weight=weight, by=by, location=location, missing=missing)
    settings = {"by": by, "n_std": n_std, "location": location, "missing": missing}
    attrs = _record("standard_distance", weight, **settings)
    return standard_distance_of(Rows.of(sample, workers), attrs, n_std, workers)


def standard_distance_of(
    rows: Rows, attrs: Mapping[str, Any], n_std: float, workers: Workers
) -> gpd.GeoDataFrame:
    """The result of `standard_distance`, in two passes."""
    n_std = number(n_std, "n_std", above=0, below=1e6)
    means, normal = fit_normal(rows)
    radius = n_std * normal.standard_distance
    rows.warn_of(means.faults | {"points at one place, so no circle": radius == 0})
    circles = Ellipses(rows.space, means.center, radius, radius, np.zeros(len(radius)))
    shapes = circles.polygons(VERTICES, workers)
    return _table(rows, means, means.center, shapes, attrs, radius=radius)


def _record(method: str, weight: Column, **settings: Any) -> dict[str, Any]:
    named = weight if columns.is_name(weight) else f"<{type(weight).__name__}>"
    return results.record(method, {"weight": named, **settings})


def _table(
    rows: Rows, means: Means, xy: Floats, shapes: Array, attrs: Mapping[str, Any], **more: Floats
) -> gpd.GeoDataFrame:
    values = {"n": means.n, "center_x": xy[:, 0], "center_y": xy[:, 1], **more}
    return results.table(values, attrs, keys=rows.keys, shapes=shapes, space=rows.space)
