"""``.dirstat`` on GeoDataFrame and GeoSeries: dispatch only."""

from typing import Any

import geopandas as gpd
import pandas as pd

from geodirstat._accessor.correlogram import CorrelogramMethods
from geodirstat._accessor.distribution import DistributionMethods
from geodirstat._accessor.ellipse import EllipseMethods
from geodirstat._accessor.geometry import GeometryMethods
from geodirstat._accessor.local import LocalMethods
from geodirstat._accessor.panel import PanelMethods


@pd.api.extensions.register_dataframe_accessor("dirstat")
@pd.api.extensions.register_series_accessor("dirstat")
class DirstatAccessor(
    GeometryMethods,
    LocalMethods,
    DistributionMethods,
    EllipseMethods,
    CorrelogramMethods,
    PanelMethods,
):
    """Directional statistics of a GeoDataFrame or GeoSeries."""

    def __init__(self, data: Any) -> None:
        if not isinstance(data, gpd.GeoDataFrame | gpd.GeoSeries):
            raise AttributeError(
                f".dirstat needs a GeoDataFrame or GeoSeries, not a plain {type(data).__name__}. "
                "Make one with geopandas.GeoDataFrame(df, geometry=geopandas.points_from_xy(x, y), "
                "crs=...), or use geodirstat.circular for angles with no places."
            )
        self._data = data


for _family in DirstatAccessor.__bases__:
    for _name, _method in vars(_family).items():
        if not _name.startswith("_"):
            _method.__name__, _method.__qualname__ = _name, f"dirstat.{_name}"
