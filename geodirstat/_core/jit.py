"""The one way that loops are compiled.

Importing this module imports numba, so a module of compiled loops is imported inside the
function that needs it, never at the top of another.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, which SIMD needs. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
}

#: A zero that numba types as any integer. A literal 0 would compile its callee a second time.
ZERO = cast(int, np.int64(0))


def compiled(function: F) -> F:
    """Compile on first call, without the GIL, and cache on disk where that can be written."""
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(F, numba.njit(**_OPTIONS)(function))


def inlined(function: F) -> F:
    """Compile a scalar helper into its callers, so that their loops still vectorise."""
    return cast(F, numba.njit(forceinline=True, **_OPTIONS)(function))
