"""Lines that run with a field."""

import math
from typing import Any

import geopandas as gpd
import numpy as np

from geodirstat._core.checks import counted, warn, within_limit
from geodirstat._core.types import Array, Distance, Floats, Ints
from geodirstat._frames.results import Places, table
from geodirstat._local.field import Field
from geodirstat._space import Sphere

MAX_VERTICES = 5e7
#: By default, at least this many lines fit along the map, and across the area that has data.
_ALONG, _ACROSS = 45, 25
_BUDGET = 100_000


def streamlines(
    field: Field, seeds: Any, spacing: Distance | None, attrs: dict[str, Any], missing: str
) -> gpd.GeoDataFrame:
    """The result of `LocalMean.streamlines`."""
    space = field.space
    if seeds is None:
        gap = _default_spacing(field) if spacing is None else _given_spacing(field, spacing)
        _, lines, columns = _traced(field, _starts(field, gap), gap)
        return table(columns, {**attrs, "spacing": gap}, shapes=lines, space=space)

    if spacing is not None:
        raise ValueError("seeds and spacing both say where lines start. Leave one of them out.")
    places = Places.at(seeds, space, missing, "seeds")
    within_limit(len(places.xy) * 100, MAX_VERTICES, "vertices", "Use fewer seeds.")
    started, lines, columns = _traced(field, places.xy, 0.0)
    if failed := len(places.xy) - len(started):
        warn(
            f"No streamline starts from {counted(failed, 'seed')} of {len(places.xy):,}: they lie "
            "beyond the data, or where there is no mean direction. Their rows have no geometry."
        )
    columns["seed_x"], columns["seed_y"] = places.xy[started].T
    found = Places(places.frame, places.rows[started], places.xy[started])
    spread = {name: found.spread(values) for name, values in columns.items()}
    result = table(spread, {**attrs, "spacing": None}, shapes=found.spread(lines), space=space)
    result.index = places.frame.index
    return result


def _default_spacing(field: Field) -> float:
    """A share of the map's side, or less where the data fill little of it."""
    area = np.count_nonzero(field.raster.margin >= 0) * field.raster.cell**2
    return min(field.size / _ALONG, math.sqrt(area) / _ACROSS or math.inf)


def _given_spacing(field: Field, spacing: Distance) -> float:
    gap = field.space.length(spacing, "spacing")
    width, height = (side + field.size / 10 for side in field.space.extent(field.outline))
    unit = " (a plain number is in metres here)" * bool(field.space.radius)
    within_limit(
        4 * width / gap * height / gap, MAX_VERTICES, "vertices", f"Use a larger spacing{unit}."
    )
    return gap


def _starts(field: Field, spacing: float) -> Floats:
    """Places all over the data, those deepest in steady flow first."""
    raster = field.raster
    every = max(int(spacing / raster.cell / 2), 1)
    merit = (np.abs(raster.vectors) * raster.margin)[::every, ::every].ravel()
    inside = np.flatnonzero(merit > 0)
    # Rounded, so that the last digits of the sums do not choose among equals.
    ranked = np.argsort(-(merit[inside] / raster.cell).round(4), kind="stable")
    return raster.nodes[::every, ::every].reshape(-1, 2)[inside[ranked]]


def _traced(field: Field, seeds: Floats, spacing: float) -> tuple[Ints, Array, dict[str, Floats]]:
    """The number, geometry and columns of each line."""
    from geodirstat._local import streamline_loops as loops

    space, raster = field.space, field.raster
    unit = math.pi / space.half_turn if isinstance(space, Sphere) else 1.0
    west, south = raster.x[0] * unit, raster.y[0] * unit
    dx, dy = (np.ptp(axis) / (len(axis) - 1) * unit for axis in (raster.x, raster.y))
    step, axial = min(raster.cell, spacing / 4 or math.inf), field.bearings.angles.axial
    flow = loops.Flow(
        raster.vectors, raster.margin, west, south, dx, dy, space.radius, axial, step, spacing
    )
    trace = loops.Trace(
        np.empty((0, 8)), np.empty((0, 3), np.int64), np.full(1 << 20, -1), np.zeros(4, np.int64)
    )
    starts = np.ascontiguousarray(space.embed(seeds).T)
    done = False
    while not done:
        within_limit(trace.state[loops.COUNT], MAX_VERTICES, "vertices", "Ask for fewer lines.")
        room = trace.state[loops.COUNT] + _BUDGET + 2 * loops.MAX_STEPS + 2
        if (lacking := room - len(trace.links)) > 0:
            more = ((0, max(lacking, len(trace.links))), (0, 0))
            trace = trace._replace(
                vertices=np.pad(trace.vertices, more), links=np.pad(trace.links, more)
            )
        done = loops.grow(flow, trace, starts, _BUDGET)

    count = trace.state[loops.COUNT]
    order = np.lexsort((trace.vertices[:count, loops.ARC], trace.links[:count, loops.LINE]))
    vertices = trace.vertices[order]
    numbers, line = np.unique(trace.links[order, loops.LINE], return_inverse=True)
    xy, arc, length = space.unembed(vertices[:, :3].T), *vertices[:, [loops.ARC, loops.LENGTH]].T
    piece = np.diff(arc) * (np.diff(line) == 0)
    mean = np.bincount(line[1:], piece * (length[1:] + length[:-1]) / 2, len(numbers))
    columns = {
        "seed_x": xy[arc == 0, 0],
        "seed_y": xy[arc == 0, 1],
        "mean_resultant_length": np.minimum(mean / np.bincount(line[1:], piece, len(numbers)), 1),
    }
    return numbers, space.lines(xy, line), columns
