"""Local means from partitions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

from geodirstat._dask.partitions import Partitions, for_tasks, refuse
from geodirstat._frames.bearing import Bearings
from geodirstat._frames.results import Places
from geodirstat._frames.sample import Sample
from geodirstat._local import LocalMean
from geodirstat._local.vectors import Observations
from geodirstat._neighbors.choice import Choice, unsized_window
from geodirstat._space import space_of

T = TypeVar("T")


def fit_at(kind: type[LocalMean], data: Any, given: dict[str, Any]) -> LocalMean:
    """A fit with its result at some places."""
    if given.get("at") is None:
        raise ValueError(
            "On a Dask frame local_mean needs at=, a GeoSeries or GeoDataFrame of places that fit "
            "in memory, such as dirstat.grid() of a sample."
        )
    model = fit(kind, data, given)
    places = Places.at(model.at, space_of(data.crs), model.missing)
    model._result = model._described(places, model.keep)
    return model


def fit(kind: type[LocalMean], data: Any, given: dict[str, Any]) -> LocalMean:
    """A fit that has made no pass yet, ready for its maps."""
    refuse(given, adaptive=False, bootstrap=0, graph=None, search=None)
    model, reader = kind(**given), kind(**for_tasks(given)).set_params(at=None)
    if str(model.bandwidth).isalpha() or isinstance(model.anisotropy, str):
        raise ValueError(
            "On a Dask frame bandwidth and anisotropy must be given, such as bandwidth='20 km'. "
            "To choose them, fit LocalMean to sample(frac=..., random_state=0).compute(), and "
            "read bandwidth_; more data support a somewhat smaller one."
        )
    model._check()
    reader._check()
    parts = Partitions(data, given, reader._read)
    bandwidth = parts.space.length(model.bandwidth, "bandwidth")
    window = replace(unsized_window(model), bandwidth=bandwidth)
    model._settle(_Source(parts, reader), Choice(window))
    return model


@dataclass(frozen=True)
class _Source:
    parts: Partitions
    reader: LocalMean

    @property
    def bearings(self) -> Bearings:
        return self.parts.bearings

    def reduce(self, work: Callable[[Observations], T], merge: Callable[[Sequence[T]], T]) -> T:
        return self.parts.reduce(partial(_on_observations, self.reader, work), merge)


def _on_observations(reader: LocalMean, work: Callable[[Observations], T], sample: Sample) -> T:
    return work(reader._observed(sample))
