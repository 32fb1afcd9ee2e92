"""A formula's text as terms: formulaic's grammar, with any column name and a limit on size.

formulaic tells names apart by their spelling alone, so it would take a column `1` for the
intercept and `a b` for `a_b`. It sees such names only under aliases that nothing else can have.
"""

import ast
import builtins
import keyword
import re
import unicodedata
from collections.abc import Container, Iterable
from functools import lru_cache, reduce
from typing import Any

import formulaic
import numpy as np
from formulaic.parser import DefaultFormulaParser, DefaultOperatorResolver
from formulaic.parser.types import Operator, OrderedSet, Token
from formulaic.transforms import TRANSFORMS

from robust2.common import limits
from robust2.inputs.labels import fold

# formulaic's exp10 is x**10.
FUNCTIONS = TRANSFORMS | {"exp10": lambda x: 10.0**x, "factor": TRANSFORMS["C"], "sqrt": np.sqrt}
_STRING = r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'"""
_QUOTED = re.compile(rf"`([^`]*)`|(?<![\w.])Q\(\s*({_STRING})\s*\)|{_STRING}")
# R's power inside a call, where Python would read ^ as "exclusive or", and its word for a category.
_FROM_R = re.compile(rf"`[^`]*`|{_STRING}|(\^)(?=\s*\(?-?[0-9.])|(?<![\w.])(as\.)(?=factor\()")
_ALIAS = re.compile(r"_column_((?:[0-9a-f]{2})*)_")


def _is_reserved(name: str) -> bool:
    return name in FUNCTIONS or hasattr(builtins, name)


def alias(name: str) -> str:
    """A Python name for a column: its own, if that can mean nothing else."""
    plain = name.isidentifier() and unicodedata.is_normalized("NFKC", name)
    if plain and not (keyword.iskeyword(name) or _is_reserved(name)):
        return name
    return _encoded(name)


def _encoded(name: str) -> str:
    return f"_column_{name.encode(errors='surrogatepass').hex()}_"


def unalias(text: str, quote: str = "") -> str:
    def name(match: re.Match[str]) -> str:
        return quote + bytes.fromhex(match[1]).decode(errors="surrogatepass") + quote

    return _ALIAS.sub(name, text)


def with_aliases(text: str, as_written: bool = False) -> str:
    """Replace the names in backticks and, unless terms are shown `as_written`, in Q("...")."""

    def replace(match: re.Match[str]) -> str:
        name = ast.literal_eval(match[2]) if match[2] and not as_written else match[1]
        if name is None:
            return match[0]
        return f" {_encoded(name) if as_written else alias(name)} "

    def translate(match: re.Match[str]) -> str:
        if match[1]:
            return "**"
        return "" if match[2] else match[0]

    return _QUOTED.sub(replace, _FROM_R.sub(translate, text))


class Expression(ast.NodeTransformer):
    """A factor's Python code. `names` are the columns that it reads, which `code` has as aliases.

    A column may have a function's name, as in `scale(scale)`, or R's dots, as in `log(Solar.R)`.
    """

    def __init__(self, text: str, columns: Container[Any]) -> None:
        tree, self._columns = ast.parse(text.strip(), mode="eval"), columns
        nodes = list(ast.walk(tree))
        self._local = {node.arg for node in nodes if isinstance(node, ast.arg)}
        self._local |= {n.id for n in nodes if isinstance(n, ast.Name) and type(n.ctx) is ast.Store}
        self.names: list[str] = []
        self.code = ast.unparse(self.visit(tree))

    def _column(self, name: str) -> ast.Name:
        self.names.append(name)
        return ast.Name(alias(name), ast.Load())

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if node.id in self._local or (_is_reserved(node.id) and node.id not in self._columns):
            return node
        return self._column(unalias(node.id))

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if (dotted := ast.unparse(node)) in self._columns:
            return self._column(dotted)
        in_library = hasattr(TRANSFORMS.get(ast.unparse(node.value)), node.attr)
        return node if in_library else self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if ast.unparse(node.func) == "Q" and node.args and isinstance(node.args[0], ast.Constant):
            return self._column(str(node.args[0].value))
        function = node.func if isinstance(node.func, ast.Name) else self.visit(node.func)
        return ast.Call(function, *([*map(self.visit, a)] for a in (node.args, node.keywords)))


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
    if not degree.isdecimal() or not int(degree):
        raise ValueError("a power must be a positive whole number")
    return reduce(_interact, [terms] * min(int(degree), len(terms) or 1))


class _Operators(DefaultOperatorResolver):
    """Products that stop at the limit. formulaic would list every one before dropping repeats."""

    @property
    def operators(self) -> list[Operator]:
        own = {":": _interact, "*": _cross, "**": _power, "^": _power}
        return [
            Operator(
                o.symbol,
                arity=2,
                precedence=o.precedence,
                associativity=o.associativity,
                to_terms=own[o.symbol],
            )
            if o.symbol in own
            else o
            for o in super().operators
        ]


@lru_cache(maxsize=64)  # a comparison reads the same few formulas for each of its methods
def parse(text: str, covariates: tuple[str, ...]) -> tuple[Any, list[str]]:
    """The terms of a text with aliases, and the names that stand alone in it, even if taken away.

    `covariates` are those that "." stands for.
    """
    spellings, names = {fold(name): name for name in covariates}, []

    class Parser(DefaultFormulaParser):
        def get_tokens_from_formula(self, formula: str, *, context: Any) -> Iterable[Token]:
            for token in super().get_tokens_from_formula(formula, context=context):
                if token.kind is Token.Kind.NAME:
                    name = unalias(token.token)
                    names.append(name if name in covariates else spellings.get(fold(name), name))
                    token.token = alias(names[-1])
                yield token

    context = {"__formulaic_variables_available__": [*map(alias, covariates)]}
    parsed = formulaic.Formula(text, _parser=Parser(_Operators()), _context=context)
    return parsed, names
