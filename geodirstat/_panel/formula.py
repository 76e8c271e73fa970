"""A formula and a frame, as a response and regressors."""

import builtins
import keyword
import re
import warnings
from collections.abc import Collection, Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from geodirstat._core.checks import show, suggestion, within_limit
from geodirstat._core.types import Floats
from geodirstat._frames import columns, text

MAX_TERMS = 500
#: Above this a product of two sums of squares could overflow.
_LARGEST = 1e60
# A name is in back quotes, in Q(...), or bare and neither a function, a keyword nor an attribute.
_NAME = r"`([^`]*)`|Q\(['\"](.*?)['\"]\)|(?<![\w.])([^\W\d]\w*)(?![\w(]|=[^=])"
_NAMES = re.compile(rf"{_NAME}|'[^']*'|\"[^\"]*\"")
_CATEGORIES = re.compile(rf"\bC\((?:{_NAME})(?=[,)])")


@dataclass(frozen=True)
class Formula:
    """A parsed formula, and the columns that it reads."""

    text: str
    parsed: Any
    #: The columns that the left side reads, and those that the right side does.
    left: list[str]
    right: list[str]
    #: The columns that stand alone in ``C(...)``; after a fit, all that held categories.
    categorical: set[str]

    @classmethod
    def of(cls, formula: Any, known: Collection[Hashable], others: Collection[Hashable]) -> Self:
        """``known`` are the names that it may use, and ``others`` those that a dot stands for."""
        import formulaic
        from formulaic.transforms import TRANSFORMS

        if not isinstance(formula, str):
            raise TypeError(f"formula must be text such as 'y ~ x1 + x2', not {formula!r}.")
        with _explained(formula):
            context = {
                "__formulaic_variables_available__": [n for n in others if isinstance(n, str)]
            }
            parsed: Any = formulaic.Formula(formula, _context=context)
        sides = [getattr(parsed, side, None) for side in ("lhs", "rhs")]
        if not all(isinstance(side, formulaic.SimpleFormula) and len(side) for side in sides):
            raise ValueError(
                f"formula={formula!r} must have a response and terms, as 'y ~ x1 + x2' does."
            )
        left, right = (
            [factor for term in side for factor in term.factors]
            for side in (parsed.lhs, parsed.rhs)
        )
        plain = {f.expr for f in left + right if f.eval_method.value == "lookup"}
        given = {*TRANSFORMS, *dir(builtins), *keyword.kwlist, ""} - plain

        def names(factors: list[Any], pattern: re.Pattern[str] = _NAMES) -> list[str]:
            found = ([f.expr] if f.expr in plain else pattern.findall(f.expr) for f in factors)
            unique = dict.fromkeys("".join(match) for matches in found for match in matches)
            for name in sorted(unique.keys() - given - set(known)):
                raise KeyError(
                    f"formula names {name!r}, which is not a column.{suggestion(name, known)} "
                    f"The columns are {show(known, 12)}. Put unusual names in `back quotes`."
                )
            return [name for name in unique if name in known]

        calls = [factor for factor in right if factor.expr not in plain]
        return cls(formula, parsed, names(left), names(right), set(names(calls, _CATEGORIES)))

    def read(self, name: str, values: pd.Series) -> Any:
        """A column as floats, or as categories if it is marked as such or holds words."""
        what = f"The formula's column {name!r}"
        if name not in self.left and (name in self.categorical or _is_factor(values)):
            return _categories(values, what)
        try:
            return columns.to_floats(values, what)
        except ValueError:
            if name in self.left or _mostly_numbers(values, what):
                raise
        return _categories(values, what)

    def fit(self, table: Mapping[str, Any], index: pd.Index) -> tuple["Design", Floats]:
        """The design, and its columns with the response last, from what `read` gave."""
        import formulaic

        data = pd.DataFrame(table, copy=False)
        categorical = {name for name in table if isinstance(table[name], pd.Categorical)}
        for name in categorical:
            data[name] = values = table[name].remove_unused_categories()
            fix = f"Group the values of {name!r}, or take it out of the formula."
            within_limit(len(values.categories), MAX_TERMS, "terms", fix)
        with _explained(self.text):
            y, x = formulaic.model_matrix(
                self.parsed, data, context={}, output="numpy", na_action="ignore"
            )
        if y.shape[1] != 1:
            raise ValueError(f"formula={self.text!r} must have one column of numbers on its left.")
        within_limit(x.shape[1], MAX_TERMS, "terms", "Use a shorter formula.")
        names = [str(name) for name in (*x.model_spec.column_names, *y.model_spec.column_names)]
        intercept = str(next(iter(x.model_spec.formula))) == "1"
        settled = replace(self, categorical=categorical)
        design = Design(settled, x.model_spec, names[:-1], names[-1], intercept)
        return design, _finite(np.hstack([x, y], dtype=float), names, index)


@dataclass(frozen=True)
class Design:
    """A formula with its categories and transforms settled by the data."""

    formula: Formula
    spec: Any
    #: The intercept, if there is one, is first.
    terms: list[str]
    response: str
    intercept: bool

    def regressors(self, table: Mapping[str, Any], index: pd.Index) -> Floats:
        """The columns of the right side for other rows."""
        from formulaic.errors import DataMismatchWarning

        data = pd.DataFrame(table, pd.RangeIndex(len(index)), copy=False)
        unknown_category = warnings.catch_warnings(action="error", category=DataMismatchWarning)
        with _explained(self.formula.text), unknown_category:
            x = self.spec.get_model_matrix(data, context={})
        return _finite(np.asarray(x, dtype=float), self.terms, index)


def safe_names(terms: list[str], taken: Collection[Hashable]) -> dict[str, str]:
    """Column names that any file format accepts, mapped to the terms that they stand for."""
    used, names = {str(name).lower() for name in taken}, {}
    for term in terms:
        stem = "_".join(re.findall(r"[^\W_]+", term.lower())) or "term"
        name, number = stem, 1
        while not used.isdisjoint(own := [name + end for end in ("", "_se", "_t", "_p")]):
            number += 1
            name = f"{stem}_{number}"
        used.update(own)
        names[name] = term
    return names


@contextmanager
def _explained(formula: str) -> Iterator[None]:
    """Give formulaic's complaints as ours."""
    from formulaic.errors import DataMismatchWarning, FormulaicError

    try:
        with np.errstate(all="ignore"):
            yield
    except (FormulaicError, DataMismatchWarning, SyntaxError, TypeError, ValueError) as error:
        reason = str(error).partition("\n")[0].partition(". They are being cast")[0]
        raise ValueError(f"formula={formula!r} cannot be evaluated. {reason}") from None


def _is_factor(values: pd.Series) -> bool:
    """Whether a column is a Categorical of labels or codes. Fractions are measurements."""
    if not isinstance(values.dtype, pd.CategoricalDtype):
        return False
    levels = values.cat.categories
    return levels.dtype.kind != "f" or bool((np.round(levels) == levels).all())


def _categories(values: pd.Series, what: str) -> pd.Categorical:
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.array
    codes, words = text.distinct(values, what)
    levels = [w.strip() or None if isinstance(w, str) else w for w in words.values()]
    return pd.Categorical(levels).take(codes, allow_fill=True)


def _mostly_numbers(values: pd.Series, what: str) -> bool:
    """Whether text is a column of numbers with faults in it, rather than one of labels."""
    words = {text.normal(word) for word in text.distinct(values, what)[1].values()} - text.BLANK
    return 2 * sum(bool(re.fullmatch(r"[-+\d., E]*\d\.?", word)) for word in words) >= len(words)


def _finite(matrix: Floats, names: list[str], index: pd.Index) -> Floats:
    if matrix.max() < _LARGEST and matrix.min() > -_LARGEST:
        return matrix
    bad = ~(np.abs(matrix) < _LARGEST)
    column = bad.any(axis=0).argmax()
    raise ValueError(
        f"The term {names[column]!r} is not a finite number below {_LARGEST:g} in "
        f"{columns.rows(index, bad[:, column])}. Infinity, or a logarithm of 0 or less, does this. "
        "Mend those values, or set them to NaN to leave the rows out. A lag must be a column of "
        "its own, made with groupby(entity).shift()."
    )
