"""What is learnt once about how the columns go together, from their observed values alone.

In a wide table each column keeps the few predictors that stand out, and one summary of the rest.
An equation then costs the same however many columns there are.
"""

import math
from collections.abc import Collection, Sequence

import numpy as np

from robust2.common.arrays import Bools, Floats, Ints
from robust2.imputing.chained.variables import Variable

WIDE = 40  # columns: up to this many, each is predicted by all the others
_KEPT = 10  # predictors, by each of three measures of association
_STANDS_OUT = 3.3  # a z score that one unrelated column in a thousand reaches
_MOST_COMPONENTS = 20  # principal components, for the summary
_ROWS_PER_COMPONENT = 5  # with fewer observed, a column gets no summary
_MOST_ROWS = 5000  # enough to show any association that matters
_SUMMARY_STEPS = 25  # to a standard deviation


def observed_terms(variables: Sequence[Variable], rows: Ints) -> tuple[Floats, Ints]:
    """(terms, rows), standardised and 0 in a gap; and the place of each term's variable."""
    blocks = [np.empty((0, len(rows)))]
    for variable in variables:
        terms = variable.factors
        spread = np.sqrt(terms**2 @ variable.shares)[:, None] + 1e-12
        codes = variable.codes[rows]
        blocks.append((terms / spread)[:, codes] * (codes >= 0))
    return np.vstack(blocks), np.repeat(range(len(variables)), list(map(len, blocks[1:])))


def spaced_rows(rows: Ints, most: int = _MOST_ROWS) -> Ints:
    """Evenly spaced, because the table may be sorted."""
    return rows[:: math.ceil(len(rows) / most)]


def level_profiles(variable: Variable, others: Sequence[Variable], rows: Ints) -> Floats:
    """(levels, terms): the others' means at each level of a category."""
    rows = rows[variable.codes[rows] >= 0]
    codes = variable.codes[rows]
    size = len(variable.counts)
    terms = observed_terms(others, rows)[0] if others else np.zeros((1, len(rows)))
    sums = np.transpose([np.bincount(codes, term, size) for term in terms])
    return sums / (np.bincount(codes, minlength=size)[:, None] + 1)


def screen(
    variables: Sequence[Variable], learnt: Bools, always: Collection[Variable], every: bool = False
) -> dict[Variable, list[Variable]]:
    """Each incomplete variable's predictors. Those in `always` are kept, and enter no summary.

    For new rows, `every` variable has predictors, and they are all columns.
    """
    incomplete = [variable for variable in variables if len(variable.gaps) or every]
    if len(variables) <= WIDE:
        return {v: [other for other in variables if other is not v] for v in incomplete}
    rows = spaced_rows(np.flatnonzero(learnt))
    terms, owners = observed_terms(variables, np.arange(len(learnt)))
    measures = [_by_variable(z, owners) for z in _associations(terms[:, rows])]
    always_kept = [variables.index(variable) for variable in always]
    terms[np.isin(owners, always_kept)] = 0.0
    loadings = _components(terms[:, rows])
    scores = loadings.T @ terms  # (components, rows)
    chosen = {}
    for variable in incomplete:
        place = variables.index(variable)
        kept = set(always_kept)
        for z in measures:
            best = np.argsort(-z[place], kind="stable")[:_KEPT]
            kept.update(best[z[place, best] > _STANDS_OUT])
        chosen[variable] = [variables[other] for other in sorted(kept - {place})]
        seen = rows[variable.codes[rows] >= 0]
        if not every and 0 < _ROWS_PER_COMPONENT * len(scores) < len(seen):
            is_its_own = owners == place
            without_it = scores - loadings[is_its_own].T @ terms[is_its_own]
            chosen[variable] += _summary(variable, without_it, seen)
    return chosen


def _associations(terms: Floats) -> list[Floats]:
    """z scores for each pair of terms: as they are, given all the others, and by their sizes."""
    width, count = terms.shape
    plain = _unit_vectors(terms)
    correlations = plain @ plain.T

    precision = np.linalg.inv(correlations + np.eye(width) * width / count)
    partial = np.abs(precision) / np.sqrt(np.outer(precision.diagonal(), precision.diagonal()))
    noise = np.median(partial) / 0.6745 + 1e-12  # most pairs have no direct link

    seen = terms != 0
    mean_sizes = np.abs(terms).sum(axis=1, keepdims=True) / seen.sum(axis=1, keepdims=True).clip(1)
    sizes = _unit_vectors(seen * (np.abs(terms) - mean_sizes))
    crossed = sizes @ plain.T
    curved = np.abs([crossed, crossed.T, sizes @ sizes.T]).max(axis=0)
    return [np.abs(correlations) * count**0.5, partial / noise, curved * count**0.5]


def _unit_vectors(terms: Floats) -> Floats:
    centred = terms - terms.mean(axis=1, keepdims=True)
    return centred / (np.linalg.norm(centred, axis=1, keepdims=True) + 1e-12)


def _by_variable(z: Floats, owners: Ints) -> Floats:
    """(variables, variables): the greatest among their terms."""
    starts = np.unique(owners, return_index=True)[1]
    z = np.maximum.reduceat(np.maximum.reduceat(z, starts, axis=0), starts, axis=1)
    np.fill_diagonal(z, 0.0)
    return z


def _components(terms: Floats) -> Floats:
    """(terms, components): the principal components that rise above noise's largest."""
    sizes, loadings = np.linalg.eigh(terms @ terms.T)
    noise = sizes.mean() * (1 + np.sqrt(len(terms) / terms.shape[1])) ** 2
    return loadings[:, sizes > noise][:, -_MOST_COMPONENTS:]


def _summary(variable: Variable, scores: Floats, seen: Ints) -> list[Variable]:
    """What the other columns' principal components predict for it, as a complete variable."""
    design = np.column_stack([np.ones(scores.shape[1]), *scores])
    slopes = np.linalg.lstsq(design[seen], observed_terms([variable], seen)[0].T)[0][1:]
    fitted = scores.T @ slopes
    fitted = fitted @ np.linalg.eigh(fitted[seen].T @ fitted[seen])[1][:, -1]
    steps = np.round(_SUMMARY_STEPS * fitted / (fitted[seen].std() + 1e-12))
    values, codes, counts = np.unique(steps, return_inverse=True, return_counts=True)
    summary = Variable(object(), codes, counts, values, (0, len(values) - 1))
    return [summary] if summary.varies else []
