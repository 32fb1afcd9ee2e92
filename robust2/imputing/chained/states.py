"""A chain's current completed data, laid out for its equations."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from robust2.bart.layout import CUTS
from robust2.common.arrays import Ints
from robust2.imputing.chained.equations import MAIN_SLOPE, ROWS_PER_MAIN_SLOPE, SLOPE, Predictors
from robust2.imputing.chained.variables import MOST_FACTORS, Variable

_REACH = 3.0  # standard deviations of the clusters' means, over which trees may cut


class CurrentData:
    """Some `rows` of the table. It starts with each gap drawn from its column's observed values.

    Under clusters, a variable of the rows brings its clusters' means too. `summaries` are further
    variables, which serve only the equations that ask for them.

    Attributes:
        codes: By variable, each row's code. A constant, which is not laid out, has the code 0.
        terms: (terms, rows), for linear models: the intercept, each variable's, then the means.
        bins: (rows, columns), for trees: each variable's, the means, then a constant.
        hidden: The variables that tell the equations nothing for now.
    """

    def __init__(
        self,
        variables: Sequence[Variable],
        cluster: Ints,
        rng: np.random.Generator,
        rows: Ints,
        summaries: Sequence[Variable] = (),
    ) -> None:
        self.variables = variables
        self.rows = rows
        self.cluster = cluster[rows] if len(cluster) else cluster
        self.hidden: set[Variable] = set()
        self._cluster_sizes = np.bincount(self.cluster).clip(1)

        every = [*variables, *summaries]
        terms = {variable: len(variable.terms) for variable in every}
        bins = {variable: len(variable.bins) for variable in every}
        means = {
            variable: min(count, MOST_FACTORS) if len(cluster) and variable.leaders is None else 0
            for variable, count in terms.items()
        }
        self.term_places, end = _places(terms, 1)
        self._mean_terms, end = _places(means, end)
        self.terms = np.ones((end, len(rows)))
        self.bin_places, end = _places(bins, 0)
        self._mean_bins, end = _places(means, end)
        self.bins = np.zeros((len(rows), end + 1))

        self.codes: dict[Variable, Ints] = defaultdict(lambda: np.zeros(len(rows), np.int64))
        for variable in every:
            codes = self.codes[variable] = variable.codes[rows]
            is_gap = codes < 0
            codes[is_gap] = variable.draw_observed(is_gap.sum(), rng)
            self.put(variable, slice(None), codes)

    def put(self, variable: Variable, rows: Ints | slice, codes: Ints) -> None:
        self.codes[variable][rows] = codes
        terms = self.terms[self.term_places[variable]]
        terms[:, rows] = variable.terms.take(codes, axis=1)
        self.bins[rows, self.bin_places[variable]] = variable.bins.take(codes, axis=1).T
        mean_terms = self.terms[self._mean_terms[variable]]
        mean_bins = self.bins.T[self._mean_bins[variable]]
        for term, mean_term, mean_bin in zip(terms, mean_terms, mean_bins, strict=False):
            means = (np.bincount(self.cluster, term) / self._cluster_sizes)[self.cluster]
            means /= np.sqrt(np.mean(means**2)).clip(1e-3)
            mean_term[:] = means
            mean_bin[:] = (CUTS / 2 * (1 + means / _REACH)).clip(0, CUTS).round()

    def hide(self, variable: Variable) -> None:
        self.hidden.add(variable)
        self.terms[_positions([self.term_places[variable], self._mean_terms[variable]])] = 0
        self.bins[:, _positions([self.bin_places[variable], self._mean_bins[variable]])] = 0

    def show(self, variable: Variable) -> None:
        self.hidden.remove(variable)
        self.put(variable, slice(None), self.codes[variable])

    def of_rows(self, kept: Sequence[Variable], for_clusters: bool = False) -> Predictors:
        """What these variables give an equation.

        That of a cluster's own column gets only what is the same throughout a cluster, so that
        any one row can stand for it.
        """
        terms = []
        bins = []
        for variable in kept:
            by_means = for_clusters and variable.leaders is None
            terms.append((self._mean_terms if by_means else self.term_places)[variable])
            bins.append((self._mean_bins if by_means else self.bin_places)[variable])
        mains = [place.start for v, place in zip(kept, terms, strict=True) if v.values is not None]
        if not for_clusters:
            terms += [self._mean_terms[variable] for variable in kept]

        used_terms = np.array([0, *_positions(terms)])
        priors = np.full(len(used_terms), SLOPE)
        units = self._cluster_sizes if for_clusters else self.rows
        if ROWS_PER_MAIN_SLOPE * len(mains) <= len(units):
            priors[np.isin(used_terms, mains)] = MAIN_SLOPE
        # With nothing to split on, trees get the constant column.
        used_bins = np.array(_positions(bins) or [self.bins.shape[1] - 1])
        cluster = self.cluster[:0] if for_clusters else self.cluster
        return Predictors(self.terms, self.bins, used_terms, priors, used_bins, cluster)


def _positions(places: Iterable[slice]) -> list[int]:
    return [position for place in places for position in range(place.start, place.stop)]


def _places(sizes: dict[Variable, int], start: int) -> tuple[dict[Variable, slice], int]:
    """Each variable's place, one after another, and where the last ends."""
    places = {}
    for variable, size in sizes.items():
        places[variable] = slice(start, start + size)
        start += size
    return places, start
