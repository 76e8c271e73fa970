"""Docstrings put together from the one description of each shared keyword."""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from geodirstat._core.keywords import KEYWORDS

F = TypeVar("F", bound=Callable[..., Any])

_HEADING = re.compile(r"^(?=\w[\w ]*\n-{3,}$)", re.MULTILINE)
_PARAMETERS = "Parameters\n----------\n"


def documented(target: F) -> F:
    """Complete the Parameters section of a function or an estimator.

    The docstring describes the parameters that are its own, or that mean something special there.
    """
    if target.__doc__:
        target.__doc__ = compose(inspect.signature(target).parameters, target.__doc__)
    return target


def in_reading_order(parameters: Iterable[inspect.Parameter]) -> list[inspect.Parameter]:
    """Positional parameters as they stand, then a method's own keywords, then the shared ones."""
    place = {name: i for i, name in enumerate(_SHARED)}
    return sorted(
        parameters, key=lambda p: (p.kind, place.get(p.name, -1) * (p.kind == p.KEYWORD_ONLY))
    )


def compose(names: Iterable[str], docstring: str, *others: str) -> str:
    """``docstring`` with a Parameters section for ``names``, drawn from ``others`` too."""
    known = dict(_SHARED)
    for text in (*others, docstring):
        for section in _HEADING.split(inspect.cleandoc(text)):
            if section.startswith(_PARAMETERS):
                known |= _entries(section.removeprefix(_PARAMETERS))
    lead, *sections = (part.strip() for part in _HEADING.split(inspect.cleandoc(docstring)))
    listed = "\n".join(known[name] for name in names if name in known)
    rest = [section for section in sections if not section.startswith(_PARAMETERS)]
    return "\n\n".join([lead, *([_PARAMETERS + listed] if listed else []), *rest]) + "\n"


def _entries(text: str) -> dict[str, str]:
    entries = re.split(r"\n(?=\S)", textwrap.dedent(text).strip())
    return {entry.split(maxsplit=1)[0]: entry.rstrip() for entry in entries}


_SHARED = _entries(KEYWORDS)
