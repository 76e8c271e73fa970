"""Compiled loops between points and the nodes of a lattice.

A point's place is in lattice steps from the corner of its block. A *patch* holds the nodes that
a block's points touch, indexed by row, then by column and value together.
"""

import math

import numpy as np

from geodirstat._core.jit import compiled, inlined
from geodirstat._core.types import Floats, Ints

#: The nodes along each side of a point's stencil, and the steps along each side of a block.
ORDER = 16
_BARYCENTRIC = np.array([(-1.0) ** i * math.comb(ORDER - 1, i) for i in range(ORDER)])


@inlined
def _stencil(place: float, weights: Floats) -> int:
    """Lagrange's weights for a point in the middle step of its stencil, and the first node."""
    first = min(int(place), ORDER - 1)
    t = min(max(place - first, 1e-14), 1 - 1e-14) + (ORDER // 2 - 1)
    total = 0.0
    for i in range(ORDER):
        weights[i] = _BARYCENTRIC[i] / (t - i)
        total += weights[i]
    for i in range(ORDER):
        weights[i] /= total
    return first


@compiled
def spread(places: Floats, points: Ints, patch: Ints, values: Floats, patches: Floats) -> None:
    """Share the values of ``points``, of shape (point, value), among the nodes round them."""
    width = values.shape[1]
    across, up, line = np.empty(ORDER), np.empty(ORDER), np.empty(ORDER * width)
    for i in range(len(points)):
        left = np.uint64(_stencil(places[0, i], across) * width)
        bottom = _stencil(places[1, i], up)
        for column in range(width):
            value = values[points[i], column]
            for node in range(ORDER):
                line[node * width + column] = across[node] * value
        for row in range(ORDER):
            own, at, weight = patch[i], bottom + row, up[row]
            for j in range(len(line)):
                patches[own, at, left + np.uint64(j)] += weight * line[j]


@compiled
def gather(places: Floats, points: Ints, patch: Ints, patches: Floats, out: Floats) -> None:
    """Interpolate the nodes' values at ``points``: the transpose of `spread`."""
    width = out.shape[1]
    across, up, line = np.empty(ORDER), np.empty(ORDER), np.empty(ORDER * width)
    for i in range(len(points)):
        left = np.uint64(_stencil(places[0, i], across) * width)
        own, bottom = np.uint64(patch[i]), np.uint64(_stencil(places[1, i], up))
        for j in range(len(line)):
            total = 0.0
            for row in range(ORDER):
                total += up[row] * patches[own, bottom + np.uint64(row), left + np.uint64(j)]
            line[j] = total
        for column in range(width):
            total = 0.0
            for node in range(ORDER):
                total += across[node] * line[node * width + column]
            out[points[i], column] = total
