"""The accessor's local statistics."""

from functools import partial

from geodirstat._accessor.dispatch import fits, fits_then
from geodirstat._local import LocalMean

_maps = partial(
    fits_then,
    LocalMean,
    positional=("direction", "weight"),
    without=("at", "keep", "graph", "bootstrap", "confidence", "random_state"),
)


class LocalMethods:
    local_mean = fits(LocalMean)
    streamlines = _maps(LocalMean.streamlines)
    critical_points = _maps(LocalMean.critical_points)
    variance_contours = _maps(LocalMean.variance_contours)
