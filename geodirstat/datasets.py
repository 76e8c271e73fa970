"""Small real data sets, in longitude and latitude (EPSG:4326).

Their sources and terms are in ``SOURCES.md``, beside the files.
"""

import pathlib as _pathlib

import geopandas as _gpd
import pandas as _pd

from geodirstat._geometry import flows as _flows

__all__ = ["earthquakes", "flights", "productivity", "states", "streets", "wind"]


def wind() -> _gpd.GeoDataFrame:
    """872 North American weather stations at 12:00 UTC on 18 March 1995.

    ``direction`` is in degrees from true north that the wind blows *from*, so pass
    ``convention="from"``. ``speed`` is in m/s, ``temperature`` in °C and ``pressure`` in hPa.
    The 146 calms have direction 0 and speed 0, so weight by speed.
    """
    return _points("wind.csv")


def flights() -> _gpd.GeoDataFrame:
    """5,366 US air routes as lines from ``origin`` to ``destination``, with ``flights`` in 2008."""
    routes = _pd.read_csv(_path("flights.csv"))
    lines = _flows(routes, _points("airports.csv"), on="iata")
    lines.attrs = {}
    return lines


def earthquakes() -> _gpd.GeoDataFrame:
    """The world's earthquakes from 31 January to 7 February 2018.

    ``time`` is in UTC and ``depth`` in km. Some values of ``magnitude`` are negative.
    """
    events = _points("earthquakes.csv")
    return events.assign(time=_pd.to_datetime(events["time"], utc=True))


def streets() -> _gpd.GeoDataFrame:
    """293 street lines in Mesa, Arizona."""
    return _gpd.read_file(_path("streets.geojson"))


def states() -> _gpd.GeoDataFrame:
    """The 48 contiguous US states, simplified, with their names in ``state``."""
    return _gpd.read_file(_path("states.geojson"))


def productivity() -> _gpd.GeoDataFrame:
    """Munnell's panel of the 48 states from 1970 to 1986, a row for each ``state`` and ``year``.

    ``gsp`` is gross state product, ``pcap`` public capital (the sum of ``hwy``, ``water`` and
    ``util``), ``pc`` private capital, ``emp`` employment and ``unemp`` the unemployment rate.
    """
    panel = _pd.read_csv(_path("productivity.csv"))
    return _gpd.GeoDataFrame(panel.merge(states(), on="state", how="left"))


def _points(name: str) -> _gpd.GeoDataFrame:
    table = _pd.read_csv(_path(name))
    return _gpd.GeoDataFrame(table, geometry=_gpd.points_from_xy(table.lon, table.lat), crs=4326)


def _path(name: str) -> _pathlib.Path:
    """A file of ``data/``, which is beside the package in a checkout and inside it in a wheel."""
    package = _pathlib.Path(__file__).parent
    shipped = package / "_data" / name
    return shipped if shipped.exists() else package.parent / "data" / name
