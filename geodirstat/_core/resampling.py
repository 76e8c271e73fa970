"""Bootstrap resamples, as weights."""

import numpy as np

from geodirstat._core.types import Floats

#: The limit on ``bootstrap`` and ``permutations``.
MAX_RESAMPLES = 1_000_000


def resampled_weights(
    weight: Floats, counts: bool, resamples: int, rng: np.random.Generator
) -> Floats:
    """A row of weights for each resample: of the rows, or of the observations that they count."""
    if counts:
        total = weight.sum()
        return rng.multinomial(max(round(total), 1), weight / total, resamples).astype(float)
    n = len(weight)
    drawn = rng.integers(n, size=(resamples, n)) + n * np.arange(resamples)[:, None]
    return np.bincount(drawn.ravel(), minlength=drawn.size).reshape(drawn.shape) * weight
