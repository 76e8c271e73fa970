"""Steps that confidence intervals for a mean direction share."""

import numpy as np
import scipy

from geodirstat._core.types import Array, Floats


def student_widening(n: Floats, confidence: float) -> Floats:
    """The factor by which a large-sample interval is too narrow at the effective size ``n``.

    It is NaN for a single observation, which says nothing of its own error.
    """
    n, level = np.where(n > 1.01, n, np.nan), (1 + confidence) / 2
    return np.sqrt(n / (n - 1)) * scipy.special.stdtrit(n - 1, level) / scipy.special.ndtri(level)


def error_quantile(errors: Array, confidence: float) -> Array:
    """The quantile of each row of resampled errors, NaN apart. The rows are sorted in place."""
    errors.sort(axis=1)
    known = (~np.isnan(errors)).sum(axis=1)
    rank = np.clip(np.ceil(confidence * (known + 1)), 1, known).astype(int) - 1
    return errors[np.arange(len(errors)), rank]
