"""The shape that every estimator has."""

import html
import inspect
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar, dataclass_transform

import geopandas as gpd
import numpy as np
import pandas as pd

from geodirstat._core.checks import suggestion
from geodirstat._core.docs import documented, in_reading_order
from geodirstat._frames import columns, results

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Frame = TypeVar("Frame", bound=pd.DataFrame)
E = TypeVar("E", bound=type)

# Keywords that change no result, and those whose values are data rather than settings.
_NOT_RECORDED = frozenset({"n_jobs", "progress"})
_DATA = frozenset({"direction", "weight", "column"})


class NotFittedError(ValueError, AttributeError):
    """An estimator was asked for a result before ``fit``."""


@dataclass_transform(eq_default=False)
def estimator(cls: E) -> E:
    """Give a class a constructor that stores its fields, and a docstring that lists them all."""
    dataclass(cls, eq=False, repr=False)
    signature = inspect.signature(cls.__init__)  # type: ignore[misc]
    parameters = in_reading_order(list(signature.parameters.values())[1:])
    cls.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return documented(cls)


@dataclass(eq=False, repr=False)
class Estimator(ABC, Generic[Frame]):
    """The constructor only stores keywords; `fit` checks them and does the work.

    A subclass lists its keywords as fields under `estimator`, and supplies `_fit`; one that is
    public, `_summary` and `plot` too. Attributes that `_fit` sets for users end in an underscore.
    """

    def fit(self, gdf: gpd.GeoDataFrame | gpd.GeoSeries) -> Self:
        """Check the keywords, fit to a GeoDataFrame or GeoSeries, and return this estimator."""
        # A snapshot, so that later edits to the user's frame do not reach the fit.
        frame = columns.as_frame(gdf).copy(deep=int(pd.__version__.partition(".")[0]) < 3)
        fitted = type(self)(**self.get_params())
        result = fitted._fit(frame)
        self.__dict__ = fitted.__dict__
        self._result: Frame = result
        return self

    def to_frame(self) -> Frame:
        """The result, as the accessor's method returns it."""
        return self._result.copy()

    def summary(self) -> str:
        """The settings and the main figures, as text to print."""
        return self._summary()

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the result, and return the Axes."""
        return self._result.plot(ax=ax)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's keywords, as in scikit-learn."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def set_params(self, **params: Any) -> Self:
        """Change keywords, as in scikit-learn. They take effect at the next `fit`."""
        known = self.get_params()
        for name in params.keys() - known:
            raise ValueError(
                f"{type(self).__name__} has no keyword {name!r}.{suggestion(name, known)}"
            )
        self.__dict__.update(params)
        return self

    @abstractmethod
    def _fit(self, frame: gpd.GeoDataFrame) -> Frame:
        """Set the fitted attributes, and return the result."""

    def _summary(self) -> str:
        """The text of `summary`."""
        return report(type(self).__name__, {}, self._result.select_dtypes(exclude="geometry"))

    def _record(self, method: str, chosen: Mapping[str, Any]) -> dict[str, Any]:
        """A result's attrs: this estimator's settings, overlaid with what the fit chose."""
        settings = {
            name: np.asarray(value) if name in _DATA and isinstance(value, list) else value
            for name, value in self.get_params().items()
            if name not in _NOT_RECORDED
        }
        return results.record(method, settings | dict(chosen))

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            fitted_name = name.startswith("_") != name.endswith("_")
            if fitted_name and "_result" not in self.__dict__:
                raise NotFittedError(
                    f"This {type(self).__name__} is not fitted yet. Call fit(gdf) first."
                )
            return object.__getattribute__(self, name)

    def __repr__(self) -> str:
        shown = []
        for name, parameter in inspect.signature(type(self)).parameters.items():
            value = getattr(self, name)
            text = repr(value)
            if text != repr(parameter.default):
                brief = len(text) <= 80 and "\n" not in text
                shown.append(f"{name}={text if brief else f'<{type(value).__name__}>'}")
        return f"{type(self).__name__}({', '.join(shown)})"

    def _repr_html_(self) -> str:
        text = self.summary() if "_result" in self.__dict__ else repr(self)
        return f"<pre>{html.escape(text)}</pre>"


def report(title: str, facts: Mapping[str, object], *tables: pd.DataFrame | str) -> str:
    """The layout of every summary: a title, aligned facts, then tables or notes."""
    width = max(map(len, facts), default=0)
    head = [title, "=" * len(title), *(f"{name:<{width}}  {fact}" for name, fact in facts.items())]
    body = [
        part
        if isinstance(part, str)
        else part.to_string(
            float_format=lambda value: f"{value:.4g}",
            index=not isinstance(part.index, pd.RangeIndex),
            max_rows=40,
        )
        for part in tables
    ]
    return "\n\n".join(["\n".join(head), *body])
