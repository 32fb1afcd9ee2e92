"""`impute`: completed copies of the data."""

from collections.abc import Hashable, Sequence
from typing import Any, overload

import numpy as np
import pandas as pd

from robust2.common.errors import InputError, listing
from robust2.common.parallel import single_threaded_algebra
from robust2.common.settings import read_settings, shows_options
from robust2.fitting.estimators import DEFAULT_METHOD
from robust2.fitting.notes import collect_notes
from robust2.fitting.preparation import fit_all, prepare
from robust2.imputing.outcome import check_fills, complete, decide_matching, to_column, with_outcome
from robust2.inputs.samples import Sample


class Imputations(Sequence[pd.DataFrame]):
    """A sequence of completed data frames. Each is a fresh copy, made when it is asked for.

    Attributes:
        notes: Whatever was recoded, left out or irregular.
    """

    def __init__(self, sample: Sample, columns: list[pd.Series], notes: Sequence[str]) -> None:
        self._data, self._outcome = sample.frame.copy(), sample.outcome.name
        self._gaps = sample.n_missing
        self._columns, self.notes = columns, tuple(notes)

    def __len__(self) -> int:
        return len(self._columns)

    @overload
    def __getitem__(self, index: int) -> pd.DataFrame: ...
    @overload
    def __getitem__(self, index: slice) -> list[pd.DataFrame]: ...
    def __getitem__(self, index: int | slice) -> pd.DataFrame | list[pd.DataFrame]:
        if isinstance(index, slice):
            return [with_outcome(self._data, column) for column in self._columns[index]]
        return with_outcome(self._data, self._columns[index])

    def long(self) -> pd.DataFrame:
        """All the frames stacked, in the long format that mice's `as.mids` reads.

        `.imp` is 0 for the original data and then numbers the imputations. `.id` numbers the rows
        from 1.

        >>> import robust2
        >>> data = robust2.datasets.simulate("linear", n=100)
        >>> robust2.impute(data, "y", imputations=2, method="mlr").long().shape
        (300, 5)
        """
        if taken := [name for name in (".imp", ".id") if name in self._data.columns]:
            raise InputError(f"The data already have the columns {listing(taken)}. Rename them.")
        stacked, rows = pd.concat([self._data, *self], ignore_index=True), len(self._data)
        stacked.insert(0, ".id", np.tile(np.arange(1, rows + 1), len(self) + 1))
        stacked.insert(0, ".imp", np.repeat(np.arange(len(self) + 1), rows))
        return stacked

    def __repr__(self) -> str:
        head = f"{len(self)} imputations of {self._gaps:,} missing values of {self._outcome}"
        return "\n".join([head, *(f"Note: {note}" for note in self.notes)])


@shows_options()
def impute(
    data: pd.DataFrame,
    outcome: Hashable,
    imputations: int = 20,
    seed: int | None = 1,
    *,
    method: str = DEFAULT_METHOD,
    matching: bool | None = None,
    **options: Any,
) -> Imputations:
    """Multiply impute the outcome.

    Each imputation draws the outcome model's parameters from their posterior, then residual noise;
    the propensity stays at its posterior mean. Observed values, the other columns, the dtypes and
    the index come back as they were, and a binary outcome keeps its own labels. Analyse each frame,
    then `pool` the results. Every variable of that analysis must be among the covariates here.

    Args:
        imputations: How many completed frames to make.
        method: Any that fills in values: not "complete_case" or the two forms of AIPWT.
        matching: Use predictive mean matching, which copies the observed value of a similar row.
            By default it is used where normal noise would not keep to what the observed values
            show: whole numbers, a few levels, a heap, a floor at zero, or skewness.
        options: The other keywords are those of `estimate`.

    Returns:
        `Imputations`: a sequence of completed frames.

    >>> import robust2
    >>> data = robust2.datasets.simulate("linear", n=200)
    >>> imputed = robust2.impute(data, "y", imputations=5)
    >>> len(imputed), int(imputed[0]["y"].isna().sum())
    (5, 0)
    """
    settings = read_settings(imputations=imputations, seed=seed, **options)
    sample, (recipe,) = prepare(data, outcome, [method], settings)
    check_fills(recipe)
    with single_threaded_algebra():
        full = fit_all(sample, [recipe], settings, keep=imputations)
        matching, notes = decide_matching(full, recipe, matching)
        draws = [complete(full, recipe, draw, matching) for draw in range(imputations)]
    notes = [*collect_notes(full, recipe), *notes]
    return Imputations(sample, [to_column(sample, values, matching) for values in draws], notes)
