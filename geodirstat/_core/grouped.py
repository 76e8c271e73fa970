"""Reductions over rows that carry the code of their group."""

import numpy as np

from geodirstat._core.types import Floats, Ints


def sum_by(codes: Ints, values: Floats, count: int = 0) -> Floats:
    """The sum of ``values`` for each code, in floats even if there are none."""
    return np.bincount(codes, values, count).astype(float, copy=False)


def greatest_by(codes: Ints, values: Floats, count: int) -> Floats:
    """The greatest of ``values`` for each code; NaN where there is none."""
    found = np.full(count, np.nan)
    np.fmax.at(found, codes, values)
    return found
