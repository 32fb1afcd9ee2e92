"""Bayesian additive regression trees. `layout.py` explains the sampler's data structures."""

from robust2.bart.fitting import fit
from robust2.bart.posterior import Fit
from robust2.common import retired

__getattr__ = retired.attributes_of(__name__)
__all__ = ["Fit", "fit"]
