"""Directional autocorrelation: correlograms, gradients and directional graphs."""

from geodirstat._correlogram.correlograms import (
    BearingCorrelogram,
    Correlogram,
    WindroseCorrelogram,
)
from geodirstat._correlogram.gradients import BearingAnalysis

__all__ = ["BearingAnalysis", "BearingCorrelogram", "Correlogram", "WindroseCorrelogram"]
