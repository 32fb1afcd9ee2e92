"""Formulas, by way of formulaic. It loads slowly, so this is imported only when one is given."""

import math
import re
from collections.abc import Callable, Hashable, Mapping, Sized
from dataclasses import dataclass
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError
from formulaic.parser.types import Factor, Term
from formulaic.transforms import TRANSFORMS

from robust2.common import limits
from robust2.common.arrays import Floats
from robust2.common.errors import InputError, suggest, warn
from robust2.inputs.columns import matching_names
from robust2.inputs.covariates import Covariate
from robust2.inputs.grammar import Expression, alias, parse, unalias, with_aliases

_SIZED_BY_ARGUMENTS = ("C", "bs", "cc", "cr", "cs", "hashed", "poly")


@dataclass(frozen=True)
class Formula:
    title: str  # how a message refers to it
    parsed: Any
    mentioned: list[str]  # the names that stand alone in its text

    def _factors(self) -> list[Factor]:
        factors = dict.fromkeys(factor for term in self.parsed for factor in term.factors)
        return [factor for factor in factors if not _is_number(factor)]

    def columns(self, frame: pd.DataFrame) -> dict[Hashable, Hashable]:
        """From each name in the formula to the data's column."""
        found: dict[Hashable, Hashable] = {}
        for factor in self._factors():
            for name in sorted(Expression(factor.expr, frame.columns).names):
                if len(matches := matching_names(frame, name)) != 1:
                    raise InputError(
                        f"The {self.title} names {name!r}, which is not a column. "
                        f"{suggest(name, frame.columns)} Put a name with spaces or symbols in "
                        "`backticks`."
                    )
                found[name] = matches[0]
        for name in self.mentioned:
            if not matching_names(frame, name):
                warn(
                    f"The {self.title} takes away {name!r}, which is not a column. "
                    f"{suggest(name, frame.columns)}"
                )
        return found

    def evaluate(self, covariates: Mapping[Hashable, Covariate], rows: int) -> Floats:
        """The terms' values. A numeric column with gaps adds its indicator."""
        try:
            with np.errstate(all="ignore"):  # the values are checked below, with a better message
                terms = self._model_matrix(covariates, rows)
            values = np.asarray(terms, dtype=np.float64)[:, 1:]
        except (InputError, MemoryError):
            raise
        except Exception as error:  # a formula is the user's code, and may raise anything
            raise InputError(f"Cannot evaluate the {self.title}: {_first_line(error)}.") from None
        names = list(terms.model_spec.column_names[1:])
        for name, faults in zip(names, (~np.isfinite(values)).sum(axis=0), strict=True):
            if faults:
                raise InputError(
                    f"In the {self.title}, {unalias(name, '`')} is not finite in {faults:,} rows."
                )
        gappy = [covariate for covariate in covariates.values() if covariate.has_gap_indicator]
        values = np.column_stack([values, *(covariate.gaps for covariate in gappy)])
        return np.ascontiguousarray(values)

    def _model_matrix(self, covariates: Mapping[Hashable, Covariate], rows: int) -> Any:
        """Each factor is computed first, so that the size is known before categories expand."""

        def check(width: int) -> None:
            limits.check_size(f"The {self.title}", rows, width, "Use fewer terms or categories.")

        check(len(self.parsed))
        scope = TRANSFORMS | {"exp10": lambda x: 10.0**x}  # formulaic's is x**10
        scope |= {name: _checked(scope[name], check) for name in _SIZED_BY_ARGUMENTS}
        scope |= {alias(str(name)): pd.Series(c.values) for name, c in covariates.items()}
        values, widths = {}, {}
        for factor in self._factors():
            value = eval(Expression(factor.expr, covariates).code, scope)
            is_text = type(value) is np.ndarray and value.dtype.kind == "U"  # from np.where
            values[factor.expr] = pd.Series(pd.Categorical(value)) if is_text else value
            widths[factor] = _width(values[factor.expr])
        check(sum(math.prod(widths.get(f, 1) for f in term.factors) for term in self.parsed))
        looked_up = [
            Term(f if _is_number(f) else Factor(f.expr, eval_method="lookup") for f in term.factors)
            for term in self.parsed
        ]
        return formulaic.SimpleFormula(looked_up).get_model_matrix(
            pd.DataFrame(index=range(rows)),
            context=values,
            ensure_full_rank=False,
            na_action="ignore",
            output="numpy",
        )


def parse_formula(text: object, role: str, covariates: Callable[[], list[Hashable]]) -> Formula:
    """Read a right-hand side, in which "." stands for all the covariates."""
    title = f"{role} formula {text!r}"
    if not isinstance(text, str) or not text.strip():
        raise InputError(f"The {title} must be text such as 'x1 + x2'.")
    dotted = re.search(r"(?<![\w.)])\.(?![\w.])", re.sub("`[^`]*`", "name", text))
    available = tuple(map(str, covariates())) if dotted else ()
    if len(set(available)) < len(available):
        raise InputError(f"The {title} cannot tell apart names such as 1 and '1'. Rename one.")
    try:
        parsed, mentioned = parse(with_aliases(text), available)
    except (FormulaicError, SyntaxError, ValueError) as error:
        raise InputError(f"Cannot read the {title}: {_first_line(error)}.") from None
    if not isinstance(parsed, formulaic.SimpleFormula):
        raise InputError(f"The {title} must be a right-hand side only, such as 'x1 + x2'.")
    if "1" not in map(str, parsed):
        raise InputError(f"The {title} drops the intercept, which every model here needs.")
    return Formula(title, parsed, mentioned)


def _is_number(factor: Factor) -> bool:
    return factor.eval_method is Factor.EvalMethod.LITERAL


def _checked(transform: Callable[..., Any], check: Callable[[int], None]) -> Callable[..., Any]:
    """A basis has about as many columns as its degree, its `df`, or its knots or levels."""

    def call(data: Any, *arguments: Any, **options: Any) -> Any:
        sizes = [*arguments[:1], *map(options.get, ("degree", "df", "knots", "levels"))]
        for size in sizes:
            check(len(size) if isinstance(size, Sized) else size if type(size) is int else 0)
        return transform(data, *arguments, **options)

    return call


def _width(value: Any) -> int:
    """How many columns a factor's value will make."""
    kind = getattr(getattr(value, "__formulaic_metadata__", None), "kind", None)
    value = getattr(value, "__wrapped__", value)
    if isinstance(value, dict):
        return len(value)
    if np.ndim(value) != 1:
        return math.prod(np.shape(value)[1:])
    if kind is Factor.Kind.CATEGORICAL or pd.Series(value).dtype.kind == "O":
        return len(pd.Categorical(value).categories)
    return 1


def _first_line(error: Exception) -> str:
    line = (str(error).strip().splitlines() or [type(error).__name__])[0].rstrip(".")
    return unalias(line, "`")
