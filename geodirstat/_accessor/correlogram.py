"""The accessor's correlograms, gradients and graphs."""

from geodirstat._accessor.dispatch import calls, fits
from geodirstat._correlogram import (
    BearingAnalysis,
    BearingCorrelogram,
    Correlogram,
    WindroseCorrelogram,
)
from geodirstat._correlogram.gradients import gradient
from geodirstat._correlogram.graph import graph


class CorrelogramMethods:
    correlogram = fits(Correlogram)
    bearing_correlogram = fits(BearingCorrelogram)
    windrose_correlogram = fits(WindroseCorrelogram)
    bearing_analysis = fits(BearingAnalysis)
    gradient = calls(gradient)
    graph = calls(graph)
