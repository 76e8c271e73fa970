"""The accessor's panel methods."""

from geodirstat._accessor.dispatch import calls, fits, fits_then
from geodirstat._panel import GWPR, moran


class PanelMethods:
    gwpr = fits(GWPR)
    gwpr_tests = fits_then(GWPR, GWPR.tests, positional=["formula", "entity", "time"])
    panel_moran = calls(moran.panel_moran)
