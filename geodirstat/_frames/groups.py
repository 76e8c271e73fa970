"""Rows in groups."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from geodirstat._core.types import Array, Ints
from geodirstat._frames import columns


def read_keys(frame: pd.DataFrame, by: Any, name: str = "by") -> dict[Hashable, pd.Series]:
    """The key columns that ``by`` names; none for None."""
    names = [] if by is None else list(by) if isinstance(by, list | tuple | pd.Index) else [by]
    keys = {}
    for column in names:
        if not (columns.is_name(column) or isinstance(column, pd.Series)):
            raise TypeError(
                f"{name} must be a column's name or a list of names, not {type(column).__name__}. "
                "Add the keys to the frame as a column first."
            )
        values = columns.lookup(frame, column, name)
        keys["group" if values.name is None else values.name] = values
    return keys


@dataclass(frozen=True)
class Groups:
    """Which group each row is in. Without ``by`` there is one group, with no key columns."""

    codes: Ints
    #: A row for each group, sorted.
    keys: pd.DataFrame

    @classmethod
    def of(cls, keys: dict[Hashable, pd.Series], size: int) -> Self:
        """From key columns of ``size`` rows with nothing missing."""
        if not keys:
            return cls(np.zeros(size, dtype=np.int64), pd.DataFrame(index=pd.RangeIndex(1)))
        codes = np.zeros(0, dtype=np.int64)
        for place, (name, values) in enumerate(keys.items()):
            try:
                own, levels = pd.factorize(values, sort=True)
            except TypeError:
                raise TypeError(
                    f"The group key {name!r} holds values that cannot be sorted together. "
                    "Convert it to one type, for example with astype(str)."
                ) from None
            codes = pd.factorize(codes * len(levels) + own, sort=True)[0] if place else own
        member = np.empty(codes.max(initial=-1) + 1, dtype=np.int64)
        member[codes] = np.arange(size)
        table = {name: values.iloc[member].reset_index(drop=True) for name, values in keys.items()}
        return cls(codes, pd.DataFrame(table))

    def __len__(self) -> int:
        return len(self.keys)

    @cached_property
    def sizes(self) -> Ints:
        """The number of rows in each group."""
        return np.bincount(self.codes, minlength=len(self))

    def sum(self, values: Array) -> Array:
        """The sum of real ``values`` in each group."""
        return np.bincount(self.codes, values, len(self))


def labels(keys: pd.DataFrame) -> list[Any]:
    """Each group's key, for messages and legends: a tuple if there are several columns."""
    if not len(keys.columns):
        return ["all"]
    return [row[0] if len(row) == 1 else row for row in keys.itertuples(index=False, name=None)]
