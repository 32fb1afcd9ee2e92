"""Bayesian additive regression trees. `layout.py` explains the sampler's data structures."""

from robust2.bart.fitting import fit
from robust2.bart.posterior import Fit

__all__ = ["Fit", "fit"]
