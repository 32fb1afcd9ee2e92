"""The table of constants in "Our own methods", read from the code with the comment beside each."""

import ast
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

from book.plain import escape

_CHAINED = "running rounds updates equations donors outcomes hazards closeness screening skips"
MODULES = {
    "Trees with slopes": "models.sloped models.sloped_basis models.trends",
    "Effects": "fitting.arms",
    "Chained equations": " ".join(f"imputing.chained.{name}" for name in _CHAINED.split()),
    "The imputer for new rows": "imputing.learnt.learning imputing.learnt.applying",
    "Dropout": "imputing.dropout.sequential inference.visits",
}


def _constants(module: str) -> Iterator[tuple[str, str, str]]:
    """Each line of numbers, with the comment after it or else the one above."""
    loaded = import_module(f"robust2.{module}")
    lines = Path(str(loaded.__file__)).read_text().splitlines()
    for node in ast.parse("\n".join(lines)).body:
        if not isinstance(node, ast.Assign):
            continue
        names = [each.id for each in ast.walk(node.targets[0]) if isinstance(each, ast.Name)]
        values = [getattr(loaded, name) for name in names]
        if names == ["_STREAM"] or not all(isinstance(v, int | float | tuple) for v in values):
            continue
        reason, above = lines[node.lineno - 1].partition("  # ")[2], node.lineno - 2
        while not lines[node.lineno - 1].count("  # ") and lines[above].startswith("# "):
            reason, above = f"{lines[above][2:]} {reason}", above - 1
        yield ", ".join(f"`{n.lstrip('_')}`" for n in names), ast.unparse(node.value), reason


def table_of_constants() -> str:
    rows = ["| constant | value | meaning or reason |", "|---|---|---|"]
    for method, modules in MODULES.items():
        rows.append(f"| **{method}** | | |")
        for module in modules.split():
            for names, value, reason in _constants(module):
                value = value[1:-1] if "," in names else value
                rows.append(f"| {names} | {escape(value)} | {escape(reason.replace('`', ''))} |")
    return "\n".join(rows)
