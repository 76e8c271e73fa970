"""Pictures of results. Each takes the result first, returns the Axes, and never calls ``show``."""

from geodirstat.plot._correlogram import (
    bearing_analysis,
    bearing_correlogram,
    correlogram,
    windrose_correlogram,
)
from geodirstat.plot._distribution import density, rose
from geodirstat.plot._ellipse import ellipses, probability
from geodirstat.plot._local import arrows, bandwidth, streamlines
from geodirstat.plot._panel import coefficients
from geodirstat.plot._sphere import sphere

__all__ = [
    "arrows",
    "bandwidth",
    "bearing_analysis",
    "bearing_correlogram",
    "coefficients",
    "correlogram",
    "density",
    "ellipses",
    "probability",
    "rose",
    "sphere",
    "streamlines",
    "windrose_correlogram",
]
