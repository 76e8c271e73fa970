"""Directional statistics for GeoPandas. Importing this package adds ``.dirstat`` to frames."""

import importlib as _importlib
import typing as _typing

from geodirstat import _accessor  # noqa: F401
from geodirstat._core.checks import DirstatWarning
from geodirstat._core.version import __version__
from geodirstat._dask import hook as _hook

if _typing.TYPE_CHECKING:
    from geodirstat import circular, datasets, plot, published
    from geodirstat._correlogram import (
        BearingAnalysis,
        BearingCorrelogram,
        Correlogram,
        WindroseCorrelogram,
    )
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

# Where the names that are imported on first use live. The other such names are modules.
_HOMES = {
    "_correlogram": "BearingAnalysis BearingCorrelogram Correlogram WindroseCorrelogram",
    "_distribution": "CircularDensity CircularSummary VonMisesMixture",
    "_ellipse": "DeviationalEllipse LocalEllipse SphericalSummary",
    "_geometry": "flows",
    "_gpkg": "read_gpkg to_gpkg",
    "_local": "LocalMean",
    "_panel": "GWPR",
}

if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'geodirstat' has no attribute {name!r}")
        for home, names in _HOMES.items():
            if name in names.split():
                return getattr(_importlib.import_module(f"geodirstat.{home}"), name)
        return _importlib.import_module(f"geodirstat.{name}")


def __dir__() -> list[str]:
    return sorted({*__all__, *globals()})


_hook.install()
