"""Doubly robust and BART estimators of a mean whose outcome is missing at random."""

from robust2 import bart, datasets
from robust2.description import describe
from robust2.diagnostics import diagnose
from robust2.errors import AnalysisWarning, InputError
from robust2.estimation import compare, estimate
from robust2.imputation import impute
from robust2.inputs.files import read
from robust2.pooling import pool
from robust2.results import Result
from robust2.shifts import sensitivity

__version__ = "0.1.0"
__all__ = [
    "AnalysisWarning",
    "InputError",
    "Result",
    "bart",
    "compare",
    "datasets",
    "describe",
    "diagnose",
    "estimate",
    "impute",
    "pool",
    "read",
    "sensitivity",
]
