"""Densities as Fourier series: f(θ) = (1 + 2 Re Σ c(k) exp(−ikθ)) / 2π, with a row of c each."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from geodirstat._core.angles import TAU
from geodirstat._core.moments import unit_vectors
from geodirstat._core.types import Complexes, Floats, Ints

#: A mode with less of the mass than this is not reported.
LEAST_SHARE = 1e-6


def terms_for(kappa: float, error: float = 1e-16) -> int:
    """How many coefficients of a von Mises kernel exceed ``error``."""
    depth = -math.log(error)
    return math.ceil(math.sqrt(2 * depth * kappa) + depth / 3) + 1


def kernel_coefficients(kappa: Floats, terms: int) -> Floats:
    """Iₖ(κ) / I₀(κ) for k below ``terms``, with a row for each κ."""
    size = scipy.fft.next_fast_len(2 * max(terms, terms_for(kappa.max())), real=True)
    kernel = np.exp(-2 * kappa[:, None] * np.sin(np.arange(size) * (math.pi / size)) ** 2)
    spectrum = scipy.fft.rfft(kernel).real
    return spectrum[:, :terms] / spectrum[:, :1]


def on_grid(coefficients: Complexes, size: int) -> Floats:
    """The series at θ = 2πj / size."""
    finer = -(-2 * coefficients.shape[1] // size)
    return scipy.fft.irfft(coefficients.conj(), size * finer, norm="forward")[:, ::finer] / TAU


class Modes(NamedTuple):
    """The modes of some densities, by row and then by rank."""

    row: Ints
    #: From 0 for the highest.
    rank: Ints
    theta: Floats
    #: Per radian of theta.
    density: Floats
    #: The mass between the minima on either side.
    share: Floats


def highest_modes(coefficients: Complexes, most: int) -> Modes:
    """Up to ``most`` local maxima of each row. A flat density, or a row of NaN, has none."""
    k = np.arange(coefficients.shape[1])
    size = scipy.fft.next_fast_len(max(4 * len(k), 128), real=True)
    slope = on_grid(coefficients * (-1j * k), size)
    # Where the density is flat, the slope is only rounding.
    slope -= 1e-11 * (1 + slope.max(axis=1, keepdims=True))
    rising = slope > 0
    row, cell = np.nonzero(rising != np.roll(rising, -1, axis=1))
    here, there = slope[row, cell], slope[row, (cell + 1) % size]
    theta, step = (cell + here / (here - there)) * (TAU / size), TAU / size

    # Newton's method, kept within the cell. Products by einsum start no threads of their own.
    own = np.ascontiguousarray(coefficients.T).take(row, axis=1)
    factors = np.stack([-1 / np.maximum(k, 1), k**0, k, -(k**2)]) * (k > 0) / math.pi
    for _ in range(2):
        terms = _turned(own, -theta)
        height, bend = np.einsum("fk,kp->fp", factors[1::2], terms.real)
        integral, slope = np.einsum("fk,kp->fp", factors[::2], terms.imag)
        moved = theta - slope / np.where(bend == 0, np.inf, bend)
        move = np.clip(moved, cell * step, (cell + 1) * step) - theta
        theta = theta + move
    below = theta / TAU + integral + height * move
    height = 1 / TAU + height + slope * move / 2

    # Maxima and minima alternate, so a peak's neighbours in its row are the minima round it.
    peak = np.flatnonzero(here > 0)
    first, last = np.searchsorted(row, row[peak]), np.searchsorted(row, row[peak], "right") - 1
    left = np.where(peak == first, below[last] - 1, below[peak - 1])
    right = np.where(peak == last, below[first] + 1, below[(peak + 1) % max(len(row), 1)])
    share = np.minimum(right - left, 1)
    peak, share = peak[share > LEAST_SHARE], share[share > LEAST_SHARE]

    order = np.lexsort((-height[peak].round(9), row[peak]))
    peak, share = peak[order], share[order]
    rank = np.arange(len(peak)) - np.searchsorted(row[peak], row[peak])
    peak, share, rank = (values[rank < most] for values in (peak, share, rank))
    return Modes(row[peak], rank, theta[peak], height[peak], share)


def _turned(coefficients: Complexes, theta: Floats) -> Complexes:
    """Row k of ``coefficients`` times exp(ikθ), with the powers found by doubling."""
    powers, wave, done = np.empty_like(coefficients), unit_vectors(theta), 1
    powers[0] = 1
    while done < len(powers):
        more = powers[done : 2 * done]
        np.multiply(powers[: len(more)], wave, out=more)
        wave, done = wave * wave, 2 * done
    return np.multiply(powers, coefficients, out=powers)
