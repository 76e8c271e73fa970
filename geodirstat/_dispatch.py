"""Accessor methods made from functions and estimators, so that no signature is written twice."""

import inspect
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from inspect import Parameter, Signature
from typing import Any

from geodirstat._core.checks import suggestion
from geodirstat._core.docs import compose


@dataclass
class Method:
    """A method that calls a function on the frame, or fits an estimator and returns its frame.

    Its family is imported when it is first looked up, which keeps ``import geodirstat`` quick.
    """

    #: ``"module:name"``, within this package.
    path: str
    #: The estimator's method that gives the result, in place of its frame. The keywords are then
    #: those of both, less ``without``, and only those in ``positional`` may be given by position.
    then: str | None = None
    positional: tuple[str, ...] = ()
    without: tuple[str, ...] = ()
    #: Does the work, in place of `in_memory`.
    run: Callable[["Method", Any, dict[str, Any]], Any] | None = None
    name: str = field(default="", init=False)

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, accessor: Any, owner: type | None = None) -> Callable[..., Any]:
        return self._function.__get__(accessor, owner)

    @cached_property
    def target(self) -> Any:
        """The function or the estimator's class."""
        return pkgutil.resolve_name(f"geodirstat.{self.path}")

    def in_memory(self, frame: Any, given: dict[str, Any]) -> Any:
        """The result for the keywords that the user gave."""
        if not isinstance(self.target, type):
            return self.target(frame, **given)
        keywords, finish = self.split(given)
        return finish(self.target(**keywords).fit(frame))

    def split(self, given: dict[str, Any]) -> tuple[dict[str, Any], Callable[[Any], Any]]:
        """The estimator's keywords, and the way from the fitted estimator to the result."""
        later = {name: value for name, value in given.items() if name in self._later}
        keywords = {name: value for name, value in given.items() if name not in later}
        if (then := self.then) is None:
            return keywords, lambda fitted: fitted._result
        return keywords, lambda fitted: getattr(fitted, then)(**later)

    @cached_property
    def _later(self) -> dict[str, Parameter]:
        return _parameters(getattr(self.target, self.then)) if self.then else {}

    @cached_property
    def _signature(self) -> Signature:
        known = _parameters(self.target) | self._later
        if self.then is None:
            return Signature(list(known.values()))
        rest = [n for n in self._later | known if n not in self.positional + self.without]
        return Signature(
            [known[name].replace(kind=Parameter.POSITIONAL_OR_KEYWORD) for name in self.positional]
            + [known[name].replace(kind=Parameter.KEYWORD_ONLY) for name in rest]
        )

    @cached_property
    def _function(self) -> Any:
        signature, call = self._signature, f"dirstat.{self.name}"

        def method(accessor: Any, /, *args: Any, **kwargs: Any) -> Any:
            for name in kwargs.keys() - signature.parameters:
                hint = suggestion(name, signature.parameters)
                raise TypeError(f"{call}() has no keyword {name!r}.{hint}")
            try:
                given = signature.bind(*args, **kwargs).arguments
            except TypeError as error:
                raise TypeError(f"{call}(): {error}.") from None
            return (self.run or Method.in_memory)(self, accessor._data, given)

        sources = [getattr(self.target, self.then), self.target] if self.then else [self.target]
        method.__doc__ = compose(signature.parameters, *(s.__doc__ or "" for s in sources))
        method.__name__, method.__qualname__ = self.name, call
        own = Parameter("self", Parameter.POSITIONAL_ONLY)
        method.__dict__["__signature__"] = Signature([own, *signature.parameters.values()])
        return method


def _parameters(source: Any) -> dict[str, Parameter]:
    """Those of a class, or those of a function after the first."""
    parameters = list(inspect.signature(source).parameters.items())
    return dict(parameters if isinstance(source, type) else parameters[1:])
