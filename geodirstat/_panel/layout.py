"""Which entity and period each row belongs to, and where each entity is."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geodirstat._core.checks import counted, show, suggestion
from geodirstat._core.types import Bools, Column, Floats, Ints
from geodirstat._frames import columns, geometry, text, times
from geodirstat._frames.groups import Groups
from geodirstat._frames.missing import usable_rows
from geodirstat._frames.results import kept_columns
from geodirstat._space import Space, space_of


@dataclass(frozen=True)
class Source:
    """The user's rows: a long frame, or a table beside a map of its entities."""

    frame: gpd.GeoDataFrame
    #: ``frame`` itself, or the table.
    table: pd.DataFrame
    #: For each row of ``table``, its position in ``frame``, or -1.
    links: Ints

    @classmethod
    def of(cls, frame: gpd.GeoDataFrame, data: Any, entity: Column) -> Self:
        """From the frame and the keywords ``data`` and ``entity``."""
        if data is None:
            return cls(frame, frame, np.arange(len(frame)))
        if not isinstance(data, pd.DataFrame):
            raise TypeError(f"data must be a DataFrame, not {type(data).__name__}.")
        if entity is None or not columns.is_name(entity):
            raise ValueError("With data, entity must name the column that it shares with the map.")
        ids, mapped = (read_ids(each, entity) for each in (data, frame))
        return cls(frame, data.copy(), _match(ids, mapped, entity))

    @property
    def is_split(self) -> bool:
        """Whether the table is apart from the map."""
        return self.table is not self.frame

    @property
    def names(self) -> list[Hashable]:
        """The columns and index levels that can be read."""
        tables = (self.table, self.frame)
        found = (name for each in tables for name in (*each.columns, *each.index.names))
        unusable = (None, self.frame.active_geometry_name)
        return [name for name in dict.fromkeys(found) if name not in unusable]

    def column(self, column: Column, name: str) -> pd.Series:
        """A column of the table, or failing that of the map, for the table's rows."""
        own = not columns.is_name(column) or column in (*self.table, *self.table.index.names)
        if own or column not in self.names:
            return columns.lookup(self.table, column, name)
        values = columns.lookup(self.frame, column, name)
        return pd.Series(values.array.take(self.links, allow_fill=True), self.table.index)


@dataclass(frozen=True)
class Layout:
    """The rows that can be used, sorted by entity and then by period."""

    source: Source
    space: Space
    #: The position in the table of each row.
    rows: Ints
    #: The rows of entity j are ``starts[j]:starts[j + 1]``.
    starts: Ints
    #: The position in ``periods`` of each row's period.
    period: Ints
    #: The entities' ids: without ``entity``, labels of the frame's index.
    ids: pd.Index
    periods: pd.Index
    #: A position in the frame for each entity.
    homes: Ints
    xy: Floats

    @classmethod
    def of(
        cls,
        source: Source,
        entity: Column,
        time: Column,
        lacks: Mapping[str, Bools],
        location: str | None,
        missing: str,
    ) -> Self:
        """``lacks`` marks the rows with no value for something else that is needed."""
        if entity is None and time is not None:
            raise ValueError(
                "time needs entity too: the column that says which rows are of one place."
            )
        table, space = source.table, space_of(source.frame.crs)
        ids = pd.Series(np.arange(len(table))) if entity is None else read_ids(table, entity)
        when = pd.Series(np.zeros(len(table), int)) if time is None else read_times(table, time)
        (who, names), (period, periods) = _coded(ids, "entity"), _coded(when, "time")
        homes, xy, placed = _places(source, space, who, names, location)
        lacks = {"entity": who < 0, "time": period < 0, "geometry": ~placed & (who >= 0), **lacks}
        rows = usable_rows(table.index, lacks, missing)

        cells = who[rows] * len(periods) + period[rows]
        if not (np.diff(cells) > 0).all():
            order = np.argsort(cells)
            rows, cells = rows[order], cells[order]
        if len(twice := np.unique(cells[1:][np.diff(cells) == 0])):
            _refuse_repeats(names[twice // len(periods)], periods[twice % len(periods)], time)
        sizes = np.bincount(who[rows], minlength=len(names))
        used = np.flatnonzero(sizes)
        index = table.index[used] if entity is None else names[used]
        starts = np.append(0, np.cumsum(sizes[used]))
        return cls(source, space, rows, starts, period[rows], index, periods, homes[used], xy[used])

    @cached_property
    def owners(self) -> Ints:
        """The entity of each row."""
        return np.repeat(np.arange(len(self.ids)), np.diff(self.starts))

    def spread(self, values: Floats, name: str) -> pd.Series:
        """Values for the rows that are used, on the table's index."""
        full = np.full(len(self.source.table), np.nan)
        full[self.rows] = values
        return pd.Series(full, self.source.table.index, name=name)

    def kept(self, keep: Any, taken: Collection[str]) -> dict[Hashable, Any]:
        """The columns that ``keep`` asks for, with a value for each entity.

        ``keep=True`` passes over those that change over time or whose names are ``taken``.
        """
        frame, links, kept = self.source.frame, self.source.links[self.rows], {}
        named = isinstance(keep, str) or pd.api.types.is_list_like(keep)
        for name in kept_columns(frame, keep):
            steady = self.source.is_split or len(self.rows) == len(self.ids)
            if not steady:
                codes = text.distinct(frame[name], f"keep={name!r}")[0][links]
                steady = (codes == codes[self.starts[self.owners]]).all()
            if named and not steady:
                raise ValueError(
                    f"keep names {name!r}, which changes over time, but the result has one row "
                    "for each entity. Leave it out, or aggregate it first."
                )
            if steady and (named or name not in taken):
                kept[name] = frame[name].array.take(links[self.starts[:-1]])
        return kept

    def words(self) -> str:
        """The size and shape of the panel, for a summary."""
        n, entities, periods = len(self.rows), len(self.ids), len(np.unique(self.period))
        if periods == 1:
            return f"{n:,} in a cross-section"
        shape = "balanced" if n == entities * periods else "unbalanced"
        return f"{n:,}: {entities:,} entities in {counted(periods, 'period')}, {shape}"


def labels(**given: Column) -> dict[str, Any]:
    """Arguments for a result's attrs, where a column's name belongs but its values do not."""
    return {
        name: column if columns.is_name(column) else "<array>" for name, column in given.items()
    }


def read_ids(table: pd.DataFrame, entity: Column) -> pd.Series:
    """The entity of each row. Blank text is missing."""
    ids = columns.lookup(table, entity, "entity")
    if ids.dtype.kind != "O" or isinstance(ids.dtype, pd.CategoricalDtype):
        return ids
    codes, words = text.distinct(ids, "entity")
    blank = [code for code, word in words.items() if isinstance(word, str) and not word.strip()]
    return ids.mask(np.isin(codes, blank)) if blank else ids


def read_times(table: pd.DataFrame, time: Column) -> pd.Series:
    """The period of each row: as a date or a number if it can be, so that it sorts as one."""
    values, what = columns.lookup(table, time, "time"), columns.label(time, "time")
    if values.dtype.kind in "biufm" or getattr(values.dtype, "ordered", False):
        return values
    if (dates := times.as_times(values, what, local=False)) is not None:
        return pd.Series(dates, name=values.name)
    try:
        return pd.Series(columns.to_floats(values, what), name=values.name).convert_dtypes()
    except ValueError:
        return columns.plain(values)


def follows(periods: pd.Index) -> Bools:
    """For each of the sorted periods, whether the one before it in the list is just before it.

    Where all gaps are whole multiples of the least, a longer one is a period that no entity has.
    Otherwise the periods are waves that follow each other however far apart they are.
    """
    if isinstance(periods, pd.CategoricalIndex):
        places = periods.codes
    elif isinstance(periods, pd.DatetimeIndex):
        months = (periods.year * 12 + periods.month).to_numpy()
        places = months if np.diff(months).all() else periods.asi8
    elif periods.dtype.kind in "biufm":
        places = pd.to_numeric(periods).to_numpy(dtype=float)
    else:
        raise ValueError(
            f"model='fd' needs the order of the periods, and time holds text such as "
            f"{show(periods, 3)}. Convert it to numbers, dates or an ordered Categorical."
        )
    gaps = np.diff(places).astype(float)
    steps = gaps / gaps.min(initial=np.inf)
    return np.append(False, (steps < 1.5) | (not np.allclose(steps, np.rint(steps))))


def _coded(values: pd.Series, name: str) -> tuple[Ints, pd.Index]:
    """A code for each row, -1 where it is missing, and the sorted values behind the codes."""
    known = values.notna().to_numpy()
    groups = Groups.of({name: values if known.all() else values[known]}, int(known.sum()))
    codes = np.full(len(values), -1)
    codes[known] = groups.codes
    return codes, pd.Index(groups.keys[name]).rename(name if values.name is None else values.name)


def _refuse_repeats(ids: pd.Index, periods: pd.Index, time: Column) -> None:
    if time is None:
        raise ValueError(
            f"entity is repeated: {show(ids)}. For a panel, name the column of periods as time."
        )
    raise ValueError(
        f"Some (entity, time) pairs are repeated: {show(list(zip(ids, periods, strict=True)))}. "
        "Each must have one row: drop the copies, or aggregate them with groupby."
    )


def _match(ids: pd.Series, mapped: pd.Series, entity: Column) -> Ints:
    """The row of the map for each id of the table, or -1."""
    listed = np.flatnonzero(mapped.notna())
    known = pd.Index(columns.plain(mapped).iloc[listed])
    if not known.is_unique:
        raise ValueError(
            f"With data, the map needs one row for each entity, but {entity!r} repeats "
            f"{show(known[known.duplicated()].unique())}. Use dissolve or drop_duplicates."
        )
    links = np.append(listed, -1)[known.get_indexer(columns.plain(ids))]
    lost, spare = ids[links < 0].dropna().unique(), known.difference(ids.unique(), sort=False)
    spellings = {_spelling(name): name for name in spare} if len(lost) else {}
    if twins := [name for name in lost if _spelling(name) in spellings]:
        raise ValueError(
            f"The ids in {entity!r} are written differently: {show(twins[:1])} in data, and "
            f"{show([spellings[_spelling(twins[0])]])} in the map. The likely cause is that one "
            "was read as a number and lost its leading zeros, or differs in case or spaces. Make "
            "them alike, for example with astype(str).str.zfill(5) or read_csv(..., dtype=str)."
        )
    if len(lost) and (links < 0).all():
        raise ValueError(
            f"data and the map share no id in {entity!r}: data has {show(lost, 3)}, and the map "
            f"{show(known, 3)}.{suggestion(lost[0], known[:1000])}"
        )
    return links


def _spelling(name: object) -> str:
    return text.normal(name).removesuffix(".0").lstrip("0")


def _places(
    source: Source, space: Space, who: Ints, names: pd.Index, location: str | None
) -> tuple[Ints, Floats, Bools]:
    """Each entity's row of the frame and its place; and which rows of the table have a place.

    A shape that is repeated in every period is measured once.
    """
    shapes = np.append(geometry.shapes(source.frame), np.array([None]))
    links, frame = source.links, source.frame[[source.frame.active_geometry_name]]
    placed = (who >= 0) & (shapely.is_geometry(shapes) & ~shapely.is_empty(shapes))[links]
    rows = np.flatnonzero(placed)[::-1]
    homes = np.full(len(names), -1)
    homes[who[rows]] = links[rows]
    xy = np.full((len(names), 2), np.nan)
    xy[homes >= 0] = geometry.locate(frame.iloc[homes[homes >= 0]], space, location)

    rows = rows[links[rows] != homes[who[rows]]]
    rows = rows[~shapely.equals_identical(shapes[links[rows]], shapes[homes[who[rows]]])]
    if len(rows):
        gaps = space.distance(geometry.locate(frame.iloc[rows], space, location), xy[who[rows]])
        moved = gaps > 1e-9 * (space.radius or np.nanmax(np.abs(xy), initial=0))
        if moved.any():
            raise ValueError(
                f"An entity has more than one location: {show(names[np.unique(who[rows[moved]])])}"
                f", for instance {shapes[homes[who[rows[moved][0]]]].wkt[:60]} and "
                f"{shapes[rows[moved][0]].wkt[:60]}. Give each one geometry, or pass a map with a "
                "row for each entity and the panel as data."
            )
        placed[rows[np.isnan(gaps)]] = False
    return homes, xy, placed & np.append(~np.isnan(xy).any(axis=1), False)[who]
