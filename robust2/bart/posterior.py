"""What a BART fit returns."""

from dataclasses import dataclass, field

import pandas as pd

from robust2.arrays import Floats


@dataclass(frozen=True, eq=False)
class Fit:
    """A BART posterior. Under the probit link, means and draws are probabilities.

    Attributes:
        mean: The posterior mean at each row of `X`.
        mean_new: The same at each row of `X_new`, or None without it.
        sigma: The posterior mean of the residual standard deviation; 1 under the probit link.
        draws: The kept draws at the rows of `X`, as (chains, keep, rows).
        draws_new: The same at the rows of `X_new`.
        sigma_draws: The draws of sigma that go with them, as (chains, keep).
        splits: For each covariate, the posterior mean number of splits on it in the forest.
    """

    mean: Floats = field(repr=False)
    mean_new: Floats | None = field(repr=False)
    sigma: float
    link: str
    draws: Floats = field(repr=False)
    draws_new: Floats = field(repr=False)
    sigma_draws: Floats = field(repr=False)
    splits: pd.Series = field(repr=False)
