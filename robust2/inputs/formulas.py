"""Formulas, by way of formulaic. It loads slowly, so this is imported only when one is given."""

import builtins
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError
from formulaic.transforms import TRANSFORMS
from formulaic.utils.variables import get_required_variables

from robust2.arrays import Floats
from robust2.errors import InputError, suggest
from robust2.inputs.covariates import Covariate


@dataclass(frozen=True)
class Formula:
    title: str  # how a message refers to it
    parsed: Any

    def columns(self, available: pd.Index) -> list[Hashable]:
        """The columns that the formula names, in the data's order."""
        named = set()
        for factor in (factor for term in self.parsed for factor in term.factors):
            if factor.eval_method.value == "lookup":
                named.add(factor.expr)
            elif factor.eval_method.value == "python":
                named.update(_names_in_code(factor.expr, available))
        for name in sorted(named.difference(available)):
            raise InputError(
                f"The {self.title} names {name!r}, which is not a column. "
                f"{suggest(name, available)} Put a name with spaces or symbols in `backticks`."
            )
        return [name for name in available if name in named]

    def evaluate(self, covariates: Sequence[Covariate], rows: int) -> Floats:
        """The terms' values. A numeric column with gaps adds its indicator."""
        frame = pd.DataFrame({c.name: c.values for c in covariates}, index=range(rows))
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
        gappy = [covariate for covariate in covariates if covariate.has_gap_indicator]
        values = np.column_stack([values, *(covariate.gaps for covariate in gappy)])
        return np.ascontiguousarray(values)


def parse_formula(text: object, role: str, covariates: Sequence[Hashable]) -> Formula:
    """Read a right-hand side, in which "." stands for all the covariates."""
    title = f"{role} formula {text!r}"
    if not isinstance(text, str) or not text.strip():
        raise InputError(f"The {title} must be text such as 'x1 + x2'.")
    context = {"__formulaic_variables_available__": list(covariates)}
    try:
        parsed = formulaic.Formula(text, _context=context)
    except (FormulaicError, SyntaxError, ValueError) as error:
        raise InputError(f"Cannot read the {title}: {_first_line(error)}.") from None
    if not isinstance(parsed, formulaic.SimpleFormula):
        raise InputError(f"The {title} must be a right-hand side only, such as 'x1 + x2'.")
    if "1" not in map(str, parsed):
        raise InputError(f"The {title} drops the intercept, which every model here needs.")
    return Formula(title, parsed)


def _names_in_code(code: str, available: pd.Index) -> list[str]:
    names = []
    for variable in get_required_variables(code, TRANSFORMS):
        is_function = variable.Role.CALLABLE in variable.roles and variable == variable.root
        name = str(variable if variable in available else variable.root)
        if not is_function and (
            name in available or not (name in TRANSFORMS or hasattr(builtins, name))
        ):
            names.append(name)
    return names


def _first_line(error: Exception) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[0].rstrip(".")
