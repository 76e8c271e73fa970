"""The accessor's centres, ellipses and spherical statistics."""

from geodirstat._accessor.dispatch import calls, fits
from geodirstat._ellipse import (
    DeviationalEllipse,
    LocalEllipse,
    SphericalSummary,
    centers,
    deviational,
)


class EllipseMethods:
    ellipse = fits(DeviationalEllipse)
    compare_ellipses = calls(deviational.compare_ellipses)
    local_ellipse = fits(LocalEllipse)
    mean_center = calls(centers.mean_center)
    median_center = calls(centers.median_center)
    standard_distance = calls(centers.standard_distance)
    spherical = fits(SphericalSummary)
