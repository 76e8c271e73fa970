"""The accessor's distribution methods."""

from geodirstat._accessor.dispatch import fits, fits_then
from geodirstat._distribution import CircularDensity, CircularSummary, VonMisesMixture
from geodirstat._distribution.hypotheses import Comparison, Uniformity
from geodirstat._distribution.local import LocalModes
from geodirstat._distribution.rose import Rose


class DistributionMethods:
    summary = fits(CircularSummary)
    uniformity = fits(Uniformity)
    compare = fits(Comparison)
    density = fits(CircularDensity)
    modes = fits_then(
        CircularDensity,
        CircularDensity.modes,
        positional=["direction", "n_modes"],
        without=["resolution"],
    )
    mixture = fits(VonMisesMixture)
    local_modes = fits(LocalModes)
    rose = fits(Rose)
