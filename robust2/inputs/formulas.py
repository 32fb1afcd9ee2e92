"""A model's terms. formulaic reads and encodes them, and each factor is an `Expression`.

formulaic loads slowly, so import this only when a formula is given.
"""

import math
import re
from collections.abc import Callable, Container, Hashable, Iterable, Mapping
from copy import copy
from functools import lru_cache, reduce
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser, DefaultOperatorResolver
from formulaic.parser.algos import tokenize
from formulaic.parser.types import Factor, Operator, OrderedSet, Term, Token

from robust2.common import limits
from robust2.common.arrays import Floats
from robust2.common.errors import InputError, listing, suggest
from robust2.inputs.columns import matching_names
from robust2.inputs.covariates import Covariate
from robust2.inputs.expressions import Expression, alias, as_python, reason, unalias
from robust2.inputs.labels import fold
from robust2.inputs.row_formulas import in_days

_AS_ARRAY = {"na_action": "ignore", "output": "numpy"}  # the options that the chains give
_OUT_OF_PLACE = {
    "|": '"|" has no meaning here: write a * b for an interaction, or give a group as `cluster`',
    "~": "it must be a right-hand side only, such as 'x1 + x2'",
}


class Formula:
    """One side of a formula. The first data that it meets fix its knots, centres and levels.

    Attributes:
        title: How a message refers to it.
        parsed: formulaic's terms.
    """

    def __init__(self, title: str, parsed: Iterable[Term], mentioned: Iterable[str] = ()) -> None:
        """`mentioned` are the names that stand alone in its text, even if they are taken away."""
        self.title = title
        self.parsed = list(parsed)
        self._mentioned = mentioned
        self._expressions: dict[Factor, Expression] = {}
        self._spec: Any = None

    def __str__(self) -> str:
        """Text that is read as these terms, whatever "." stood for. The intercept goes unsaid."""
        terms = [":".join(map(_as_written, term.factors)) for term in self.parsed if term.degree]
        return " + ".join(terms) or "1"

    @property
    def places(self) -> dict[str, list[int]]:
        """Of each term's columns in the matrix."""
        places: dict[str, list[int]] = {}
        for term, columns in self._spec.term_indices.items():
            bare = str(term).replace("`", "")
            places[str(term) if bare in places else bare] = list(columns)  # a column can be `1`
        return places

    @property
    def levels(self) -> dict[str, list[Any]]:
        """Of each categorical factor in the matrix, by its label."""
        contrasts = self._spec.factor_contrasts if self._spec else {}
        return {factor.expr: list(coding.levels) for factor, coding in contrasts.items()}

    def expressions(self, columns: Container[Any]) -> dict[Factor, Expression]:
        """Of each factor but a constant."""
        if not self._expressions:
            self._expressions = {
                factor: Expression(factor.expr, columns)
                for term in self.parsed
                for factor in term.factors
                if factor.eval_method is not Factor.EvalMethod.LITERAL
            }
        return self._expressions

    def columns(self, frame: pd.DataFrame) -> dict[Hashable, Hashable]:
        """From each name in the formula to the data's column."""
        expressions = self.expressions(frame.columns).values()
        used = [name for expression in expressions for name in expression.names]
        matches = {name: matching_names(frame, name) for name in [*used, *self._mentioned]}
        for name, alike in matches.items():
            if len(alike) != 1:
                raise InputError(
                    f"The {self.title} names {name!r}, which is not a column or a function. "
                    f"{suggest(name, frame.columns)} Put a name with spaces or symbols in "
                    "`backticks`."
                )
        return {name: matches[name][0] for name in used}

    def columns_by_factor(self, frame: pd.DataFrame) -> dict[Factor, set[Hashable]]:
        """The data's columns that each factor reads."""
        spelling = self.columns(frame)
        return {
            factor: set(map(spelling.get, expression.names))
            for factor, expression in self._expressions.items()
        }

    def columns_by_term(self, frame: pd.DataFrame) -> dict[Term, set[Hashable]]:
        """The data's columns that each term reads."""
        names = self.columns_by_factor(frame)
        return {t: {name for f in t.factors for name in names.get(f, ())} for t in self.parsed}

    def reading(self, names: Iterable[Hashable], frame: pd.DataFrame) -> "Formula":
        """Its terms that read any of these columns, encoded as they have been in its matrix."""
        encoded = dict(zip(self.parsed, self._spec.terms, strict=True))
        terms = [t for t, read in self.columns_by_term(frame).items() if read.intersection(names)]
        other = Formula(self.title, terms)
        other._spec = self._spec.subset([encoded[term] for term in terms])
        other._expressions = {f: self._expressions[f] for f in other.expressions(frame)}
        return other

    def evaluate(self, covariates: Mapping[Hashable, Covariate], rows: int) -> Floats:
        """The terms' values for a model. A numeric column with gaps adds its indicator."""
        columns = {name: pd.Series(covariate.values) for name, covariate in covariates.items()}
        terms = self.matrix(
            columns, rows, ensure_full_rank=False, na_action="ignore", output="numpy"
        )
        values = np.asarray(terms, dtype=np.float64)[:, 1:]
        names = terms.model_spec.column_names[1:]
        for name, faults in zip(names, (~np.isfinite(values)).sum(axis=0), strict=True):
            if faults:
                raise InputError(f"In the {self.title}, {name} is not finite in {faults:,} rows.")
        indicators = [x.gaps for x in covariates.values() if x.has_gap_indicator]
        return np.ascontiguousarray(np.column_stack([values, *indicators]))

    def matrix(self, columns: Mapping[Hashable, pd.Series], rows: int, **options: Any) -> Any:
        """formulaic's model matrix, under its `options`. Each column has the index 0, 1, 2..."""
        try:
            factors = self._factors(columns, rows)
            values = dict(factors.values())
            with np.errstate(all="ignore"):  # callers check the values, with a better message
                if self._spec and options == _AS_ARRAY and all(map(self._is_plain, values.items())):
                    return self._multiply_out(values, rows)
                self._check_levels(values)
                spec = self._spec or formulaic.ModelSpec(self._looking_up(factors, rows), **options)
                matrix = spec.get_model_matrix(pd.DataFrame(index=range(rows)), context=values)
        except Exception as error:  # a formula is the user's code, and may raise anything
            raise InputError(f"Cannot evaluate the {self.title}: {reason(error)}.") from None
        if self._spec is None:
            self._spec = matrix.model_spec
            self._check_levels(values)  # which the formula may have listed
        return matrix

    def _factors(self, columns: Mapping[Hashable, pd.Series], rows: int) -> dict[Factor, Any]:
        """Each one's label and value."""
        factors = {}
        labels = {"1"}  # a column may be called `1`, or `log(x)` beside the logarithm of x
        for factor, expression in self.expressions(columns).items():
            is_name = factor.eval_method is Factor.EvalMethod.LOOKUP
            label = unalias(factor.expr, "" if is_name else "`")
            if label in labels:
                label = f"`{label}`"
            labels.add(label)
            factors[factor] = label, _encodable(expression(columns, rows))
        return factors

    def _looking_up(self, factors: dict[Factor, Any], rows: int) -> formulaic.SimpleFormula:
        """The same terms, with each factor as a mere name for its value."""
        widths = {factor: _width(value) for factor, (_, value) in factors.items()}
        width = sum(math.prod(widths.get(f, 1) for f in term.factors) for term in self.parsed)
        limits.check_size(f"The {self.title}", rows, width, "Use fewer terms or categories.")
        names = {f: Factor(label, eval_method="lookup") for f, (label, _) in factors.items()}
        terms = [Term(names.get(f, f) for f in term.factors) for term in self.parsed]
        return formulaic.SimpleFormula(terms)

    def _is_plain(self, factor: tuple[str, Any]) -> bool:
        """Whether it is one column: of numbers, or of the very categories that it had at first."""
        label, value = factor
        if type(value) is not pd.Series:
            return False
        if value.dtype == "category":
            return list(value.cat.categories) == self.levels.get(label)
        return value.dtype in (float, bool)

    def _multiply_out(self, values: Mapping[str, pd.Series], rows: int) -> Floats:
        """What formulaic makes of plain factors. It is too slow for each step of a chain."""
        matrix = []
        for term in self._spec.structure:
            for part in term.scoped_terms:
                products = [np.full(rows, part.scale, float)]
                for scoped in part.factors:
                    value = values[scoped.factor.expr].array
                    columns = [value]
                    if value.dtype == "category":  # reduced, it loses its first level
                        places = range(scoped.reduced, len(value.categories))
                        columns = [value.codes == place for place in places]
                    products = [x * np.asarray(column) for column in columns for x in products]
                matrix += products
        return np.column_stack(matrix)

    def _check_levels(self, values: Mapping[str, Any]) -> None:
        """formulaic would take an unknown level for the reference."""
        for label, levels in self.levels.items():
            if unknown := set(_as_series(values[label]).dropna().unique()) - set(levels):
                raise InputError(
                    f"{label} has the levels {listing(levels, 12)}, so it has no coefficient "
                    f"for {listing(unknown)}."
                )


def parse_formula(text: object, role: str, covariates: Callable[[], list[Hashable]]) -> Formula:
    """Read a model's right-hand side, in which "." stands for all the covariates."""
    title = f"{role} formula {text!r}"
    if not isinstance(text, str) or not text.strip():
        raise InputError(f"The {title} must be text such as 'x1 + x2'.")
    formula = _parse_side(as_python(text), title, covariates)
    if "1" not in map(str, formula.parsed):
        raise InputError(f"The {title} drops the intercept, which every model here needs.")
    return formula


def parse_regression(
    text: object, frame: pd.DataFrame, columns: Callable[[], list[Hashable]]
) -> tuple[Formula, Formula]:
    """Read both sides. On the right, "." stands for the `columns` that are not on the left."""
    outcome, _, terms = as_python(str(text)).partition("~")
    if not (outcome.strip() and terms.strip()):
        raise InputError(f"The formula must be text such as 'y ~ a + b', not {text!r}.")
    title = f"formula {text!r}"
    left = _parse_side(f"0 + {outcome}", title, list)
    used = left.columns(frame).values()
    right = _parse_side(terms, title, lambda: [n for n in columns() if n not in used])
    if not (left.parsed and right.parsed):
        raise InputError(f"A side of the {title} has no term. For a mean alone, write 'y ~ 1'.")
    return left, right


def _parse_side(text: str, title: str, covariates: Callable[[], list[Hashable]]) -> Formula:
    has_dot = re.search(r"(?<![\w.)])\.(?![\w.])", text)
    available = tuple(map(str, covariates())) if has_dot else ()
    if len(set(available)) < len(available):
        raise InputError(f"The {title} cannot tell apart names such as 1 and '1'. Rename one.")
    try:
        return Formula(title, *_parse(text, available))
    except (FormulaicError, SyntaxError, ValueError) as error:
        raise InputError(f"Cannot read the {title}: {reason(error)}.") from None


@lru_cache(maxsize=64)  # a comparison reads the same few formulas for each of its methods
def _parse(text: str, covariates: tuple[str, ...]) -> tuple[Any, list[str]]:
    """The terms, and the names that stand alone. "." stands for the `covariates`."""
    tokens = list(tokenize(text))
    for symbol, advice in _OUT_OF_PLACE.items():
        if symbol in tokens:
            raise ValueError(advice)
    names = [t.token for t in tokens if t.kind is Token.Kind.NAME and t != "."]
    # formulaic tells names apart by their spelling, so "." takes that of the text: ". - AGE".
    spelling = {fold(unalias(name)): name for name in names if name not in map(alias, covariates)}
    available = [spelling.get(fold(name), alias(name)) for name in covariates]
    context = {"__formulaic_variables_available__": available}
    parsed = formulaic.Formula(text, _parser=DefaultFormulaParser(_Operators()), _context=context)
    return parsed, list(map(unalias, names))


class _Operators(DefaultOperatorResolver):
    """Products that stop at the limit. formulaic would list every one before dropping repeats."""

    @property
    def operators(self) -> list[Operator]:
        limited = {":": _interact, "*": _cross, "**": _power, "^": _power}
        operators = list(map(copy, super().operators))
        for operator in operators:
            operator._to_terms = limited.get(operator.symbol, operator._to_terms)
        return operators


def _interact(left: Iterable[Any], right: Iterable[Any]) -> Any:
    terms: dict[Any, None] = {}
    for term in left:
        terms |= dict.fromkeys(term * other for other in right)
        if len(terms) > limits.COLUMNS:
            raise ValueError(f"it has more terms than the limit of {limits.COLUMNS:,}")
    return OrderedSet(terms)


def _cross(left: Any, right: Any) -> Any:
    return left | right | _interact(left, right)


def _power(terms: Any, power: Any) -> Any:
    degree = "+".join(map(str, power))
    if not re.fullmatch("[1-9][0-9]*", degree):
        raise ValueError("a power must be a positive whole number")
    return reduce(_interact, [terms] * min(int(degree), len(terms) or 1))


def _as_written(factor: Factor) -> str:
    text = unalias(factor.expr, "`")
    return f"{{{text}}}" if factor.eval_method is Factor.EvalMethod.PYTHON else text


def _encodable(value: Any) -> Any:
    """Text as categories, and times as days."""
    if type(value) is np.ndarray and value.dtype.kind == "U":  # from np.where
        return pd.Series(value, dtype="category")
    return in_days(value) if type(value) is pd.Series else value


def _as_series(value: Any) -> pd.Series:
    return pd.Series(getattr(value, "__wrapped__", value))


def _width(value: Any) -> int:
    """How many columns a factor's value will make."""
    if isinstance(value, dict):
        return len(value)
    if np.ndim(value) != 1:
        return math.prod(np.shape(value)[1:])
    column = _as_series(value)
    kind = getattr(getattr(value, "__formulaic_metadata__", None), "kind", None)
    return column.nunique() if kind is Factor.Kind.CATEGORICAL or column.dtype.kind == "O" else 1
