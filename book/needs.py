"""Work out from a chapter's code what it needs besides the package, and tell its reader."""

import ast
import re
import sys
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass

from IPython.core.inputtransformer2 import TransformerManager

from book import ROOT
from book.address import install_command
from book.plain import UnreadableError

_PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
_WITH_A_KERNEL = {"robust2", "IPython", *sys.stdlib_module_names}
_EXTRAS = ("pymc", "dask")  # those meant for users


@dataclass(frozen=True)
class Needs:
    extras: tuple[str, ...]
    results: bool
    crash_files: bool


def _modules(requirements: list[str]) -> set[str]:
    return {re.split(r"[^\w-]", line)[0].replace("-", "_") for line in requirements}


def _imported(tree: ast.AST) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.keyword) and ast.unparse(node) == "backend='pymc'":
            yield "pymc"


def _names(tree: ast.AST) -> set[str]:
    """The names that code reads but does not assign: `fars = ...` is no use of the crash file."""
    names = [node for node in ast.walk(tree) if isinstance(node, ast.Name)]
    assigned = {node.id for node in names if isinstance(node.ctx, ast.Store)}
    attributes = {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
    return {node.id for node in names} - assigned | attributes


def _reached(tree: ast.AST) -> set[str]:
    """The names that code uses, itself or through the functions of robust2.reports."""
    helpers = [
        (name, _names(node))
        for path in ROOT.glob("robust2/reports/*.py")
        for node in ast.parse(path.read_text()).body
        if (name := getattr(node, "name", None))
    ]
    names = _names(tree)
    while more := set().union(*(used for name, used in helpers if name in names)) - names:
        names |= more
    return names


def needs_of(code: str) -> Needs:
    tree = ast.parse(TransformerManager().transform_cell(code))  # it may hold %magics
    imported = set(_imported(tree))
    others = {name.partition(".")[0] for name in imported} - _WITH_A_KERNEL
    others -= _modules(_PROJECT["dependencies"])
    offered = {extra: _modules(_PROJECT["optional-dependencies"][extra]) for extra in _EXTRAS}
    if unknown := others.difference(*offered.values()):
        raise UnreadableError(f"neither robust2 nor an extra installs {', '.join(sorted(unknown))}")
    names = _reached(tree)
    uses_reports = any(name.startswith("robust2.reports") for name in imported)
    return Needs(
        extras=tuple(extra for extra in _EXTRAS if others & offered[extra]),
        results=uses_reports and "results" in names,
        crash_files=bool(names & {"nass_cds", "fars", "antidepressant"}),
    )


def instructions(needs: Needs, address: str | None) -> str:
    """A list of what to get, and how."""
    package = " with its extra ".join(["robust2", *(f"`{extra}`" for extra in needs.extras)])
    where = "" if address else " in a clone of its repository"
    items = [f"The package {package}: run `{install_command(address, needs.extras)}`{where}."]
    if needs.results:
        source = f"[the repository]({address})" if address else "that clone"
        items.append(
            f"The book's stored results: copy the folder `results` from {source} to this "
            "notebook's folder, or set `ROBUST2_RESULTS` to its path."
        )
    if needs.crash_files:
        items.append(
            "A network, from which it downloads a data file once, or that file in the folder that "
            "`ROBUST2_DATA` names. With neither, skip the cells that use the file."
        )
    return "\n".join(f"- {item}" for item in items)


def colab_set_up(needs: Needs, address: str) -> str:
    """Code that fetches those things on Colab, where a reader starts with none of them."""
    steps = [f"%{install_command(address, needs.extras)} --quiet"]
    if needs.results:
        steps.append(f"!test -d source || git clone --quiet --depth 1 {address} source")
        steps.append("%env ROBUST2_RESULTS=source/results")
    head = ["import sys", "", 'if "google.colab" in sys.modules:']
    return "\n".join([*head, *(f"    {step}" for step in steps)])
