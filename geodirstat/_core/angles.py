"""The user's angles, and the one angle used inside.

Inside, a *heading* is in radians anticlockwise from east and points the way things travel.
*Theta* is the heading, doubled if the data are axial: the angle that statistics are done on.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from geodirstat._core.checks import flag, number, option
from geodirstat._core.types import Floats

TAU = 2 * math.pi
TURNS = {"degrees": 360.0, "radians": TAU, "grads": 400.0, "hours": 24.0}
#: The units of results for datetimes. A leap year is squeezed into 365 days.
CYCLES: dict[str, str | float] = {"day": "hours", "week": 7.0, "year": 365.0}
# For each convention: the heading of its zero in turns, and its sense.
_CONVENTIONS = {"compass": (0.25, -1), "from": (-0.25, -1), "math": (0.0, 1)}


@dataclass(frozen=True)
class Angles:
    """Converts between the user's units and convention, and theta."""

    units: str | float = "degrees"
    convention: str = "compass"
    axial: bool = False
    #: Set when the angles were datetimes.
    cycle: str | None = None

    @classmethod
    def of(cls, units: Any, convention: Any, axial: Any) -> Self:
        """From the user's keywords, checked."""
        named = isinstance(units, str)
        return cls(
            option(units, "units", TURNS) if named else number(units, "units", above=0),
            option(convention, "convention", _CONVENTIONS),
            flag(axial, "axial"),
        )

    @property
    def turn(self) -> float:
        """One full turn, in the user's units."""
        return TURNS[self.units] if isinstance(self.units, str) else self.units

    @property
    def fold(self) -> int:
        """Theta over the heading: 2 for axial data, else 1."""
        return 2 if self.axial else 1

    @property
    def period(self) -> float:
        """Results lie in [0, period)."""
        return self.turn / self.fold

    @property
    def is_time(self) -> bool:
        """Whether the angles are positions on a clock, which no map turns."""
        return self.cycle is not None or self.units == "hours"

    @property
    def sense(self) -> int:
        """1 if the user's angles grow with theta, -1 if they run the other way."""
        return _CONVENTIONS[self.convention][1]

    def words(self) -> str:
        """The units and convention, for a summary."""
        if self.cycle:
            return f"time of the {self.cycle}, in {'hours' if self.cycle == 'day' else 'days'}"
        units = self.units if isinstance(self.units, str) else f"{self.units:g} to the turn"
        return f"{units}, {self.convention} convention{', axial' * self.axial}"

    def theta(self, values: ArrayLike) -> Floats:
        """The user's angles as theta, in [-π, π]."""
        zero, sense = _CONVENTIONS[self.convention]
        turns = (np.asarray(values, dtype=float) * sense + zero * self.turn) / self.period
        return (turns - np.rint(turns)) * TAU

    def direction(self, theta: ArrayLike) -> Floats:
        """Theta as the user's angles, in [0, period)."""
        zero, sense = _CONVENTIONS[self.convention]
        turns = (np.asarray(theta, dtype=float) / TAU - zero * self.fold) * sense
        turns = turns - np.floor(turns)
        # A rounding error either side of zero must not read as 359.99999999999994.
        return np.where(np.abs(turns - 0.5) > 0.5 - 1e-13, 0.0, turns * self.period)

    def spread(self, radians: ArrayLike) -> Floats:
        """A width or difference in theta, in the user's units."""
        return np.asarray(radians, dtype=float) * (self.period / TAU)


COMPASS = Angles()
#: Compass degrees in [0, 180), for the direction of an axis.
AXIS = Angles(axial=True)


def wrapped(radians: Floats) -> Floats:
    """Angles brought into [-π, π]."""
    return radians - TAU * np.rint(radians / TAU)
