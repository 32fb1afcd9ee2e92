"""The table of constants in "Our own methods", read from the code with the comment beside each."""

import re
from importlib import import_module
from pathlib import Path

from book.plain import escape

# By method and module: those that the page's text uses.
CONSTANTS = {
    "Trees with slopes": {
        "models.sloped_basis": "MOST_SLOPES OUTLYING CLEAR MOST_LINEAR",
        "models.trends": "LEAST_RESPONDENTS CURVED FEW_LEVELS USUAL",
    },
    "Effects": {"fitting.arms": "CHAINS"},
    "Chained equations": {
        "imputing.chained.running": "LEAST_ROUNDS MOST_ROUNDS LONGER LEAST_CHAINS",
        "imputing.chained.updates": "WIDE_CANDIDATES RULED_CANDIDATES",
        "imputing.chained.donors": "GROUP_SIZE",
        "imputing.chained.outcomes": "MOST_PRODUCTS MOST_CURVED",
        "imputing.chained.curves": "CURVED LEAST_SEARCHED",
        "imputing.chained.closeness": "CLOSE LEAST_PAIRS",
        "imputing.chained.screening": "WIDE KEPT",
        "imputing.chained.skips": "BY_CHANCE",
    },
    "The imputer for new rows": {"imputing.learnt.learning": "COMMON KEPT_DRAWS MOST_DONORS"},
    "Dropout": {"imputing.dropout.sequential": "LEAST_CHANCE", "inference.visits": "JACKKNIVES"},
}


def table_of_constants() -> str:
    rows = ["| constant | value | meaning or reason |", "|---|---|---|"]
    for method, modules in CONSTANTS.items():
        rows.append(f"| **{method}** | | |")
        for module, names in modules.items():
            source = Path(str(import_module(f"robust2.{module}").__file__)).read_text()
            for name in names.split():
                ((value, reason),) = re.findall(rf"^_?{name} = (.*)  # (.*)", source, re.MULTILINE)
                rows.append(f"| `{name}` | {escape(value)} | {escape(reason)} |")
    return "\n".join(rows)
