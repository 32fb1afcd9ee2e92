"""From a formula to pooled coefficients, margins and tests. Importing its modules is slow.

Start with `regressions`, which fits a model to each completed table and pools the fits. `frames`
reads the model's values from a table, `families` reads its outcome, and `fitters` holds the
likelihoods. `margins` and `joint` go on from the fits. `compatibility` says whether the
imputations allowed for the formula.
"""
