"""Accessor methods made from functions and estimators, so that no signature is written twice."""

import inspect
from collections.abc import Callable, Collection, Sequence
from inspect import Parameter, Signature
from typing import Any, Concatenate, ParamSpec, TypeVar

from geodirstat._core.checks import suggestion
from geodirstat._core.docs import compose
from geodirstat._frames.estimator import Estimator, Frame

P = ParamSpec("P")
T = TypeVar("T")


def calls(function: Callable[Concatenate[Any, P], T]) -> Callable[Concatenate[Any, P], T]:
    """The method that calls ``function`` with the frame as its first argument."""
    signature = inspect.signature(function)
    parameters = list(signature.parameters.values())[1:]
    call: Callable[..., T] = function
    return _method(
        lambda frame, given: call(frame, **given),
        signature.replace(parameters=parameters),
        function,
    )


def fits(estimator: Callable[P, Estimator[Frame]]) -> Callable[Concatenate[Any, P], Frame]:
    """The method that takes an estimator's keywords, fits it, and returns its frame."""
    build: Callable[..., Estimator[Frame]] = estimator
    return _method(
        lambda frame, given: build(**given).fit(frame)._result,
        inspect.signature(estimator).replace(return_annotation=Signature.empty),
        estimator,
    )


def fits_then(
    estimator: Callable[..., Estimator[Any]],
    then: Callable[..., T],
    *,
    positional: Sequence[str],
    without: Collection[str] = (),
) -> Callable[..., T]:
    """The method that fits an estimator and returns what its method ``then`` does.

    It takes the keywords of both, less those in ``without``. Only those in ``positional`` may be
    given by position.
    """
    signature = inspect.signature(then)
    own = dict(list(signature.parameters.items())[1:])
    known = {**inspect.signature(estimator).parameters, **own}
    parameters = [known[name].replace(kind=Parameter.POSITIONAL_OR_KEYWORD) for name in positional]
    parameters += [
        known[name].replace(kind=Parameter.KEYWORD_ONLY)
        for name in {**own, **known}
        if name not in positional and name not in without
    ]

    def run(frame: Any, given: dict[str, Any]) -> T:
        later = {name: given.pop(name) for name in own if name in given}
        return then(estimator(**given).fit(frame), **later)

    return _method(run, signature.replace(parameters=parameters), then, estimator)


def like(method: Any, run: Callable[[Any, dict[str, Any]], T]) -> Callable[..., T]:
    """A method with another's name, signature and docstring, which does ``run(data, given)``."""
    signature = inspect.signature(method)
    parameters = list(signature.parameters.values())[1:]
    twin = _method(run, signature.replace(parameters=parameters), method)
    twin.__name__, twin.__qualname__ = method.__name__, method.__qualname__
    return twin


def _method(
    run: Callable[[Any, dict[str, Any]], T], signature: Signature, *sources: Callable[..., Any]
) -> Callable[..., T]:
    """A method of this signature, documented from the docstrings of ``sources``."""

    def method(self: Any, /, *args: Any, **kwargs: Any) -> T:
        for name in kwargs.keys() - signature.parameters:
            raise TypeError(
                f"dirstat.{method.__name__}() has no keyword {name!r}."
                f"{suggestion(name, signature.parameters)}"
            )
        try:
            given = signature.bind(*args, **kwargs).arguments
        except TypeError as error:
            raise TypeError(f"dirstat.{method.__name__}(): {error}.") from None
        return run(self._data, given)

    own = Parameter("self", Parameter.POSITIONAL_ONLY)
    whole = signature.replace(parameters=[own, *signature.parameters.values()])
    method.__dict__.update(__signature__=whole)
    method.__doc__ = compose(signature.parameters, *(source.__doc__ or "" for source in sources))
    return method
