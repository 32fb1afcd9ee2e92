"""What a BART fit returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from robust2.common.arrays import Floats
from robust2.common.errors import InputError
from robust2.common.extras import require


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

    def to_arviz(self, rows: Sequence[int] = (), rows_new: Sequence[int] = ()) -> Any:
        """The kept draws as ArviZ data, for R-hat, effective sample sizes and trace plots.

        The variables are `sigma` (under the identity link), `mean` and `mean_new` (the prediction
        averaged over the rows of `X` and of `X_new`), and `f` and `f_new` (the prediction at the
        chosen `rows` of `X` and `rows_new` of `X_new`, by position).

        >>> import robust2
        >>> x = np.linspace(0, 1, 50)
        >>> fit = robust2.bart.fit(x, np.sin(6 * x), chains=2, keep=100)
        >>> fit.to_arviz(rows=[0, 25]).posterior["f"].shape
        (2, 100, 2)
        """
        if self.draws.shape[1] == 0:
            raise InputError("This fit kept no draws. Fit again with, say, chains=4 and keep=250.")
        variables = {"sigma": self.sigma_draws} if self.link == "identity" else {}
        coords = {}
        for suffix, draws, chosen in [("", self.draws, rows), ("_new", self.draws_new, rows_new)]:
            count = draws.shape[2]
            if not np.isin(chosen, np.arange(count)).all():
                raise InputError(f"rows{suffix} must be positions among X{suffix}'s {count} rows.")
            if count:
                variables[f"mean{suffix}"] = draws.mean(axis=2)
            if len(chosen):
                variables[f"f{suffix}"] = draws[..., np.asarray(chosen, int)]
                coords[f"f{suffix}"] = (f"row{suffix}", list(chosen))
        return arviz_data(variables, coords)


def arviz_data(
    variables: Mapping[str, Floats], coords: Mapping[str, tuple[str, list[int]]] | None = None
) -> Any:
    """Arrays shaped (chain, draw) as a posterior. `coords` names and labels any third axis."""
    arviz = require("arviz", "pymc", "Handing draws to ArviZ")
    coords = coords or {}
    axes = {"coords": dict(coords.values()), "dims": {name: [c[0]] for name, c in coords.items()}}
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(posterior=variables, **axes)
    return arviz.from_dict({"posterior": variables}, **axes)
