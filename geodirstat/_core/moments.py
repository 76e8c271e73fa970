"""From a mean vector to the circular statistics that follow from it."""

from functools import cache

import numpy as np
import scipy
from numpy.typing import ArrayLike

from geodirstat._core.angles import Angles
from geodirstat._core.types import Complexes, Floats

#: A resultant length this near to 0 or 1 is that value, but for rounding in the sums.
ROUNDING = 1e-12
_TABLE_STEPS = 4096


def unit_vectors(theta: Floats) -> Complexes:
    """exp(i theta)."""
    vectors = np.empty(np.shape(theta), dtype=complex)
    np.cos(theta, out=vectors.real)
    np.sin(theta, out=vectors.imag)
    return vectors


def ratio(numerator: ArrayLike, denominator: ArrayLike) -> np.ndarray:
    """A quotient in which 0 / 0 is NaN without comment."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.divide(numerator, denominator)


def resultant_length(mean: ArrayLike) -> Floats:
    """R = |mean|, in [0, 1]."""
    length = np.abs(mean)
    return np.where(length > 1 - ROUNDING, 1.0, np.where(length < ROUNDING, 0.0, length))


def mean_theta(mean: ArrayLike) -> Floats:
    """The angle of the mean vector; NaN where it has no length."""
    return np.where(np.abs(mean) < ROUNDING, np.nan, np.angle(np.asarray(mean)))


def circular_std(length: Floats) -> Floats:
    """√(−2 ln R), in radians of theta."""
    with np.errstate(divide="ignore"):
        return np.sqrt(np.abs(2 * np.log(length)))


def bessel_ratio(kappa: ArrayLike) -> Floats:
    """I₁(κ) / I₀(κ): the resultant length of a von Mises law."""
    return scipy.special.i1e(kappa) / scipy.special.i0e(kappa)


def concentration(length: ArrayLike) -> Floats:
    """The κ that solves I₁(κ) / I₀(κ) = R, to about 1e-11; infinite at R = 1."""
    r = np.asarray(length, dtype=float)
    position = np.fmax(r, 0) * _TABLE_STEPS
    cell = np.clip(position.astype(np.int64) - 1, 0, _TABLE_STEPS - 3)
    t = position - cell
    a, b, c, d = (row[cell] for row in _kappa_table())
    return ratio((a + t * (b + (t - 1) * (c + (t - 2) * d))) * r, (1 - r) * (1 + r))


@cache
def _kappa_table() -> list[Floats]:
    """Newton's divided differences of κ(1 − R²) / R, which falls smoothly from 2 to 1."""
    r = np.linspace(0, 1, _TABLE_STEPS + 1)[1:-1]
    kappa = r * (2 - r**2) / (1 - r**2)
    for _ in range(8):
        a = bessel_ratio(kappa)
        kappa -= (a - r) / (1 - a**2 - a / kappa)
    smooth = np.concatenate([[2.0], kappa * (1 - r**2) / r, [1.0]])
    return [np.diff(smooth, order) / factorial for order, factorial in enumerate((1, 1, 2, 6))]


def describe(mean: Complexes, angles: Angles) -> dict[str, Floats]:
    """The result columns that a mean vector determines."""
    length = resultant_length(mean)
    return {
        "mean_direction": angles.direction(mean_theta(mean)),
        "resultant_length": length,
        "circular_variance": 1 - length,
        "circular_std": angles.spread(circular_std(length)),
        "kappa": concentration(length),
    }
