"""The step to which directions were rounded."""

import numpy as np

from geodirstat._core.angles import TAU
from geodirstat._core.grouped import greatest_by
from geodirstat._core.types import Floats, Ints

#: Values further apart than the days of a week are separate clusters, not rounding.
_COARSEST = TAU / 7 * 1.001


def rounding_step(theta: Floats, seen: Floats, codes: Ints, count: int, fold: int) -> Floats:
    """The least gap between each group's common values, or 0 if no gap looks like rounding.

    ``theta`` holds the distinct values, sorted within sorted groups, and ``seen`` how often each
    occurs. Rare values are passed over, so that a few finer readings do not hide the step. For
    data that were not rounded the gap is too small to matter.
    """
    common = seen >= greatest_by(codes, seen, count)[codes] / 10
    step = np.zeros(count)
    for which in (slice(None), common):
        gap = -greatest_by(codes[which], -gaps(theta[which], codes[which]), count)
        step = np.where(gap <= _COARSEST * fold, gap, step)
    return step


def gaps(theta: Floats, codes: Ints) -> Floats:
    """The arc from each angle to the next of its group, both being sorted."""
    first = np.flatnonzero(np.diff(codes, prepend=-1))
    following = np.roll(theta, -1)
    following[np.roll(first, -1) - 1] = theta[first] + TAU
    return following - theta
