"""Centres, deviational ellipses and statistics on the sphere."""

from geodirstat._ellipse.deviational import DeviationalEllipse
from geodirstat._ellipse.local import LocalEllipse
from geodirstat._ellipse.spherical import SphericalSummary

__all__ = ["DeviationalEllipse", "LocalEllipse", "SphericalSummary"]
