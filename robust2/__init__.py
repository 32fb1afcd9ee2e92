"""Doubly robust and BART estimators of a mean whose outcome is missing at random."""

from robust2 import bart, datasets
from robust2.errors import InputError
from robust2.estimation import compare, estimate
from robust2.pooling import pool
from robust2.results import Result

__version__ = "0.1.0"
__all__ = ["InputError", "Result", "bart", "compare", "datasets", "estimate", "pool"]
