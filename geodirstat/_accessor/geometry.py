"""The accessor's geometry methods."""

from geodirstat import _geometry
from geodirstat._accessor.dispatch import calls


class GeometryMethods:
    bearings = calls(_geometry.bearings)
    segments = calls(_geometry.segments)
    steps = calls(_geometry.steps)
    grid = calls(_geometry.grid)
    arrows = calls(_geometry.arrows)
