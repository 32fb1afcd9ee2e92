"""Doubly robust and BART estimators of a mean whose outcome is missing at random."""

from robust2 import bart, datasets
from robust2.analyses.compare import compare
from robust2.analyses.describe import describe
from robust2.analyses.diagnose import diagnose
from robust2.analyses.estimate import Result, estimate
from robust2.analyses.impute import impute
from robust2.analyses.pool import pool
from robust2.analyses.sensitivity import sensitivity
from robust2.common import retired
from robust2.common.errors import AnalysisWarning, InputError
from robust2.files.read import read

__getattr__ = retired.attributes_of(__name__)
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
