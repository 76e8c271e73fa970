"""The response for rows that a model was not fitted to."""

from dataclasses import replace
from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geodirstat._core.checks import counted, show, warn
from geodirstat._core.types import Column, Floats, Ints
from geodirstat._frames import columns, geometry
from geodirstat._frames.missing import usable_rows
from geodirstat._panel.layout import read_ids, read_times
from geodirstat._panel.model import Model, changes, later_rows
from geodirstat._panel.regression import Found
from geodirstat._panel.weighting import Weighting


def predict(
    frame: Any,
    model: Model,
    weighting: Weighting,
    fitted: Found,
    *,
    entity: Column,
    time: Column,
    location: str | None,
    missing: str,
) -> pd.Series:
    """``fitted`` holds the entities' ``params``, ``effect`` and any ``period_effects``."""
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"frame must be a DataFrame or GeoDataFrame, not {type(frame).__name__}.")
    kind, layout, formula = model.kind, model.layout, model.design.formula
    timed, index = kind.periods or kind.model == "fd", frame.index
    keyed = kind.entities or kind.model == "fd"
    if (keyed and not columns.is_name(entity)) or (timed and not columns.is_name(time)):
        raise ValueError("predict needs a model whose entity and time are names of columns.")
    known, names = np.full(len(frame), -1), (*frame, *index.names)
    if keyed or (entity is not None and columns.is_name(entity) and entity in names):
        known = layout.ids.get_indexer(read_ids(frame, entity))

    # Columns that were read from the map beside a table still are.
    source = replace(layout.source, table=frame, links=np.append(layout.homes, -1)[known])
    read = source.column if layout.source.is_split else partial(columns.lookup, frame)
    table = {name: formula.read(name, read(name, "term")) for name in formula.right}
    lacks = {name: np.asarray(pd.isna(values)) for name, values in table.items()}
    if timed:
        when = read_times(frame, time)
        lacks["time"] = when.isna().to_numpy()
    rows = usable_rows(index, lacks, missing)
    x = model.design.regressors({name: v[rows] for name, v in table.items()}, index[rows])
    if kind.model == "fd":
        x = _changes(x, read_ids(frame, entity).iloc[rows], when.iloc[rows], model)

    found = {name: values[known[rows]] for name, values in fitted.items()}
    if (new := known[rows] < 0).any():
        for name, values in _elsewhere(frame, rows[new], model, weighting, location).items():
            found[name][new] = values
    unknown = np.nan if kind.model == "within" else 0.0
    effects = np.where(new & kind.entities, unknown, found["effect"])
    if kind.periods:
        period = layout.periods[model.periods[0]].get_indexer(when.iloc[rows])
        own = found["period_effects"][np.arange(len(rows)), period]
        effects = effects + np.where(period < 0, unknown, own)
    result = np.full(len(frame), np.nan)
    result[rows] = np.vecdot(x[:, model.first :], found["params"])
    if (lost := np.isnan(effects) & ~np.isnan(result[rows])).any():
        warn(
            f"No prediction for {counted(int(lost.sum()), 'row')} of an entity or period whose "
            f"fixed effect was not estimated: {columns.rows(index[rows], lost)}. "
            "model='random' can predict for those."
        )
    result[rows] += effects
    return pd.Series(result, index, name="predicted")


def _elsewhere(
    frame: pd.DataFrame, rows: Ints, model: Model, weighting: Weighting, location: str | None
) -> Found:
    """The fits at the places of rows that belong to no fitted entity."""
    if not isinstance(frame, gpd.GeoDataFrame):
        raise TypeError(
            f"frame has rows of no fitted entity ({show(frame.index[rows])}), and no geometry to "
            "say where they are. Pass a GeoDataFrame, or check how the ids are written."
        )
    places = geometry.in_crs_of(frame.iloc[rows], weighting.space, "frame")
    xy = geometry.locate(places, weighting.space, location)
    if (absent := np.isnan(xy[:, 0] + xy[:, 1])).any():
        raise ValueError(
            f"frame has neither a fitted entity nor a geometry in "
            f"{columns.rows(places.index, absent)}. Give one of them, or leave those rows out."
        )
    xy, inverse = np.unique(xy, axis=0, return_inverse=True)
    found = model.regression.local(weighting.at(xy, "predict"), own=False)
    shared = found.keys() & {"params", "period_effects"}
    return {name: found[name][inverse.ravel()] for name in shared} | {"effect": np.zeros(len(rows))}


def _changes(x: Floats, ids: pd.Series, when: pd.Series, model: Model) -> Floats:
    """Each row less that of its entity in the period before; NaN if the frame has none."""
    periods = model.layout.periods.union(pd.Index(when).unique()).sort_values()
    owners, period = pd.factorize(ids)[0], periods.get_indexer(when)
    order = np.lexsort((period, owners))
    later = later_rows(owners[order], period[order], periods) & (owners[order] >= 0)
    return changes(x[order], later, model.design.intercept)[np.argsort(order)]
