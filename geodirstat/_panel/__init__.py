"""Geographically weighted panel regression."""

from geodirstat._panel.gwpr import GWPR

__all__ = ["GWPR"]
