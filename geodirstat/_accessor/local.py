"""The accessor's local statistics."""

from geodirstat._accessor.dispatch import fits
from geodirstat._local import LocalMean


class LocalMethods:
    local_mean = fits(LocalMean)
