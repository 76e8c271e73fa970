"""Whole distributions of directions: summaries, tests, densities, mixtures, modes and roses."""

from geodirstat._distribution.density import CircularDensity
from geodirstat._distribution.mixture import VonMisesMixture
from geodirstat._distribution.summary import CircularSummary

__all__ = ["CircularDensity", "CircularSummary", "VonMisesMixture"]
