"""Compiled loops over an entity's rows, and over stacks of small matrices.

The rows of entity j are ``starts[j]:starts[j + 1]``. The response is the last column.
"""

import numpy as np

from geodirstat._core.jit import compiled
from geodirstat._core.types import Bools, Floats, Ints

#: A column with less than this share of its sum of squares to itself is taken to be dependent.
_DEPENDENT = 1e-11


@compiled
def demean(rows: Floats, starts: Ints, means: Floats, out: Floats) -> None:
    """Each entity's means, and its rows less them. A constant becomes exactly 0."""
    for j in range(len(means)):
        first, last = starts[j], starts[j + 1]
        for row in range(first, last):
            for a in range(rows.shape[1]):
                out[row, a] = rows[row, a] - rows[first, a]
                means[j, a] += out[row, a]
        for a in range(rows.shape[1] if last > first else 0):
            means[j, a] /= last - first
        for row in range(first, last):
            for a in range(rows.shape[1]):
                out[row, a] -= means[j, a]
        for a in range(rows.shape[1] if last > first else 0):
            means[j, a] += rows[first, a]


@compiled
def cross_products(rows: Floats, starts: Ints, out: Floats) -> None:
    """Add the lower triangle of each entity's cross-products, row by row, to ``out``."""
    held = np.empty((rows.shape[1], 256))
    for j in range(len(out)):
        for first in range(starts[j], starts[j + 1], 256):
            count, place = min(starts[j + 1] - first, 256), 0
            for row in range(count):
                for a in range(rows.shape[1]):
                    held[a, row] = rows[first + row, a]
            for a in range(rows.shape[1]):
                for b in range(a + 1):
                    total = 0.0
                    for row in range(count):
                        total += held[a, row] * held[b, row]
                    out[j, place] += total
                    place += 1


@compiled
def weighted_sums(ends: Ints, sources: Ints, weights: Floats, table: Floats, out: Floats) -> None:
    """Add a sparse matrix times ``table`` to ``out``. Four pairs share each store."""
    width = table.shape[1]
    for i in range(len(out)):
        pair, total = ends[i], out[i]
        if width == 1:
            alone = 0.0
            for j in range(pair, ends[i + 1]):
                alone += weights[np.uint64(j)] * table[np.uint64(sources[np.uint64(j)]), 0]
            total[0] += alone
            continue
        while pair + 4 <= ends[i + 1]:
            a, b = table[sources[pair]], table[sources[pair + 1]]
            c, d = table[sources[pair + 2]], table[sources[pair + 3]]
            p, q, r, s = weights[pair], weights[pair + 1], weights[pair + 2], weights[pair + 3]
            for k in range(width):
                total[k] += p * a[k] + q * b[k] + r * c[k] + s * d[k]
            pair += 4
        for j in range(pair, ends[i + 1]):
            a, p = table[sources[j]], weights[j]
            for k in range(width):
                total[k] += p * a[k]


@compiled
def sweep(grams: Floats, sizes: Floats, dropped: Bools) -> None:
    """Regress the last column of each Gram matrix on the others, in place.

    The regressors' block becomes minus its inverse, the last row and column the coefficients, and
    the corner the residual sum of squares. A column that depends on earlier ones, judged against
    its sum of squares in ``sizes``, is marked and left at 0.
    """
    width = grams.shape[1]
    pivots = np.empty(width)
    for i in range(len(grams)):
        for k in range(width - 1):
            dropped[i, k] = not grams[i, k, k] > max(_DEPENDENT * sizes[i, k], 1e-280)
            scale = 0.0 if dropped[i, k] else 1 / grams[i, k, k]
            for a in range(width):
                pivots[a] = grams[i, k, a]
            for a in range(width):
                share = pivots[a] * scale
                for b in range(width):
                    grams[i, a, b] -= share * pivots[b]
            for a in range(width):
                grams[i, a, k] = grams[i, k, a] = pivots[a] * scale
            grams[i, k, k] = -scale


@compiled
def influences(
    panel: tuple[Floats, Ints, Ints],
    pairs: tuple[Ints, Ints, Floats, Floats],
    fits: tuple[Floats, Floats, Floats],
    out: Floats,
) -> None:
    """For each pair, weight × the target's inverse × the source's transformed Xᵀe."""
    rows, starts, periods = panel
    targets, sources, weights, keep = pairs
    shifts, contrasts, inverses = fits
    width = rows.shape[1]
    total, score = np.empty(width), np.empty(width)
    for pair in range(len(out)):
        i, first, last = targets[pair], starts[sources[pair]], starts[sources[pair] + 1]
        total[:], score[:], level = 0.0, 0.0, 0.0
        for row in range(first, last):
            period, residual = periods[row], 0.0
            for a in range(width):
                residual += (rows[row, a] - shifts[i, period, a]) * contrasts[i, a]
            for a in range(width):
                value = rows[row, a] - shifts[i, period, a]
                score[a] += value * residual
                total[a] += value
            level += residual * (1 - keep[pair]) / (last - first)
        for a in range(width - 1):
            for b in range(width - 1):
                out[pair, a] += weights[pair] * inverses[i, a, b] * (score[b] - level * total[b])
