"""Frames to test on, and geometry worked out the textbook way to test against."""

import geopandas as gpd
import numpy as np
import pandas as pd

RADIUS = 6_371_008.8
KERNELS = {
    "gaussian": lambda z: np.exp(-(z**2) / 2),
    "exponential": lambda z: np.exp(-z),
    "bisquare": lambda z: np.where(z < 1, (1 - z**2) ** 2, 0),
    "tricube": lambda z: np.where(z < 1, (1 - z**3) ** 3, 0),
    "boxcar": lambda z: 1.0 * (z <= 1),
}


def points(xy, crs=None, **columns):
    xy = np.asarray(xy, dtype=float).reshape(-1, 2)
    table = pd.DataFrame(columns, index=pd.RangeIndex(len(xy)))
    return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(*xy.T), crs=crs)


def coordinates(frame):
    return frame.get_coordinates().to_numpy()


def turn_between(a, b, period=360):
    """The signed difference a - b, the short way round."""
    return (np.asarray(a) - np.asarray(b) + period / 2) % period - period / 2


def haversine(a, b):
    (lon1, lat1), (lon2, lat2) = (np.moveaxis(np.radians(p), -1, 0) for p in (a, b))
    h = np.sin((lat2 - lat1) / 2) ** 2
    h = h + np.cos(lat1) * np.cos(lat2) * np.sin((lon2 - lon1) / 2) ** 2
    return 2 * RADIUS * np.arcsin(np.sqrt(np.minimum(h, 1)))


def azimuth(a, b):
    """The initial compass bearing of the great circle from a to b, in degrees."""
    (lon1, lat1), (lon2, lat2) = (np.moveaxis(np.radians(p), -1, 0) for p in (a, b))
    north = np.cos(lat1) * np.sin(lat2) - np.sin(lat1) * np.cos(lat2) * np.cos(lon2 - lon1)
    return np.degrees(np.arctan2(np.sin(lon2 - lon1) * np.cos(lat2), north))


def distances(targets, sources, sphere=False):
    """The dense matrix of distances."""
    a, b = np.asarray(targets)[:, None], np.asarray(sources)[None]
    return haversine(a, b) if sphere else np.linalg.norm(a - b, axis=-1)


def kernel_matrix(distance, kernel, bandwidth, adaptive=False):
    if adaptive:
        bandwidth = np.sort(distance, axis=1)[:, [bandwidth - 1]]
    return KERNELS[kernel](distance / bandwidth)
