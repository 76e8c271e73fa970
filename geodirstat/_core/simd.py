"""Scalar functions written so that the loops which call them compile to SIMD.

The C library's ``exp`` and ``asin`` are calls, and a call keeps a loop scalar.
"""

import math
from typing import Any

import numpy as np
from numba import float64, int64
from numba.extending import intrinsic

from geodirstat._core.jit import inlined

_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(12, -1, -1))
# asin²(x) / x² as a series in x².
_ARC_SERIES = tuple(2 ** (2 * n - 1) / (n * n * math.comb(2 * n, n)) for n in range(10, 0, -1))
#: The largest haversine for `short_arc`: about 2,500 km on Earth.
SHORT = math.sin(math.pi / 16) ** 2


@intrinsic
def _as_float(typing_context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(float64))

    return float64(int64), generate


@inlined
def decay(x: float) -> float:
    """exp(−x). It is 1 for a negative x, and 0 past 700."""
    y = -min(max(x, 0.0), 700.0)
    twos = np.floor(y * (1 / math.log(2)) + 0.5)
    rest = y - twos * math.log(2)
    series = 0.0
    for term in _EXP_SERIES:
        series = series * rest + term
    power: float = _as_float((np.int64(np.int32(twos)) + 1023) << 52)  # type: ignore[call-arg]
    return series * power if x < 700.0 else 0.0


@inlined
def short_arc(haversine: float) -> float:
    """(arc / chord)², for a haversine (chord / diameter)² of at most `SHORT`."""
    series = 0.0
    for term in _ARC_SERIES:
        series = series * haversine + term
    return series


@inlined
def any_arc(haversine: float) -> float:
    """(arc / chord)², by halving the arc until it is short."""
    gain = 1.0
    for _ in range(3):
        shrink = 0.5 / (1.0 + math.sqrt(max(1.0 - haversine, 0.0)))
        haversine *= shrink
        gain *= 4.0 * shrink
    return gain * short_arc(haversine)
