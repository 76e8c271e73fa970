"""Local directional means, and the maps drawn from them."""

from geodirstat._local.mean import LocalMean

__all__ = ["LocalMean"]
