"""Summaries, densities, modes and roses from partitions, in one pass."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import geopandas as gpd
import pandas as pd

from geodirstat._dask.partitions import Partitions, merged_keys, refuse
from geodirstat._distribution import CircularSummary
from geodirstat._distribution.base import warn_of_weightless
from geodirstat._distribution.histogram import Histogram, fine_sums
from geodirstat._distribution.sums import GroupSums
from geodirstat._frames.bearing import Bearings
from geodirstat._frames.sample import Sample


def fit(kind: Any, data: Any, given: dict[str, Any]) -> Any:
    """The fitted estimator of a density or a rose."""
    model = kind(**given)
    (keys, (sums,)), bearings = _pass(data, given, model)
    model._result = model._finish(sums, keys, bearings)
    return model


def fit_summary(kind: type[CircularSummary], data: Any, given: dict[str, Any]) -> CircularSummary:
    """The fitted summary, with the median from the fine histogram."""
    refuse(given, bootstrap=0)
    model = kind(**given)
    (keys, (sums, fine)), bearings = _pass(data, given, model, _median_sums)
    median = Histogram(fine, bearings.angles.fold).median()
    model._result = model._finish(sums, keys, bearings, median)
    return model


class _Grouped(NamedTuple):
    keys: pd.DataFrame
    sums: list[GroupSums]


def _pass(
    data: Any, given: dict[str, Any], model: Any, *more: Callable[[Sample], GroupSums]
) -> tuple[_Grouped, Bearings]:
    """The model's own sums, then ``more``, over all partitions."""
    reader, by = type(model)(**given), model.by
    zoned = isinstance(by, gpd.GeoDataFrame | gpd.GeoSeries)
    # Zones go to the tasks under their positions, which sort as the zones stand.
    parts = Partitions(
        data, given, partial(reader._read, by=by.reset_index(drop=True) if zoned else by)
    )
    found = parts.reduce(partial(_sums, [reader._sums, *more]), _merged)
    if zoned:
        model._zones = found.keys["zone"].to_numpy()
        found.keys["zone"] = by.index.to_flat_index()[model._zones]
    warn_of_weightless(found.keys, found.sums[0].totals["weight"])
    return found, parts.bearings


def _sums(kinds: list[Callable[[Sample], GroupSums]], sample: Sample) -> _Grouped:
    return _Grouped(sample.groups.keys, [kind(sample) for kind in kinds])


def _median_sums(sample: Sample) -> GroupSums:
    """Those of the histogram's sums that its median needs."""
    sums = fine_sums(sample)
    needed = {name: sums.cells.sums[name] for name in ("weight", "offset")}
    return replace(sums, cells=replace(sums.cells, sums=needed))


def _merged(parts: Sequence[_Grouped]) -> _Grouped:
    keys, codes = merged_keys([part.keys for part in parts])
    kinds = zip(*(part.sums for part in parts), strict=True)
    return _Grouped(keys, [GroupSums.merged(kind, codes, len(keys)) for kind in kinds])
