"""What all pictures share. Matplotlib is imported when the first one is drawn."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geodirstat._core.checks import show
from geodirstat._frames import geometry
from geodirstat._space import Sphere, space_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay apart under every common colour blindness.
BLUE, VERMILION, GREEN, ORANGE, SKY, PURPLE = COLORS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#56B4E9",
    "#CC79A7",
)
INK, GREY, FAINT = "#1A1A1A", "#8C8C8C", "#DDDDDD"
SEQUENTIAL, DIVERGING = "viridis", "RdBu_r"


def axes(ax: "Axes | None", size: tuple[float, float] = (6.4, 4.2), **subplot: Any) -> "Axes":
    """The user's Axes, or those of a new figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.figure(figsize=size, layout="constrained").add_subplot(**subplot)


def chart_axes(ax: "Axes | None") -> "Axes":
    """Axes for a curve: open at the top and right."""
    ax = axes(ax)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def map_axes(ax: "Axes | None", frame: gpd.GeoDataFrame) -> "Axes":
    """Axes for a map of ``frame``, on which shapes near its middle keep their proportions."""
    space = space_of(frame.crs)
    drawn = frame.geometry[~(frame.geometry.isna() | frame.geometry.is_empty)]
    west, south, east, north = drawn.total_bounds if len(drawn) else (0, 0, 1, 1)
    aspect, labels = 1.0, ("", "")
    if isinstance(space, Sphere):
        aspect = 1 / max(math.cos((south + north) / 2 * math.pi / space.half_turn), 0.1)
        labels = ("Longitude", "Latitude")
    if ax is None:
        shape = aspect * (north - south) / (east - west) if east > west else 1
        ax = axes(None, (8, 1 + 6.2 * min(max(shape, 0.35), 1)))
        ax.set(xlabel=labels[0], ylabel=labels[1])
    ax.set_aspect(aspect)
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.locator_params(nbins=7 if east - west > 5 else 5)
    return ax


def unbroken(frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """``frame`` for drawing. If it straddles 180°, its smaller side moves to join the other."""
    space, shapes = space_of(frame.crs), geometry.shapes(frame)
    xy = shapely.get_coordinates(shapes)
    if not (isinstance(space, Sphere) and len(xy)):
        return frame
    west, _, east, _ = space.bounds(xy)
    if east <= space.half_turn:
        return frame
    turn, middle = 2 * space.half_turn, (west + east) / 2
    middle -= turn * (np.median((xy[:, 0] - west) % turn + west) > space.half_turn)
    xy[:, 0] -= turn * np.rint((xy[:, 0] - middle) / turn)
    return frame.set_geometry(shapely.set_coordinates(shapes.copy(), xy), crs=frame.crs)


def recorded(result: Any, needs: Iterable[str], call: str) -> dict[str, Any]:
    """The attrs of ``result``, which must have the columns that ``dirstat.<call>`` gives."""
    if not isinstance(result, pd.DataFrame):
        raise TypeError(
            f"Pass the frame that dirstat.{call}() returns, not a {type(result).__name__}."
        )
    if absent := [name for name in needs if name not in result.columns]:
        raise KeyError(f"The frame has no {show(absent)}. Pass the result of dirstat.{call}().")
    return result.attrs.get("dirstat", {})


def colorbar(ax: "Axes", mappable: Any, label: str) -> None:
    """A slim colour bar as tall as the Axes."""
    bar = ax.figure.colorbar(mappable, cax=ax.inset_axes((1.02, 0, 0.025, 1)))
    bar.set_label(label, parse_math=False)
    bar.outline.set_linewidth(0.5)
