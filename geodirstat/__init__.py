"""Directional statistics for GeoPandas. Importing this package adds ``.dirstat`` to frames."""

from geodirstat import _accessor, circular, datasets, plot, published  # noqa: F401
from geodirstat._core.checks import DirstatWarning
from geodirstat._core.version import __version__
from geodirstat._correlogram import (
    BearingAnalysis,
    BearingCorrelogram,
    Correlogram,
    WindroseCorrelogram,
)
from geodirstat._dask import hook as _hook
from geodirstat._distribution import CircularDensity, CircularSummary, VonMisesMixture
from geodirstat._ellipse import DeviationalEllipse, LocalEllipse, SphericalSummary
from geodirstat._geometry import flows
from geodirstat._gpkg import read_gpkg, to_gpkg
from geodirstat._local import LocalMean
from geodirstat._panel import GWPR

__all__ = [
    "GWPR",
    "BearingAnalysis",
    "BearingCorrelogram",
    "CircularDensity",
    "CircularSummary",
    "Correlogram",
    "DeviationalEllipse",
    "DirstatWarning",
    "LocalEllipse",
    "LocalMean",
    "SphericalSummary",
    "VonMisesMixture",
    "WindroseCorrelogram",
    "__version__",
    "circular",
    "datasets",
    "flows",
    "plot",
    "published",
    "read_gpkg",
    "to_gpkg",
]

_hook.install()
