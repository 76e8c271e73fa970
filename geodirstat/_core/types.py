"""Names for the types that recur in signatures."""

from collections.abc import Hashable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Array: TypeAlias = NDArray[Any]

#: A column's name, or one value for each row.
Column: TypeAlias = Hashable | ArrayLike
#: A number in the unit of the CRS, or text such as ``"400 km"``.
Distance: TypeAlias = float | str
#: West, south, east and north.
Box: TypeAlias = tuple[float, float, float, float]
Seed: TypeAlias = int | np.random.Generator | None
