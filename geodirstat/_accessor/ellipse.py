"""The accessor's centres, ellipses and spherical statistics."""

from geodirstat._accessor.dispatch import fits
from geodirstat._ellipse import DeviationalEllipse, LocalEllipse, SphericalSummary
from geodirstat._ellipse.centers import MeanCenter, MedianCenter, StandardDistance
from geodirstat._ellipse.deviational import EllipseComparison


class EllipseMethods:
    ellipse = fits(DeviationalEllipse)
    compare_ellipses = fits(EllipseComparison)
    local_ellipse = fits(LocalEllipse)
    mean_center = fits(MeanCenter)
    median_center = fits(MedianCenter)
    standard_distance = fits(StandardDistance)
    spherical = fits(SphericalSummary)
