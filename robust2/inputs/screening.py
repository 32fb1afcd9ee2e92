"""Notes on covariates that will give trouble."""

import numpy as np

from robust2.common.arrays import Bools, Floats
from robust2.common.errors import Note, listing
from robust2.common.regression import orthonormal_basis
from robust2.inputs.covariates import Covariate


def unseen_levels(covariate: Covariate, observed: Bools) -> list[Note]:
    values = covariate.values
    if isinstance(values, np.ndarray):
        return []
    seen = np.bincount(values.codes[observed], minlength=len(values.categories))
    if seen.all():
        return []
    text = (
        f"The outcome is never observed where {covariate.name!r} is "
        f"{listing(values.categories[seen == 0])}. Those rows are predicted from other levels."
    )
    return [Note("unseen_level", text, covariate.name)]


def collinearity(covariates: list[Covariate], matrix: Floats) -> list[Note]:
    # The indicators of three or more levels add up to 1 by design.
    expected = matrix.shape[1] - sum(covariate.width > 2 for covariate in covariates)
    lost = expected - orthonormal_basis(matrix, np.ones(len(matrix))).rotation.shape[1]
    if lost <= 0:
        return []
    text = (
        f"The covariates are collinear: {lost:,} of their columns follow from the others. "
        "All were kept, and regressions share an effect among them."
    )
    return [Note("collinear", text)]
