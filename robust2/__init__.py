"""A replication of robust-squared imputation with BART, and a toolkit for missing data."""

# Names load when first used, so that the command can handle Ctrl-C before anything slow happens.
from importlib import import_module as _import

from robust2.common.version import VERSION as _VERSION

TYPE_CHECKING = False  # type checkers take it as true, and `typing` is slow to load
if TYPE_CHECKING:
    from robust2 import bart, datasets
    from robust2.analyses.compare import compare
    from robust2.analyses.describe import describe
    from robust2.analyses.diagnose import diagnose
    from robust2.analyses.effect import effect
    from robust2.analyses.estimate import estimate
    from robust2.analyses.impute import impute
    from robust2.analyses.imputer import Imputer
    from robust2.analyses.load import load
    from robust2.analyses.longitudinal import longitudinal
    from robust2.analyses.patterns import patterns
    from robust2.analyses.pool import pool
    from robust2.analyses.results import Result
    from robust2.analyses.sensitivity import sensitivity
    from robust2.analyses.tabulate import tabulate
    from robust2.common.errors import AnalysisWarning, InputError
    from robust2.files.read import read

__version__ = _VERSION
__all__ = [
    "AnalysisWarning",
    "Imputer",
    "InputError",
    "Result",
    "bart",
    "compare",
    "datasets",
    "describe",
    "diagnose",
    "effect",
    "estimate",
    "impute",
    "load",
    "longitudinal",
    "patterns",
    "pool",
    "read",
    "sensitivity",
    "tabulate",
]
_FOLDERS = ("bart", "datasets", "plots", "studies")
_HOMES = {  # any other public name has a file of its name in `analyses`
    "AnalysisWarning": "common.errors",
    "Imputer": "analyses.imputer",
    "InputError": "common.errors",
    "Result": "analyses.results",
    "read": "files.read",
}


def __getattr__(name: str) -> object:
    if name in _FOLDERS:
        return _import(f"robust2.{name}")
    if name not in __all__:
        raise AttributeError(f"module 'robust2' has no attribute {name!r}")
    home = _import(f"robust2.{_HOMES.get(name, f'analyses.{name}')}")
    return globals().setdefault(name, getattr(home, name))


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
