"""Rows that lack something: counted, and reported once."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from geodirstat._core.checks import counted, option, show, warn
from geodirstat._core.types import Bools, Ints


@dataclass(frozen=True)
class Tally:
    """How many of some rows were left out, and why."""

    rows: int
    unusable: int
    causes: Counter[str]
    #: The labels of the first few that were left out.
    labels: list[Any]

    @classmethod
    def merged(cls, parts: Sequence[Self]) -> Self:
        """The tally of several sets of rows together."""
        return cls(
            sum(part.rows for part in parts),
            sum(part.unusable for part in parts),
            sum((part.causes for part in parts), Counter()),
            [label for part in parts for label in part.labels][:5],
        )

    def report(self, missing: str = "drop") -> None:
        """Warn of the rows left out. Raise if none remains, or if ``missing`` says so."""
        if not self.rows:
            raise ValueError("The frame is empty. At least one row is needed.")
        if not self.unusable:
            return
        causes = ", ".join(f"{name} in {count:,}" for name, count in self.causes.items())
        which = f"row{'s' * (self.unusable > 1)} {show(self.labels, total=self.unusable)}"
        if missing == "raise":
            raise ValueError(
                f"A value is missing in {which} ({causes}). "
                "Fill them in, or pass missing='drop' to leave them out."
            )
        if self.unusable == self.rows:
            raise ValueError(f"No row can be used: each has a missing value ({causes}).")
        warn(
            f"Left out {counted(self.unusable, 'row')} of {self.rows:,} with a missing value "
            f"({causes}): {which}."
        )


class EmptyPartError(Exception):
    """One part of a larger data set has no row to use, which is no fault of the whole."""


#: Set while one part of a larger data set is read. Its tallies go here, for the whole to report.
PART: ContextVar[list[Tally] | None] = ContextVar("part", default=None)


def refuse_in_part(problem: str, tool: str) -> None:
    """Refuse what only the whole column can settle, if just one part of it is being read."""
    if PART.get() is not None:
        raise ValueError(
            f"{problem}, which one partition alone may misread. Convert it first, with {tool}."
        )


def usable_rows(index: pd.Index, lacks: Mapping[str, Bools], missing: str) -> Ints:
    """The positions of the rows that lack nothing, after one warning about the others."""
    option(missing, "missing", ("drop", "raise"))
    causes = Counter({name: int(which.sum()) for name, which in lacks.items() if which.any()})
    unusable = np.logical_or.reduce([np.zeros(len(index), bool), *(lacks[n] for n in causes)])
    left_out = np.flatnonzero(unusable)
    tally = Tally(len(index), len(left_out), causes, list(index[left_out[:5]]))
    if (tallies := PART.get()) is None or (causes and missing == "raise"):
        tally.report(missing)
    else:
        tallies.append(tally)
        if tally.unusable == tally.rows:
            raise EmptyPartError
    return np.flatnonzero(~unusable) if causes else np.arange(len(index))
