"""From wind reports to a streamline map and a GeoPackage: ``python -m geodirstat.demo``."""

import argparse as _argparse
import pathlib as _pathlib

import geopandas as _gpd

import geodirstat as _geodirstat
from geodirstat.plot import _style

__all__: list[str] = []

_MARKERS = {"sink": "v", "source": "^", "vortex": "o", "saddle": "X"}


def _main(arguments: list[str] | None = None) -> None:
    parser = _argparse.ArgumentParser("python -m geodirstat.demo", description=__doc__)
    parser.add_argument("folder", nargs="?", default=".", help="where to write (default: here)")
    folder = _pathlib.Path(parser.parse_args(arguments).folder)
    folder.mkdir(parents=True, exist_ok=True)

    print("Averaging the winds of 18 March 1995. The first run compiles for some seconds.\n")
    model = _geodirstat.LocalMean("direction", "speed", convention="from", keep=True)
    model.fit(_geodirstat.datasets.wind())
    layers = {
        "stations": model.to_frame(),
        "streamlines": model.streamlines(),
        "variance": model.variance_contours(levels=[0, 0.2, 0.4, 0.6, 0.8, 1]),
        "critical_points": model.critical_points(),
    }
    _geodirstat.to_gpkg(folder / "wind.gpkg", **layers)
    _draw(layers, folder / "wind.png")

    kinds = layers["critical_points"]["kind"].value_counts().sort_index()
    print(model.summary(), end="\n\n")
    print(f"Streamlines: {len(layers['streamlines'])}")
    print(f"Critical points: {', '.join(f'{kind} {count}' for kind, count in kinds.items())}")
    print(f"Wrote {folder / 'wind.gpkg'} ({', '.join(layers)}) and {folder / 'wind.png'}")


def _draw(layers: dict[str, _gpd.GeoDataFrame], path: _pathlib.Path) -> None:
    from matplotlib import cm, colormaps, colors, figure

    ax = figure.Figure(figsize=(11, 6.6), layout="constrained").add_subplot()
    bands = layers["variance"]
    shades = colors.ListedColormap(colormaps["YlOrBr"]([0.04, 0.17, 0.32, 0.48, 0.64]))
    norm = colors.BoundaryNorm(bands.attrs["dirstat"]["levels"], shades.N)
    bands.plot(ax=ax, color=shades(norm((bands["lower"] + bands["upper"]) / 2)))
    _geodirstat.datasets.states().boundary.plot(ax=ax, color=_style.GREY, linewidth=0.4)
    _geodirstat.plot.streamlines(layers["streamlines"], ax, color="#14283C", linewidth=0.65)
    for kind, points in layers["critical_points"].groupby("kind"):
        x, y, name = points.geometry.x, points.geometry.y, kind.capitalize()
        ax.plot(x, y, _MARKERS[kind], color=_style.BLUE, ms=8, mec="white", mew=0.6, label=name)

    _style.colorbar(ax, cm.ScalarMappable(norm, shades), "Circular variance")
    ax.legend(loc="lower left", frameon=False, handletextpad=0.2)
    kilometres = bands.attrs["dirstat"]["bandwidth"] / 1000
    ax.set_title("Surface wind, 18 March 1995, 12:00 UTC", loc="left", fontweight="bold")
    ax.set_title(f"{len(layers['stations'])} stations, bandwidth {kilometres:.0f} km", loc="right")
    ax.set(xlabel="Longitude", ylabel="Latitude")
    ax.margins(0)
    ax.figure.savefig(path, dpi=150, bbox_inches="tight")  # type: ignore[union-attr]


if __name__ == "__main__":
    _main()
