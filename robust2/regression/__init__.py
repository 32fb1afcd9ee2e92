"""From a formula to pooled coefficients, margins and tests. Importing its modules is slow.

Start with `regressions`, which reads a model once and fits it to each completed table. `families`
reads the outcome, and `fitters` holds the likelihoods. `margins` and `joint` go on from the fits,
and `compatibility` says whether the imputations allowed for the formula.
"""
