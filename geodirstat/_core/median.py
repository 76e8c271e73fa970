"""The circular median of many groups at once, by one sort.

Fold each angle into [0, π), and give it the sign s = −1 if that took half a turn. The summed arc
from a direction a in [0, π), less its average over the circle, is then Σ s w (|a − φ| − π/2), and
from the opposite direction it is minus that. So two running sums give it everywhere.
"""

import math

import numpy as np

from geodirstat._core.angles import wrapped
from geodirstat._core.grouped import greatest_by
from geodirstat._core.types import Floats, Ints

#: Slopes and sums of arcs this close are tied, in units of a group's total weight.
_TIE = 1e-9


def median_theta(theta: Floats, weight: Floats, codes: Ints, count: int) -> Floats:
    """The angle with the least weighted sum of arcs to each group's angles.

    Where an arc ties it is the middle, and where separate directions tie, one of those. Where
    all directions tie it is NaN.
    """
    sizes = np.bincount(codes, minlength=count)
    stops = np.cumsum(sizes)
    folded, opposite = _folded(theta)
    keys = codes * 4.0 + folded
    order = np.argsort(keys)
    folded = folded.take(order)
    # A power of two brings each group's weight near 1, and leaves sums of counts exact.
    scale = np.ldexp(1.0, -np.frexp(np.bincount(codes, weight, count))[1])
    signed = (weight * (1 - 2.0 * opposite)).take(order) * np.repeat(scale, sizes)
    mass, moment = _running(signed), _running(signed * folded)
    first_mass, last_mass = mass[stops - sizes], mass[stops]
    middle_mass, middle_moment = (first_mass + last_mass) / 2, moment[stops - sizes] + moment[stops]

    def excess(group: Ints, angle: Floats, passed: Ints) -> Floats:
        """The summed arc less its average, at a folded angle after ``passed`` sorted rows."""
        slope = 2 * (mass[passed] - middle_mass[group])
        rest = middle_moment[group] - 2 * moment[passed]
        return angle * slope + rest - math.pi / 2 * (last_mass - first_mass)[group]

    # The least sum lies where the slope changes sign.
    level = np.repeat(middle_mass, sizes)
    before, after = mass[:-1] - level, mass[1:] - level
    turning = ((before <= _TIE) | (after <= _TIE)) & ((before >= -_TIE) | (after >= -_TIE))
    rows = np.flatnonzero(turning)
    group = codes[order[rows]]
    height = excess(group, folded[rows], rows)
    depth = greatest_by(group, np.abs(height), count)
    tied = np.abs(height) >= depth[group] - _TIE
    group, angle = group[tied], (folded[rows] - math.pi * (height > 0))[tied]

    one = np.where(depth > _TIE, greatest_by(group, angle, count), np.nan)
    offset = wrapped(angle - one[group])
    middle = one + (greatest_by(group, offset, count) - greatest_by(group, -offset, count)) / 2
    wide = np.flatnonzero(np.abs(middle - one) > 0)
    at, opposite = _folded(middle[wide])
    passed = np.searchsorted(keys, wide * 4.0 + at, sorter=order)
    flat = excess(wide, at, passed) * (1 - 2.0 * opposite) <= 2 * _TIE - depth[wide]
    one[wide[flat]] = middle[wide[flat]]
    return one


def _folded(theta: Floats) -> tuple[Floats, np.ndarray]:
    """Angles brought into [0, π], and whether that took an odd number of half turns."""
    halves = np.floor(theta * (1 / math.pi))
    return theta - halves * math.pi, halves.astype(np.int8) & 1


def _running(values: Floats) -> Floats:
    """The sums of the first 0, 1, 2, ... values."""
    sums = np.zeros(len(values) + 1)
    np.cumsum(values, out=sums[1:])
    return sums
