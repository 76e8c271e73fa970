import datetime
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
import pytest
from helpers import points

from geodirstat import read_gpkg, to_gpkg

TIMES = pd.to_datetime(["2026-03-29 00:30:00.125", "2026-10-25 04:00:00.000", None]).as_unit("us")
COLUMNS = {
    "float": [1.5, np.inf, np.nan],
    "float32": np.float32([0.1, 2, np.nan]),
    "Float64": pd.array([0.1, 2, None]),
    "int8": np.int8([1, -2, 3]),
    "int64": [2**62 + 1, -1, 0],
    "uint64": np.uint64([2**64 - 1, 1, 0]),
    "Int32": pd.array([1, 2, None], "Int32"),
    "big Int64": pd.array([2**62 + 1, 2, None]),
    "bool": [True, False, True],
    "boolean": pd.array([True, False, None]),
    "text": ["é'\"; DROP TABLE a; --", "", None],
    "nul": ["a\0b", "c", "d"],
    "json text": ['{"a": 1}', "[1]", "2026-01-01"],
    "string": pd.array(["a", "b", None], "string"),
    "arrow text": pd.array(["a", "b", None], pd.ArrowDtype(pa.string())),
    "arrow int": pd.array([1, 2, None], "int32[pyarrow]"),
    "arrow time": pd.array(TIMES, "timestamp[us][pyarrow]"),
    "category": pd.Categorical(["b", "a", None], ["z", "b", "a"], ordered=True),
    "int category": pd.Categorical([3, 1, None]),
    "big category": pd.Categorical.from_codes([1, -1, 0], [1, 2**60 + 1]),
    "bins": pd.cut([1, 5, np.nan], [0, 2, 9]),
    "time": TIMES,
    "zoned": TIMES.tz_localize("Europe/Paris"),
    "nanoseconds": (TIMES.as_unit("ns") + pd.Timedelta(1)).tz_localize("Asia/Tokyo"),
    "duration": TIMES - TIMES[0],
    "period": TIMES.to_period("M"),
    "objects": [Decimal("1.10"), datetime.date(2026, 1, 2), None],
    "nested": [[1, "a"], {"$": (1, 2)}, b"\0x"],
    "nothing": [None, None, None],
}


def three(**columns):
    frame = points([(0, 0), (1, 1), (2, 0)], 4326, **columns)
    frame.attrs = {"dirstat": {"method": "x", "bandwidth": 1.5, "by": ["a'\""]}, "own": (1, 2)}
    return frame


def assert_same(back, frame):
    pd.testing.assert_frame_equal(back, frame, check_exact=True, check_freq=False)
    assert type(back) is type(frame)
    assert back.attrs == frame.attrs
    if isinstance(frame, gpd.GeoDataFrame):
        assert (back.crs, back.active_geometry_name) == (frame.crs, frame.active_geometry_name)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "it's here.gpkg"


def round_trip(path, frame):
    to_gpkg(path, layer=frame)
    assert_same(read_gpkg(path, "layer"), frame)


@pytest.mark.parametrize("kind", COLUMNS)
def test_each_kind_of_column_and_index(path, kind):
    frame = three(values=COLUMNS[kind])
    round_trip(path, frame)
    round_trip(path, frame.set_index("values"))


@pytest.mark.parametrize("name", ["wow!/a;b#c?.gpkg", "größe/results.db"])
def test_any_path(tmp_path, name):
    (tmp_path / name).parent.mkdir()
    to_gpkg(tmp_path / name, first=three())
    round_trip(tmp_path / name, three(a=1))
    assert_same(read_gpkg(tmp_path / name, "first"), three())


def test_rings_come_back_as_closed_lines(path):
    rings = three().set_crs(None, allow_override=True).buffer(1).exterior
    to_gpkg(path, rings=rings)
    assert read_gpkg(path, "rings").geom_equals(rings).all()


def test_names_that_geopackage_treats_specially(path):
    names = ["fid", "geom", "X", "x", "geometry", "index", "größe", "方向", 'a"b;--', "", " x", 7]
    frame = three().rename_geometry("shape")
    for i, name in enumerate(names):
        frame[name] = [i, i, 0]
    round_trip(path, frame.set_axis(["b", "b", "a"]))


@pytest.mark.parametrize(
    "change",
    [
        lambda f: f.set_index(["a", "b"]),
        lambda f: f.set_index("a", drop=False),
        lambda f: f.iloc[::-1],
        lambda f: f.iloc[:0],
        lambda f: f.set_crs(None, allow_override=True),
        lambda f: f.to_crs("+proj=laea +lat_0=3 +lon_0=7 +ellps=GRS80"),
        lambda f: f.assign(other=f.geometry.to_crs(3857)),
        lambda f: f.drop(columns="geometry"),
        lambda f: f[["geometry"]],
        lambda f: f[["a", "a", "geometry"]],
        lambda f: f.drop(columns="geometry").groupby("b").agg(["min", "max"]),
        lambda f: f.set_geometry(
            gpd.GeoSeries.from_wkt(
                ["POINT Z (1 2 3)", "MULTIPOINT Z (0 0 0, 1 1 1)", None], crs=4326
            )
        ),
    ],
)
def test_shapes_of_frame(path, change):
    round_trip(path, change(three(a=[3, 1, 2], b=list("xxy"))))


def test_other_layers_are_kept_and_one_of_the_same_name_is_replaced(path):
    three(theirs=1).to_file(path, layer="theirs")
    odd = "a\"; DROP TABLE gpkg_contents; -- '"
    to_gpkg(path, **{"one": three(a=1), odd: three(b=2)})
    to_gpkg(path, **{odd: three(c=3), "bearing": three().dirstat.bearings()})
    assert set(pyogrio.list_layers(path)[:, 0]) == {"theirs", "one", odd, "bearing"}
    assert_same(read_gpkg(path, odd), three(c=3))
    assert read_gpkg(path, "theirs").theirs.tolist() == [1, 1, 1]
    assert read_gpkg(path, "bearing").attrs["dirstat"]["method"] == "bearings"
    with pytest.raises(KeyError, match=r"Did you mean \W+one"):
        read_gpkg(path, "One")


@pytest.mark.parametrize(
    ("layers", "error", "message"),
    [
        ({"old": three(a=2), "new": three(a=[object()] * 3)}, TypeError, "cannot be stored"),
        ({"old": three(a=2), "new": "text"}, TypeError, "must be a GeoDataFrame"),
        ({"OLD": three()}, ValueError, "only in case"),
        ({"gpkg_contents": three()}, ValueError, "cannot name a layer"),
        ({"old": three(a=2), "(x": three()}, ValueError, "left as it was"),
        ({}, ValueError, "nothing to write"),
    ],
)
def test_a_failed_write_changes_nothing(path, layers, error, message):
    to_gpkg(path, old=three(a=1))
    before = path.read_bytes()
    with pytest.raises(error, match=message):
        to_gpkg(path, **layers)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_a_killed_write_leaves_the_old_file(path):
    to_gpkg(path, old=three(a=1))
    script = """if True:
        import os, sys, pyogrio, geodirstat
        write = pyogrio.write_dataframe
        pyogrio.write_dataframe = lambda *args, **kwargs: (write(*args, **kwargs), os._exit(9))
        wind = geodirstat.datasets.wind()
        geodirstat.to_gpkg(sys.argv[1], old=wind, new=wind)
    """
    assert subprocess.run([sys.executable, "-c", script, path]).returncode == 9
    assert_same(read_gpkg(path, "old"), three(a=1))


def test_another_kind_of_file_or_one_in_use_is_not_overwritten(path):
    path.write_text("a thesis")
    with pytest.raises(ValueError, match="cannot be opened as a GeoPackage"):
        to_gpkg(path, a=three())
    assert path.read_text() == "a thesis"
    path.unlink()
    to_gpkg(path, a=three())
    with closing(sqlite3.connect(path)) as other:
        other.executescript("PRAGMA journal_mode=WAL; CREATE TABLE notes (x TEXT)")
        with pytest.raises(ValueError, match="in use"):
            to_gpkg(path, b=three())
    to_gpkg(path, b=three())
    assert {"a", "b"} <= set(pyogrio.list_layers(path)[:, 0])


def test_threads_lose_no_layer(path):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda name: to_gpkg(path, **{name: three()}), "abcd"))
    assert sorted(pyogrio.list_layers(path)[:, 0]) == list("abcd")


def test_a_layer_edited_elsewhere_still_opens(path):
    to_gpkg(path, t=pd.DataFrame({"n": [1, 2, 3], "gone": 0, "c": pd.Categorical(list("aab"))}))
    with closing(sqlite3.connect(path)) as editor:
        editor.executescript(
            "ALTER TABLE t DROP COLUMN gone; ALTER TABLE t ADD COLUMN note TEXT;"
            "DELETE FROM t WHERE n = 1; UPDATE t SET n = NULL, c = 'z', note = 'x' WHERE n = 2"
        )
    back = read_gpkg(path, "t")
    assert back.columns.tolist() == ["n", "c", "note"]
    assert back.c.tolist() == ["z", "b"]
    np.testing.assert_array_equal(back.n, [np.nan, 3])


def test_a_newer_format_is_refused(path):
    three().to_file(path, layer="a", metadata={"geodirstat": '{"format": 99}'})
    with pytest.raises(ValueError, match=r"format 99.*Upgrade"):
        read_gpkg(path, "a")


def released_layers():
    """What the file of each released format holds. Those files are never written again."""
    kinds = ["float", "big Int64", "boolean", "category", "bins", "zoned", "duration", "nested"]
    frame = three(fid=[5, 5, 6], X=[1, 2, 3], x=[4, 5, 6], **{k: COLUMNS[k] for k in kinds})
    frame["other"] = frame.geometry.translate(1, 1)
    table = pd.DataFrame({"z": [0.5, 1.5]})
    return {"points": frame.rename_geometry("shape").set_index(["fid", "X"]), "table": table}


@pytest.mark.parametrize("version", [1])
def test_every_released_format_opens_whole(version):
    for name, frame in released_layers().items():
        assert_same(read_gpkg(Path(__file__).with_name(f"format-{version}.gpkg"), name), frame)
