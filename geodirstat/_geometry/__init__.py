"""Directions from geometry, and geometry from directions."""

from geodirstat._geometry.arrows import arrows
from geodirstat._geometry.grid import grid
from geodirstat._geometry.lines import bearings, segments
from geodirstat._geometry.movement import flows, steps

__all__ = ["arrows", "bearings", "flows", "grid", "segments", "steps"]
