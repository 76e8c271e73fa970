"""Files as they really come. Each message leads to the next fix, and so to the clean answer."""

import io

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from helpers import points, turn_between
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


def test_a_result_that_has_lost_its_attrs_is_not_silently_reversed():
    wind = geodirstat.datasets.wind()
    field = wind.dirstat.local_mean(**WIND, bandwidth="200 km", keep=["direction"])
    joined = field.join(wind.speed)
    with pytest.warns(DirstatWarning, match="lost the attrs"):
        joined.dirstat.arrows()
    assert joined.dirstat.arrows(convention="from").geometry.equals(field.dirstat.arrows().geometry)
    carried = field.dirstat.arrows("direction").dirstat.bearings()
    np.testing.assert_allclose(turn_between(carried, wind.direction + 180), 0, atol=1e-6)
    with pytest.warns(DirstatWarning, match="statistic='circular'"):
        field.dirstat.correlogram("mean_direction")
    with pytest.raises(KeyError, match=r"arrows\('direction'\)"):
        wind.dirstat.modes(**WIND).dirstat.arrows()


def test_likely_slips_are_named():
    data = points(np.c_[:4, [0, 2, 1, 5]], day=pd.date_range("2026", periods=4), u=[1, 2, 3, -9999])
    with pytest.warns(DirstatWarning, match="cycle='year'"):
        data.dirstat.summary("day")
    with pytest.raises(ValueError, match="is for datetimes"):
        data.dirstat.summary([45294, 45305, 45316, 45327], cycle="year")
    with pytest.warns(DirstatWarning, match="-9999.*na_values"):
        data.dirstat.summary(("u", "u"))
    months = pd.concat([data.assign(month=month) for month in ("9", "10")])
    with pytest.warns(DirstatWarning, match="numbers as text"):
        geodirstat.DeviationalEllipse(by="month").fit(months).drift()
