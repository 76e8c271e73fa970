"""Compiled loops that trace streamlines through a raster.

Points are Cartesian, so nothing changes at a pole or at 180°. Each vertex is filed in a hash of
cubes, to find those near a new one.
"""

import math
from typing import NamedTuple

from geodirstat._core.jit import compiled, inlined
from geodirstat._core.types import Complexes, Floats, Ints

Vector = tuple[float, float, float]

# The columns of `Trace.vertices` after the position, of `Trace.links`, and of `Trace.state`.
HEADING, LENGTH, ARC = 3, 6, 7
LINE, BEFORE, NEXT = 0, 1, 2
COUNT, LINES, CURSOR, SEED = 0, 1, 2, 3
#: The most vertices on each side of a seed.
MAX_STEPS = 50_000


class Flow(NamedTuple):
    """A raster and the rules for following it. On the sphere x and y are in radians."""

    vectors: Complexes
    margin: Floats
    west: float
    south: float
    dx: float
    dy: float
    radius: float
    axial: bool
    #: The longest step.
    step: float
    #: The gap between evenly spaced lines, or 0 to follow each seed whatever else is there.
    spacing: float


class Trace(NamedTuple):
    """The vertices so far. Each links to the one before it and to the next in its cube."""

    vertices: Floats
    links: Ints
    cubes: Ints
    state: Ints


@inlined
def _along(a: Vector, scale: float, b: Vector) -> Vector:
    return a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2]


@inlined
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def _row(table: Floats, row: int, first: int) -> Vector:
    return table[row, first], table[row, first + 1], table[row, first + 2]


@inlined
def _on_surface(flow: Flow, p: Vector) -> Vector:
    return _along(p, flow.radius / math.sqrt(_dot(p, p)) - 1, p) if flow.radius else p


@compiled
def _heading(flow: Flow, p: Vector, last: Vector, sign: float) -> tuple[Vector, float]:
    """The unit direction at p, times ``sign``, and the resultant length: 0 where there is none.

    An axis takes the sign that continues ``last``.
    """
    rows, columns = flow.margin.shape
    u, v = (p[0] - flow.west) / flow.dx, (p[1] - flow.south) / flow.dy
    east, north = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0)
    if flow.radius:
        lon, lat = math.atan2(p[1], p[0]), math.atan2(p[2], math.hypot(p[0], p[1]))
        u, v = (lon - flow.west) % (2 * math.pi) / flow.dx, (lat - flow.south) / flow.dy
        if math.pi / 2 - abs(lat) < flow.dy / 2:
            v = min(max(v, 0.0), rows - 1.0) if -1 < v < rows else v
        east = (-math.sin(lon), math.cos(lon), 0.0)
        north = (-math.sin(lat) * east[1], math.sin(lat) * east[0], math.cos(lat))
    if not (0 <= u <= columns - 1 + 1e-9 and 0 <= v <= rows - 1):
        return last, 0.0
    i, j = min(int(v), rows - 2), min(int(u), columns - 2)
    mean, margin = 0j, 0.0
    for up in range(2):
        for across in range(2):
            share = (v - i if up else 1 - v + i) * (u - j if across else 1 - u + j)
            mean += share * flow.vectors[i + up, j + across]
            margin += share * flow.margin[i + up, j + across]
    if not (margin >= 0 and abs(mean) > 1e-9):
        return last, 0.0
    angle = math.atan2(mean.imag, mean.real) * (0.5 if flow.axial else 1.0)
    way = _along(_along((0.0, 0.0, 0.0), math.cos(angle), east), math.sin(angle), north)
    if flow.axial and _dot(way, last) != 0:
        sign = math.copysign(1.0, _dot(way, last))
    return _along((0.0, 0.0, 0.0), sign, way), min(abs(mean), 1.0)


@inlined
def _cube(flow: Flow, trace: Trace, p: Vector, i: int, j: int, k: int) -> int:
    """The hash of the cube that is (i, j, k) cubes away from the one that holds p."""
    side = flow.spacing + 2 * flow.step
    x, y, z = math.floor(p[0] / side), math.floor(p[1] / side), math.floor(p[2] / side)
    return ((x + i) * 73856093 ^ (y + j) * 19349663 ^ (z + k) * 83492791) & (len(trace.cubes) - 1)


@inlined
def _offset(p: Vector, a: Vector, b: Vector) -> tuple[float, bool]:
    """The squared distance from p to the segment ab, and whether p is beside it."""
    ab, ap = _along(b, -1.0, a), _along(p, -1.0, a)
    t = _dot(ap, ab) / _dot(ab, ab) if _dot(ab, ab) > 0 else -1.0
    rest = _along(ap, -min(max(t, 0.0), 1.0), ab)
    return _dot(rest, rest), 0 <= t <= 1


@compiled
def _crowded(flow: Flow, trace: Trace, p: Vector, gap: float, arc: float) -> bool:
    """Whether p is within ``gap`` of another line, or beside a distant part of the current one."""
    layers = 1 if flow.radius else 0
    for k in range(-layers, layers + 1):
        for ij in range(9):
            v = trace.cubes[_cube(flow, trace, p, ij // 3 - 1, ij % 3 - 1, k)]
            while v >= 0:
                before = _row(trace.vertices, trace.links[v, BEFORE], 0)
                square, beside = _offset(p, before, _row(trace.vertices, v, 0))
                own = trace.links[v, LINE] == trace.state[LINES]
                distant = abs(trace.vertices[v, ARC] - arc) > 2 * gap + 2 * flow.step
                if square < gap * gap and (not own or (beside and distant)):
                    return True
                v = trace.links[v, NEXT]
    return False


@compiled
def _add(
    flow: Flow, trace: Trace, p: Vector, way: Vector, length: float, arc: float, before: int
) -> int:
    v, cube = trace.state[COUNT], _cube(flow, trace, p, 0, 0, 0)
    for axis in range(3):
        trace.vertices[v, axis], trace.vertices[v, HEADING + axis] = p[axis], way[axis]
    trace.vertices[v, LENGTH], trace.vertices[v, ARC] = length, arc
    trace.links[v, LINE], trace.links[v, BEFORE] = trace.state[LINES], before
    trace.links[v, NEXT], trace.cubes[cube] = trace.cubes[cube], v
    trace.state[COUNT] += 1
    return v


@compiled
def _follow(flow: Flow, trace: Trace, seed: int, sign: float) -> bool:
    """Extend a line from its seed by Bogacki and Shampine's steps. True if it closes."""
    start, first = _row(trace.vertices, seed, 0), _row(trace.vertices, seed, HEADING)
    p, k1, last, arc, h = start, _along((0.0, 0.0, 0.0), sign, first), seed, 0.0, flow.step / 4
    tolerance, closing = flow.step * 1e-4, flow.step / 4
    while h > flow.step / 100 and trace.state[COUNT] - seed < MAX_STEPS * (1 + (sign < 0)):
        k2, r2 = _heading(flow, _along(p, h / 2, k1), k1, sign)
        k3, r3 = _heading(flow, _along(p, 3 * h / 4, k2), k1, sign)
        q = _on_surface(flow, _along(_along(_along(p, 2 * h / 9, k1), h / 3, k2), 4 * h / 9, k3))
        k4, length = _heading(flow, q, k1, sign)
        miss = _along(_along(_along(_along(k1, -77 / 72, k1), 1 / 12, k2), 1 / 9, k3), -1 / 8, k4)
        error = h * math.sqrt(_dot(miss, miss))
        # At a critical point or the edge of the data, steps shrink until the line ends.
        if min(r2, r3, length) == 0 or error > tolerance:
            h /= 2
            continue
        square, beside = _offset(start, p, q)
        if sign > 0 and last != seed and beside and square < closing**2 and _dot(k1, first) > 0:
            _add(flow, trace, start, first, trace.vertices[seed, LENGTH], arc + h, last)
            return True
        arc += sign * h
        if _crowded(flow, trace, q, flow.spacing / 2 or closing / 4, arc):
            break
        p, k1, last = q, k4, _add(flow, trace, q, k4, length, arc, last)
        # Steps only halve or double, so that the last digits of the field do not move vertices.
        h = min(2 * h, flow.step) if error < tolerance / 10 else h
    return False


@compiled
def _line(flow: Flow, trace: Trace, p: Vector) -> None:
    """Trace both ways from p, and keep the line if it is worth drawing."""
    way, length = _heading(flow, p, (0.0, 0.0, 0.0), 1.0)
    if length == 0 or (flow.spacing and _crowded(flow, trace, p, 0.98 * flow.spacing, 0.0)):
        return
    seed = _add(flow, trace, p, way, length, 0.0, trace.state[COUNT])
    closed = _follow(flow, trace, seed, 1.0)
    ahead = trace.vertices[trace.state[COUNT] - 1, ARC]
    if not closed:
        _follow(flow, trace, seed, -1.0)
    kept = ahead - min(trace.vertices[trace.state[COUNT] - 1, ARC], 0.0) > flow.spacing
    if not (kept and flow.spacing):
        for v in range(trace.state[COUNT] - 1, seed - 1, -1):
            cube = _cube(flow, trace, _row(trace.vertices, v, 0), 0, 0, 0)
            trace.cubes[cube] = trace.links[v, NEXT]
    trace.state[COUNT] = trace.state[COUNT] if kept else seed
    trace.state[LINES] += kept


@compiled
def grow(flow: Flow, trace: Trace, seeds: Floats, budget: int) -> bool:
    """Trace until about ``budget`` more vertices are made. True once all is done.

    With a spacing, Jobard and Lefer's rule seeds new lines beside those there are, and ``seeds``
    only start the regions that it has not reached. Without, each seed's line takes its number.
    """
    state, stop = trace.state, trace.state[COUNT] + budget
    for _ in range(budget):
        if state[COUNT] >= stop:
            break
        if flow.spacing and state[CURSOR] < 2 * state[COUNT]:
            v, side = state[CURSOR] // 2, flow.spacing * (state[CURSOR] % 2 * 2 - 1)
            p, (x, y, z) = _row(trace.vertices, v, 0), _row(trace.vertices, v, HEADING)
            a, b, c = (
                _along((0.0, 0.0, 0.0), 1 / flow.radius, p) if flow.radius else (0.0, 0.0, 1.0)
            )
            left = (b * z - c * y, c * x - a * z, a * y - b * x)
            _line(flow, trace, _on_surface(flow, _along(p, side, left)))
            state[CURSOR] += 1
        elif state[SEED] < len(seeds):
            state[LINES] = state[LINES] if flow.spacing else state[SEED]
            _line(flow, trace, _row(seeds, state[SEED], 0))
            state[SEED] += 1
        else:
            return True
    return False
