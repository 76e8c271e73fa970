import numpy as np
import pandas as pd
import pytest
from helpers import azimuth, coordinates, distances, points


@pytest.fixture(params=["plane", "sphere"])
def field(request, rng):
    """Skewed noise on a trend. On the sphere it spans the antimeridian and most of a hemisphere."""
    xy = rng.random((75, 2))
    columns = {"y": xy @ [2, 1] + rng.exponential(size=75), "other": rng.normal(50, 9, 75)}
    if request.param == "plane":
        return points(xy * 100, **columns)
    return points(xy * [150, 120] + [110, -40], 4326, **columns)


@pytest.fixture
def lattice(rng):
    """A grid whose equal distances differ by rounding."""
    xy = np.stack(np.meshgrid(np.arange(9), np.arange(8)), axis=-1) * 0.1 + 1000
    return points(xy, y=rng.normal(size=72))


@pytest.fixture
def prostate(reference):
    table = pd.read_csv(reference / "correlogram" / "prostate.csv")
    return points(table[["lon", "lat"]], 4326, y=table["prostate"])


@pytest.fixture(scope="session")
def dense():
    """The matrices of distance and of compass bearing, on the sphere at each pair's midpoint."""

    def matrices(frame):
        xy = coordinates(frame)
        a, b = xy[:, None], xy[None]
        if frame.crs is None or frame.crs.is_projected:
            return distances(xy, xy), np.degrees(np.arctan2(*np.moveaxis(b - a, -1, 0)))
        (lon1, lat1), (lon2, lat2) = (np.moveaxis(np.radians(p), -1, 0) for p in (a, b))
        x = np.cos(lat1) + np.cos(lat2) * np.cos(lon2 - lon1)
        y = np.cos(lat2) * np.sin(lon2 - lon1)
        middle = [lon1 + np.arctan2(y, x), np.arctan2(np.sin(lat1) + np.sin(lat2), np.hypot(x, y))]
        return distances(xy, xy, sphere=True), azimuth(np.degrees(np.stack(middle, axis=-1)), b)

    return matrices
