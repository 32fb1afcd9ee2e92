"""Bayesian additive regression trees. Start at `layout.py`, which explains the data structures.

`fitting.py` is the public function. `sweeps.py` and `moves.py` are the sampler, which
`compiling.py` compiles with numba. `sloped/` has the forests that multiply smooth columns.
"""

from robust2.bart.fitting import fit
from robust2.bart.posterior import Fit

__all__ = ["Fit", "fit"]
