"""Centres, ellipses and spherical summaries from partitions: a pass for keys, then their own."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geodirstat._core.types import Floats
from geodirstat._dask.partitions import Partitions, for_tasks, merged_keys, refuse
from geodirstat._ellipse.base import PointPattern
from geodirstat._ellipse.rows import Part, Pass, Rows
from geodirstat._frames.sample import Sample
from geodirstat._space import Space


def fit(kind: type[PointPattern], data: Any, given: dict[str, Any]) -> PointPattern:
    """The fitted estimator."""
    refuse(given, model="normal")
    model, reader = kind(**given), kind(**for_tasks(given))
    parts = Partitions(data, given, reader._read)
    model._check(parts.empty)
    whole = parts.reduce(_Groups.of, _Groups.merged)

    def total(terms: Pass) -> Floats:
        return parts.reduce(partial(_sums, whole, terms), np.add.reduce)

    model._result = model._finish(Rows(whole.space, whole.keys, whole.counts, total))
    return model


class _Groups(NamedTuple):
    keys: pd.DataFrame
    weight_scale: float
    counts: bool
    space: Space

    @classmethod
    def of(cls, sample: Sample) -> "_Groups":
        return cls(sample.groups.keys, sample.weight_scale, sample.counts, sample.space)

    @staticmethod
    def merged(parts: Sequence["_Groups"]) -> "_Groups":
        keys, _ = merged_keys([part.keys for part in parts])
        return parts[0]._replace(keys=keys, weight_scale=max(part.weight_scale for part in parts))


def _sums(whole: _Groups, terms: Pass, sample: Sample) -> Floats:
    codes = merged_keys([whole.keys, sample.groups.keys])[1][len(whole.keys) :]
    scale = sample.weight_scale / whole.weight_scale
    weight, square = sample.weight * scale, sample.weight_square * scale**2
    part = Part(sample.space, sample.xy, weight, square, codes[sample.groups.codes])
    return part.sums(terms, len(whole.keys))
