"""Writing a GeoPackage all at once or not at all, and reading a layer of one."""

import os
import shutil
import sqlite3
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from geodirstat._core.checks import show, suggestion
from geodirstat._gpkg import layout

_KEY = "geodirstat"
_RESERVED = ("gpkg", "rtree_", "sqlite_")
# Two threads that each rewrote a copy of one file would lose the first one's layers.
_WRITING = threading.Lock()


def to_gpkg(path: str | os.PathLike[str], **layers: pd.DataFrame | pd.Series) -> None:
    """Write results as layers of a GeoPackage, with their index, dtypes and ``attrs``.

    The file's other layers are kept, and one of the same name is replaced. Either all are written
    or, after any failure, the file is as it was.

    Parameters
    ----------
    path : path
        The file, which need not exist.
    **layers : GeoDataFrame, DataFrame or Series
        Each is written under its keyword.

    Examples
    --------
    >>> streets = geodirstat.datasets.streets().dirstat.segments(axial=True)
    >>> geodirstat.to_gpkg("mesa.gpkg", streets=streets)
    >>> geodirstat.read_gpkg("mesa.gpkg", "streets").attrs["dirstat"]["axial"]
    True
    """
    if not layers:
        raise ValueError("There is nothing to write. Name layers: to_gpkg(path, wind=result).")
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder {str(target.parent)!r} does not exist. Make it first.")
    stored = {name: layout.store(_as_table(layer, name)) for name, layer in layers.items()}

    with _WRITING, tempfile.TemporaryDirectory(prefix=".geodirstat-", dir=target.parent) as folder:
        draft = Path(folder) / "draft.gpkg"
        _check_names(list(layers), _layer_names(target) if _stamp(target) else [])
        if before := _stamp(target):
            if not os.access(target, os.W_OK):
                raise PermissionError(f"{str(target)!r} is read-only. Write to another path.")
            _copy(target, draft)
        with _for_gdal(draft, writing=True) as usable:
            for name, layer in stored.items():
                _write(usable, name, layer)
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        if _stamp(target) != before or Path(f"{target}-wal").exists():
            raise ValueError(
                f"{str(target)!r} is in use by another program, so it was left as it was. "
                "Close it there, and write again."
            )
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)


def read_gpkg(path: str | os.PathLike[str], layer: str) -> gpd.GeoDataFrame | pd.DataFrame:
    """Read a layer as it was given to `to_gpkg`: its index, names, dtypes and ``attrs``.

    A layer from another program is read as ``geopandas.read_file`` would.

    Parameters
    ----------
    path : path
        The GeoPackage.
    layer : str
        The layer's name.
    """
    import pyogrio

    source = Path(path).expanduser().resolve()
    if not source.is_file():
        raise FileNotFoundError(f"There is no file {str(source)!r}.")
    if layer not in (names := _layer_names(source)):
        raise KeyError(
            f"layer={layer!r} is not in {source.name!r}.{suggestion(layer, names)} "
            f"Its layers are {show(names, 12)}."
        )
    with _for_gdal(source, writing=False) as usable:
        metadata = pyogrio.read_info(usable, layer=layer)["layer_metadata"] or {}
        table = pyogrio.read_dataframe(usable, layer=layer)
    return layout.restore(table, metadata[_KEY]) if _KEY in metadata else table


def _as_table(layer: Any, name: str) -> pd.DataFrame:
    if isinstance(layer, pd.Series):
        default = "geometry" if isinstance(layer, gpd.GeoSeries) else "value"
        table = layer.to_frame(default if layer.name is None else layer.name)
        table.attrs = layer.attrs
        return table
    if not isinstance(layer, pd.DataFrame):
        raise TypeError(
            f"The layer {name!r} must be a GeoDataFrame, DataFrame or Series, not "
            f"{type(layer).__name__}. An estimator gives one with to_frame()."
        )
    return layer


@contextmanager
def _for_gdal(path: Path, *, writing: bool) -> Iterator[Path]:
    """The file, or a copy under a plain name: pyogrio reads ``!`` and the like as in a URL."""
    if path.suffix.lower() == ".gpkg" and set("!?#;").isdisjoint(str(path)):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "copy.gpkg"
        if path.exists():
            _copy(path, copy)
        yield copy
        if writing:
            shutil.copyfile(copy, path)


def _stamp(path: Path) -> tuple[int, int, int] | None:
    """What changes when a file does; None if there is nothing in it to keep."""
    if not path.exists() or not (status := path.stat()).st_size:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


def _layer_names(path: Path) -> list[str]:
    try:
        with closing(sqlite3.connect(path)) as database:
            return [name for (name,) in database.execute("SELECT table_name FROM gpkg_contents")]
    except sqlite3.Error as error:
        raise ValueError(
            f"{str(path)!r} cannot be opened as a GeoPackage ({error}), and was left as it was. "
            "Check the path."
        ) from None


def _copy(source: Path, target: Path) -> None:
    """Copy a database, with any changes that are still in its journal."""
    with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(target)) as new:
        old.backup(new)


def _check_names(names: list[str], existing: list[str]) -> None:
    seen = {name.lower(): name for name in existing}
    for name in names:
        if not name.strip() or "\0" in name or name.lower().startswith(_RESERVED):
            raise ValueError(
                f"{name!r} cannot name a layer: it must not be blank, or start with "
                f"{show(_RESERVED)}. Choose another name."
            )
        if seen.setdefault(name.lower(), name) != name:
            raise ValueError(
                f"The layers {seen[name.lower()]!r} and {name!r} differ only in case, which a "
                "GeoPackage ignores. Use the same spelling to replace one, or another name."
            )


def _write(draft: Path, name: str, layer: layout.Stored) -> None:
    import pyogrio

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            pyogrio.write_dataframe(
                layer.table,
                draft,
                layer=name,
                driver="GPKG",
                promote_to_multi=False,
                layer_metadata={_KEY: layer.metadata},
                layer_options=layer.options,
                # Older GDAL, as in many a QGIS, warns of later versions.
                dataset_options=None if draft.exists() else {"VERSION": "1.2"},
            )
    except (pyogrio.errors.DataLayerError, pyogrio.errors.DataSourceError) as error:
        raise ValueError(
            f"The layer {name!r} could not be written, so the file was left as it was: {error}"
        ) from error
