"""``.dirstat`` on GeoDataFrame and GeoSeries: dispatch only."""

from functools import partial
from typing import Any

import geopandas as gpd
import pandas as pd

from geodirstat._dispatch import Method

_map = partial(
    Method,
    "_local:LocalMean",
    positional=("direction", "weight"),
    without=("at", "keep", "graph", "bootstrap", "confidence", "random_state"),
)


@pd.api.extensions.register_dataframe_accessor("dirstat")
@pd.api.extensions.register_series_accessor("dirstat")
class DirstatAccessor:
    """Directional statistics of a GeoDataFrame or GeoSeries."""

    def __init__(self, data: Any) -> None:
        if not isinstance(data, gpd.GeoDataFrame | gpd.GeoSeries):
            raise AttributeError(
                f".dirstat needs a GeoDataFrame or GeoSeries, not a plain {type(data).__name__}. "
                "Make one with geopandas.GeoDataFrame(df, geometry=geopandas.points_from_xy(x, y), "
                "crs=...), or use geodirstat.circular for angles with no places."
            )
        self._data = data

    bearings = Method("_geometry:bearings")
    segments = Method("_geometry:segments")
    steps = Method("_geometry:steps")
    grid = Method("_geometry:grid")
    arrows = Method("_geometry:arrows")

    local_mean = Method("_local:LocalMean")
    streamlines = _map(then="streamlines")
    critical_points = _map(then="critical_points")
    variance_contours = _map(then="variance_contours")

    summary = Method("_distribution:CircularSummary")
    uniformity = Method("_distribution.hypotheses:Uniformity")
    compare = Method("_distribution.hypotheses:Comparison")
    density = Method("_distribution:CircularDensity")
    modes = Method(
        "_distribution:CircularDensity",
        then="modes",
        positional=("direction", "n_modes"),
        without=("resolution",),
    )
    mixture = Method("_distribution:VonMisesMixture")
    local_modes = Method("_distribution.local:LocalModes")
    rose = Method("_distribution.rose:Rose")

    ellipse = Method("_ellipse:DeviationalEllipse")
    compare_ellipses = Method("_ellipse.deviational:EllipseComparison")
    local_ellipse = Method("_ellipse:LocalEllipse")
    mean_center = Method("_ellipse.centers:MeanCenter")
    median_center = Method("_ellipse.centers:MedianCenter")
    standard_distance = Method("_ellipse.centers:StandardDistance")
    spherical = Method("_ellipse:SphericalSummary")

    correlogram = Method("_correlogram:Correlogram")
    bearing_correlogram = Method("_correlogram:BearingCorrelogram")
    windrose_correlogram = Method("_correlogram:WindroseCorrelogram")
    bearing_analysis = Method("_correlogram:BearingAnalysis")
    gradient = Method("_correlogram.gradients:gradient")
    graph = Method("_correlogram.graph:graph")

    gwpr = Method("_panel:GWPR")
    gwpr_tests = Method("_panel:GWPR", then="tests", positional=("formula", "entity", "time"))
    panel_moran = Method("_panel.moran:panel_moran")
