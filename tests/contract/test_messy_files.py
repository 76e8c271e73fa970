"""Files as they really come. Each message leads to the next fix, and so to the clean answer."""

import io

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from methods import assert_same_figures

import geodirstat
from geodirstat import DirstatWarning

WIND = {"direction": "direction", "weight": "speed", "convention": "from"}
CALLS = {
    "summary": WIND,
    "modes": WIND,
    "rose": WIND | {"classes": ("speed", [0, 3, 6])},
    "local_mean": WIND | {"bandwidth": "300 km", "at": geodirstat.datasets.states()},
}


def located(table):
    x, y = (pd.to_numeric(table[axis], errors="coerce") for axis in ("lon", "lat"))
    return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(x, y), crs=4326)


@pytest.mark.parametrize("read", [pd.read_csv, gpd.read_file])
@pytest.mark.parametrize("method", CALLS)
def test_the_raw_wind_reports(reference, read, method):
    path = reference / "messy" / "wind_raw.csv"
    clean = pd.read_csv(path, na_values=[-9999]).dropna(subset=["lon", "lat", "direction", "speed"])
    clean = located(clean.query("abs(lon) <= 180").assign(direction=lambda t: t.direction % 360))

    def run(data, **more):
        return getattr(data.dirstat, method)(**CALLS[method], **more)

    with pytest.raises(AttributeError, match="points_from_xy"):
        run(pd.DataFrame(read(path)))
    data = located(read(path))
    with pytest.raises(ValueError, match=r"speed.*-9999.*set .* to NaN"):
        run(data)
    data["speed"] = data.speed.mask(pd.to_numeric(data.speed) == -9999)
    with pytest.raises(ValueError, match=r"impossible longitude.*drop those rows"):
        run(data)
    data = data[~((data.geometry.x.abs() > 180) | (data.geometry.y.abs() > 90))]
    with pytest.raises(ValueError, match=r"na_values=\[-9999\]"):
        run(data)
    with pytest.warns(DirstatWarning, match=f"Left out {len(data) - len(clean)} rows"):
        result = run(data, na_values=[-9999])
    assert_same_figures(result, run(clean))


@pytest.mark.parametrize("method", CALLS)
@pytest.mark.parametrize("dtype", [None, str])
def test_the_wind_as_a_spreadsheet_saves_it(method, dtype):
    wind = geodirstat.datasets.wind()
    lines = wind[["direction", "speed"]].to_csv(index=False, sep=";", decimal=",").splitlines()
    padded = [lines[0], *(f" {line.replace(';', ' ;  ')}\u00a0" for line in lines[1:]), ";", " ; "]
    table = pd.read_csv(io.StringIO("\r\n".join(padded)), sep=";", dtype=dtype)
    saved = gpd.GeoDataFrame(table, geometry=wind.geometry)
    with pytest.warns(DirstatWarning, match="2 rows of 874"):
        result = getattr(saved.dirstat, method)(**CALLS[method])
    assert_same_figures(result, getattr(wind.dirstat, method)(**CALLS[method]))


@pytest.mark.parametrize("written", ["%d/%m/%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%F %T"])
def test_dates_as_text(written):
    quakes = geodirstat.datasets.earthquakes()
    saved = quakes.assign(time=quakes.time.dt.strftime(written))
    for cycle in ("day", "week", "year"):
        assert_same_figures(*(d.dirstat.summary("time", cycle=cycle) for d in (saved, quakes)))
    if "/" in written:
        with pytest.raises(ValueError, match=r"ambiguous.*dayfirst"):
            saved[np.array(quakes.time.dt.month == 2)].dirstat.summary("time", cycle="year")
