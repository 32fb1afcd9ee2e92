"""The one language of formulas, subsets, offsets, bounds and rules: Python, over whole columns.

Beside Python it takes `backticks` round any name, and R's `Solar.R`, `x^2` and `factor(g)`. As in
`DataFrame.eval`, `and`, `or`, `not`, `in [...]` and `a < x < b` work row by row, and `&`, `|` and
`~` mean the first three. It loads formulaic, which is slow, so import it only when it is needed.
"""

import ast
import builtins
import keyword
import re
import unicodedata
from collections.abc import Callable, Container, Mapping
from functools import partial, reduce
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from formulaic.materializers import FactorValues
from formulaic.transforms import TRANSFORMS, stateful_transform

from robust2.common import limits
from robust2.common.errors import InputError


@stateful_transform
def _b_spline(x: Any, *arguments: Any, _state: Any = None, **options: Any) -> Any:
    """It goes on past its first and last knots, where an imputed value may fall."""
    return TRANSFORMS["bs"](x, *arguments, _state=_state, **{"extrapolation": "extend", **options})


@stateful_transform
def _natural_spline(x: Any, *arguments: Any, _state: Any = None, **options: Any) -> Any:
    """Its columns add up to 1, so beside an intercept the first must go."""
    basis = TRANSFORMS["cr"](x, *arguments, _state=_state, **options)
    return FactorValues(basis, spans_intercept="constraints" not in options, drop_field=1)


def _strata(*columns: pd.Series) -> pd.Series:
    """A level for each combination of their values."""
    return columns[0].groupby([*columns], observed=True).ngroup().astype("category")


def _among(values: Any, levels: Any) -> pd.Series:
    return pd.Series(values).isin(levels)


_FROM_NUMPY = """sqrt log1p expm1 floor ceil sin cos tan sinh cosh tanh arcsin arccos arctan arctan2
arcsinh arccosh arctanh logical_and logical_or logical_not""".split()  # noqa: SIM905
# None of Python's other functions, so that only a method can do more than compute.
_FROM_PYTHON = "abs round min max sum len range list int float str bool".split()  # noqa: SIM905
FUNCTIONS: dict[str, Any] = {
    **{name: function for name, function in TRANSFORMS.items() if name != "hashed"},
    **{name: getattr(np, name) for name in _FROM_NUMPY},
    **{name: getattr(builtins, name) for name in _FROM_PYTHON},
    "exp10": lambda x: 10.0**x,  # formulaic's is x**10
    "factor": TRANSFORMS["C"],
    "bs": _b_spline,
    "cr": _natural_spline,
    "cs": _natural_spline,
    "strata": _strata,
    "isin": _among,
}
_HARMLESS_METHODS = {
    *FUNCTIONS,
    *"""astype between clip where select maximum minimum power square isna notna fillna mean median
    std quantile dt days year month day total_seconds""".split(),  # noqa: SIM905
}
_LIBRARY = "_library_"  # before a function's name, which a column may have too
_SCOPE = {_LIBRARY + name: function for name, function in FUNCTIONS.items()}
_LOOPS = (ast.Lambda, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
_SINGLE_VALUES = (int, float, np.generic, pd.Timestamp, pd.Timedelta)

_STRING = r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'"""
_NOT_PYTHON = re.compile(
    rf"`(?P<quoted>[^`]*)`|(?<![\w.])Q\(\s*(?P<called>{_STRING})\s*\)|{_STRING}"
    r"|\^(?=\s*\(?-?[0-9.])|(?<![\w.])as\.factor\b"
)
_SYMBOLS = re.compile(rf"{_STRING}|&+|\|+")
_IN_PYTHON = {"^": "**", "as.factor": "factor", "&": " and ", "|": " or "}
_ALIAS = re.compile(r"_column_((?:[0-9a-f]{2})*)_")


def alias(name: str) -> str:
    """A Python name for a column: its own if it can be, or else one that nothing else can have."""
    is_plain = name.isidentifier() and unicodedata.is_normalized("NFKC", name)
    if is_plain and not keyword.iskeyword(name):
        return name
    return f"_column_{name.encode(errors='surrogatepass').hex()}_"


def unalias(text: str, quote: str = "") -> str:
    def name(match: re.Match[str]) -> str:
        return quote + bytes.fromhex(match[1]).decode(errors="surrogatepass") + quote

    return _ALIAS.sub(name, text)


def as_python(text: str) -> str:
    """With an alias for each quoted name, and Python's spelling for R's."""

    def replace(match: re.Match[str]) -> str:
        name = ast.literal_eval(match["called"]) if match["called"] else match["quoted"]
        return _IN_PYTHON.get(match[0], match[0]) if name is None else f" {alias(name)} "

    return _NOT_PYTHON.sub(replace, text)


class Expression(ast.NodeTransformer):
    """A function of columns, whose first call fixes its state.

    The state is the knots of `bs(x, df=4)`, the centre of `center(x)`, and any summary such as
    `x.mean()`. So the expression means the same in each imputation, and in each prediction.

    Attributes:
        names: Those that it takes for columns, as they are spelt in it.
    """

    def __init__(self, text: str, columns: Container[Any]) -> None:
        self._columns = columns
        self._state: dict[int, Any] = {}  # by call, in the order of `visit_Call`
        self._summaries: dict[int, Any] = {}
        text = _SYMBOLS.sub(lambda match: _IN_PYTHON.get(match[0], match[0]), as_python(text))
        self._source = ast.unparse(self.visit(ast.parse(text.strip(), mode="eval")))
        self._nodes = list(ast.walk(ast.parse(self._source)))
        names = [node for node in self._nodes if isinstance(node, ast.Name)]
        local = {node.arg for node in self._nodes if isinstance(node, ast.arg)}
        local |= {node.id for node in names if isinstance(node.ctx, ast.Store)}
        read = {unalias(node.id) for node in names if node.id not in {*local, *_SCOPE, "_call_"}}
        self.names = sorted(name for name in read if name in columns or name not in FUNCTIONS)

    def __call__(self, columns: Mapping[Any, pd.Series], rows: int) -> Any:
        scope = {"__builtins__": FUNCTIONS, "_call_": partial(self._call, rows), **_SCOPE}
        scope |= {alias(name): columns[name] for name in self.names}
        with np.errstate(all="ignore"):  # callers check the values, with a better message
            return eval(self._source, scope)

    @property
    def is_harmless(self) -> bool:
        """Whether it can only compute."""
        methods = {node.attr for node in self._nodes if isinstance(node, ast.Attribute)}
        return methods <= _HARMLESS_METHODS and set(map(type, self._nodes)).isdisjoint(_LOOPS)

    def _call(
        self, rows: int, place: int, function: Callable[..., Any], /, *given: Any, **named: Any
    ) -> Any:
        if hasattr(function, "__is_stateful_transform__"):
            for width in (*given[1:2], named.get("df"), named.get("degree")):
                if isinstance(width, int):
                    limits.check_size("A basis", rows, width)
            named["_state"] = self._state[place]
        value = function(*given, **named)
        is_short = type(value) in (np.ndarray, pd.Series) and value.shape[:1] != (rows,)
        if is_short or isinstance(value, _SINGLE_VALUES):
            return self._summaries.setdefault(place, value)
        return value

    def visit(self, node: ast.AST) -> Any:
        """The body of a loop is about single values, so it stays as it is."""
        return node if isinstance(node, _LOOPS) else super().visit(node)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if (dotted := ast.unparse(node)) in self._columns:
            return ast.Name(alias(dotted))
        if dotted.startswith("np.") and hasattr(np, node.attr):
            return ast.Name(_LIBRARY + dotted)
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.func, ast.Name) and node.func.id in FUNCTIONS:
            node.func = ast.Name(_LIBRARY + node.func.id)
        place = len(self._state)
        self._state[place] = {}
        arguments = [ast.Constant(place), node.func, *node.args]
        return ast.Call(ast.Name("_call_"), arguments, node.keywords)

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.AST:
        join = "logical_and" if isinstance(node.op, ast.And) else "logical_or"
        return reduce(lambda a, b: _apply(join, a, b), map(self.visit, node.values))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        self.generic_visit(node)
        is_negation = isinstance(node.op, (ast.Not, ast.Invert))
        return _apply("logical_not", node.operand) if is_negation else node

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        self.generic_visit(node)
        tests = map(_compare, node.ops, pairwise([node.left, *node.comparators]))
        return reduce(lambda a, b: _apply("logical_and", a, b), tests)


def _apply(function: str, *arguments: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(_LIBRARY + function), [*arguments], [])


def _compare(operator: ast.cmpop, pair: tuple[ast.expr, ast.expr]) -> ast.expr:
    left, right = pair
    if not isinstance(operator, (ast.In, ast.NotIn)) and not isinstance(right, ast.List):
        return ast.Compare(left, [operator], [right])
    among = _apply("isin", left, right)
    return _apply("logical_not", among) if isinstance(operator, (ast.NotIn, ast.NotEq)) else among


def reason(error: Exception) -> str:
    """Why an expression failed, for a message."""
    if isinstance(error, InputError | MemoryError):
        raise error
    line = (str(error).strip() or repr(error)).splitlines()[0]
    return unalias(line, "`").rstrip(".")
