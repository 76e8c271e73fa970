"""``.dirstat`` on a dask-geopandas frame: the same methods, under the same signatures."""

from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn

from geodirstat import _correlogram, _ellipse, _geometry
from geodirstat._accessor import DirstatAccessor
from geodirstat._accessor.dispatch import like
from geodirstat._dask import correlogram, distribution, ellipse, local
from geodirstat._ellipse.centers import MeanCenter, StandardDistance


def _lazy(function: Callable[..., Any], data: Any, given: dict[str, Any]) -> Any:
    call = partial(function, **given)
    return data.map_partitions(call, meta=call(data._meta), enforce_metadata=False)


def _in_memory_only(name: str, data: Any, given: dict[str, Any]) -> NoReturn:
    raise TypeError(
        f"dirstat.{name}() needs all the rows at once, so a Dask frame does not offer it. Call it "
        f"on compute(), after a filter or sample(frac=...) if the rows do not fit. "
        f"{_INSTEAD.get(name, '')}".strip()
    )


_METHODS: dict[str, Callable[[Any, dict[str, Any]], Any]] = {
    "bearings": partial(_lazy, _geometry.bearings),
    "segments": partial(_lazy, _geometry.segments),
    "local_mean": local.local_mean,
    "streamlines": local.streamlines,
    "variance_contours": local.variance_contours,
    "summary": distribution.summary,
    "density": distribution.density,
    "modes": distribution.modes,
    "rose": distribution.rose,
    "ellipse": partial(ellipse.fit, _ellipse.DeviationalEllipse),
    "mean_center": partial(ellipse.fit, MeanCenter),
    "standard_distance": partial(ellipse.fit, StandardDistance),
    "spherical": partial(ellipse.fit, _ellipse.SphericalSummary),
    "correlogram": partial(correlogram.fit, _correlogram.Correlogram),
    "bearing_correlogram": partial(correlogram.fit, _correlogram.BearingCorrelogram),
    "windrose_correlogram": partial(correlogram.fit, _correlogram.WindroseCorrelogram),
    "bearing_analysis": partial(correlogram.fit, _correlogram.BearingAnalysis),
}
_INSTEAD = {
    "steps": "If each track lies within one partition, call it in map_partitions.",
    "arrows": "With a fixed length, it can be called in map_partitions.",
    "uniformity": "summary() gives Rayleigh's test.",
    "mixture": "modes() gives the main directions.",
    "median_center": "mean_center() works on all the rows.",
    "compare_ellipses": "ellipse() fits the normal model to all the rows.",
    "critical_points": "streamlines() shows where they lie.",
}


class DaskAccessor:
    """Directional statistics of a dask-geopandas frame. Reductions give results in memory."""

    def __init__(self, data: Any) -> None:
        self._data = data


for _name in dir(DirstatAccessor):
    if not _name.startswith("_"):
        _run = _METHODS.get(_name, partial(_in_memory_only, _name))
        setattr(DaskAccessor, _name, like(getattr(DirstatAccessor, _name), _run))
