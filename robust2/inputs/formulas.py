"""Formulas, by way of formulaic. It loads slowly, so this is imported only when one is given."""

import builtins
import math
import re
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError
from formulaic.transforms import TRANSFORMS
from formulaic.utils.variables import get_required_variables

from robust2.common import limits
from robust2.common.arrays import Floats
from robust2.common.errors import InputError, suggest
from robust2.inputs.columns import matching_names
from robust2.inputs.covariates import Covariate


@dataclass(frozen=True)
class Formula:
    title: str  # how a message refers to it
    parsed: Any

    def columns(self, frame: pd.DataFrame) -> dict[Hashable, Hashable]:
        """From each name in the formula to the data's column."""
        found = {}
        for factor in (factor for term in self.parsed for factor in term.factors):
            for name in _names(factor, frame.columns):
                if len(matches := matching_names(frame, name)) != 1:
                    raise InputError(
                        f"The {self.title} names {name!r}, which is not a column. "
                        f"{suggest(name, frame.columns)} Put a name with spaces or symbols in "
                        "`backticks`."
                    )
                found[name] = matches[0]
        return found

    def _width(self, frame: pd.DataFrame) -> int:
        """How many columns the categories will make, without making them."""

        def levels(factor: Any) -> int:
            columns = [frame[name] for name in _names(factor, frame.columns)]
            coded = factor.eval_method.value == "python" and factor.expr.startswith("C(")
            bare = (
                coded and len(columns) == 1 and re.match(r"C\(\s*(\w+|`[^`]*`)\s*[,)]", factor.expr)
            )
            lookup = factor.eval_method.value == "lookup" and columns[0].dtype == "category"
            return columns[0].nunique() if bare or lookup else 1

        return sum(math.prod(map(levels, term.factors)) for term in self.parsed)

    def evaluate(self, covariates: Mapping[Hashable, Covariate], rows: int) -> Floats:
        """The terms' values. A numeric column with gaps adds its indicator."""
        frame = pd.DataFrame({name: c.values for name, c in covariates.items()}, index=range(rows))
        limits.check_size(f"The {self.title}", rows, self._width(frame), "Use fewer terms.")
        try:
            with np.errstate(all="ignore"):  # the values are checked below, with a better message
                terms = self.parsed.get_model_matrix(
                    frame, context={}, ensure_full_rank=False, na_action="ignore", output="numpy"
                )
            values = np.asarray(terms, dtype=np.float64)[:, 1:]
        except (FormulaicError, ValueError, TypeError) as error:
            raise InputError(f"Cannot evaluate the {self.title}: {_first_line(error)}.") from None
        names = list(terms.model_spec.column_names[1:])
        for name, faults in zip(names, (~np.isfinite(values)).sum(axis=0), strict=True):
            if faults:
                raise InputError(f"In the {self.title}, {name} is not finite in {faults:,} rows.")
        gappy = [covariate for covariate in covariates.values() if covariate.has_gap_indicator]
        values = np.column_stack([values, *(covariate.gaps for covariate in gappy)])
        return np.ascontiguousarray(values)


@lru_cache(maxsize=64)  # a comparison reads the same few formulas for each of its methods
def _parse(text: str, available: tuple[str, ...]) -> Any:
    return formulaic.Formula(text, _context={"__formulaic_variables_available__": list(available)})


def parse_formula(text: object, role: str, covariates: Callable[[], list[Hashable]]) -> Formula:
    """Read a right-hand side, in which "." stands for all the covariates."""
    title = f"{role} formula {text!r}"
    if not isinstance(text, str) or not text.strip():
        raise InputError(f"The {title} must be text such as 'x1 + x2'.")
    dotted = re.search(r"(?<![\w.`)])\.(?![\w.])", text)
    available = tuple(map(str, covariates())) if dotted else ()
    try:
        parsed = _parse(text, available)
    except (FormulaicError, SyntaxError, ValueError) as error:
        raise InputError(f"Cannot read the {title}: {_first_line(error)}.") from None
    if not isinstance(parsed, formulaic.SimpleFormula):
        raise InputError(f"The {title} must be a right-hand side only, such as 'x1 + x2'.")
    if "1" not in map(str, parsed):
        raise InputError(f"The {title} drops the intercept, which every model here needs.")
    return Formula(title, parsed)


def _names(factor: Any, available: pd.Index) -> list[Hashable]:
    if factor.eval_method.value != "python":
        return [factor.expr] if factor.eval_method.value == "lookup" else []
    names: list[Hashable] = []
    for variable in sorted(get_required_variables(factor.expr, TRANSFORMS)):
        is_function = variable.Role.CALLABLE in variable.roles and variable == variable.root
        name = str(variable if variable in available else variable.root)
        if not is_function and (
            name in available or not (name in TRANSFORMS or hasattr(builtins, name))
        ):
            names.append(name)
    return names


def _first_line(error: Exception) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[0].rstrip(".")
