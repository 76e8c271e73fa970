"""The stored format: a frame as plain fields, and the JSON that says how to put it back.

Every version that has been released must stay readable, and has a file in the tests. Version 1:

``format``
    1.
``attrs``, ``columns_names``
    The frame's attrs and the names of its column axis, as `values.pack` writes them.
``columns``
    For each column its ``name`` (packed), the ``field`` that holds it and the entries of
    `values.store`; for the active geometry its name and ``"field": null``.
``index``
    The same for each level of the index; or ``range``, as start, stop and step.
``has_crs``
    Whether the geometry had a CRS.
"""

import json
import re
from collections.abc import Hashable
from typing import Any, NamedTuple

import geopandas as gpd
import pandas as pd

from geodirstat._gpkg import values

FORMAT = 1


class Stored(NamedTuple):
    """What to hand to GDAL."""

    table: pd.DataFrame
    metadata: str
    options: dict[str, str]


class _Fields:
    """Gives out field names, which must differ by more than case."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def claim(self, wanted: Hashable) -> str:
        parts = wanted if isinstance(wanted, tuple) else [wanted]
        stem = re.sub(r"[\x00-\x1f]", " ", "_".join(map(str, parts))).strip() or "field"
        name, count = stem, 1
        while name.lower() in self._taken:
            count += 1
            name = f"{stem}_{count}"
        self._taken.add(name.lower())
        return name


def store(frame: pd.DataFrame) -> Stored:
    """A frame in the current format."""
    fields, data = _Fields(), {}
    spatial = isinstance(frame, gpd.GeoDataFrame) and frame.active_geometry_name in frame.columns

    def entry(name: Hashable, column: pd.Series, wanted: Hashable) -> dict[str, Any]:
        field = fields.claim(wanted)
        data[field], how = values.store(column.reset_index(drop=True), f"The column {wanted!r}")
        return {"name": values.pack(name), "field": field, **how}

    columns = [
        {"name": values.pack(name), "field": None}
        if spatial and name == frame.active_geometry_name
        else entry(name, column, name)
        for name, column in frame.items()
    ]
    index = frame.index
    record: dict[str, Any] = {"format": FORMAT, "columns": columns}
    if isinstance(index, pd.RangeIndex) and index.name is None and columns:
        record["range"] = [index.start, index.stop, index.step]
    else:
        record["index"] = [
            entry(name, pd.Series(index.get_level_values(i)), "index" if name is None else name)
            for i, name in enumerate(index.names)
        ]
    try:
        record["attrs"] = values.pack(frame.attrs)
    except TypeError as error:
        raise TypeError(f"The frame's attrs hold {error}. Remove that entry.") from None
    record["columns_names"] = values.pack(list(frame.columns.names))

    table = pd.DataFrame(data, pd.RangeIndex(len(frame)))
    # GDAL would take a column called fid or geom for its own.
    options = {"FID": fields.claim("fid")}
    if spatial:
        options["GEOMETRY_NAME"] = name = fields.claim("geom")
        table[name] = _without_rings(frame.geometry.array)
        table, record["has_crs"] = gpd.GeoDataFrame(table, geometry=name), frame.crs is not None
        if "geometry" in data:
            # pyogrio reads the geometry into a column of that name.
            moved = fields.claim("geometry")
            table = table.rename(columns={"geometry": moved})
            for item in [*columns, *record.get("index", ())]:
                item["field"] = moved if item["field"] == "geometry" else item["field"]
    return Stored(table, json.dumps(record, allow_nan=False), options)


def _without_rings(shapes: gpd.array.GeometryArray) -> gpd.array.GeometryArray:
    """Rings as closed lines. GeoPackage has no such type, and GDAL crashes on a layer of them."""
    rings, shapes = shapes.geom_type == "LinearRing", shapes.copy()
    shapes[rings] = gpd.array.from_wkb(gpd.array.to_wkb(shapes[rings]), shapes.crs)
    return shapes


def restore(table: pd.DataFrame, metadata: str) -> pd.DataFrame:
    """The frame that was stored. Fields added since are kept, and those removed are left out."""
    try:
        record = json.loads(metadata)
        version = record["format"]
    except (ValueError, KeyError, TypeError):
        raise ValueError(
            "The layer's geodirstat metadata are damaged. geopandas.read_file reads its fields."
        ) from None
    if version != FORMAT:
        raise ValueError(
            f"The layer is in format {version!r}, from a newer geodirstat. Upgrade to read it "
            "whole; geopandas.read_file reads its fields."
        )

    spatial = isinstance(table, gpd.GeoDataFrame)
    left = {None if spatial and name == "geometry" else name: c for name, c in table.items()}

    def restored(entries: list[dict[str, Any]]) -> list[tuple[Hashable, pd.Series]]:
        return [
            (values.unpack(entry["name"]), values.restore(left.pop(entry["field"]), entry))
            for entry in entries
            if entry["field"] in left
        ]

    columns, levels = restored(record["columns"]), restored(record.get("index", []))
    columns += left.items()
    frame = pd.DataFrame(dict(enumerate(column for _, column in columns)), table.index)
    names, axis = [name for name, _ in columns], values.unpack(record["columns_names"])
    frame.columns = pd.Index(names, tupleize_cols=len(axis) > 1)
    if frame.columns.nlevels == len(axis):
        frame.columns.names = axis
    if len(levels) > 1:
        frame.index = pd.MultiIndex.from_arrays(
            [c for _, c in levels], names=[n for n, _ in levels]
        )
    elif levels:
        name, level = levels[0]
        frame.index = pd.Index(level.rename(None), level.dtype, name=name, tupleize_cols=False)
    elif len(numbers := range(*record.get("range", [0]))) == len(frame):
        frame.index = pd.RangeIndex(numbers)
    if spatial:
        name = next(values.unpack(e["name"]) for e in record["columns"] if e["field"] is None)
        frame = gpd.GeoDataFrame(frame, geometry=name)
        if not record["has_crs"]:
            frame = frame.set_crs(None, allow_override=True)
    frame.attrs = values.unpack(record["attrs"])
    return frame
