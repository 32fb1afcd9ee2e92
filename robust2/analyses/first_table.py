"""A paper's first table, pooled over imputations."""

from collections.abc import Hashable, Iterator
from functools import cache
from itertools import chain, combinations, product
from typing import Any

import numpy as np
import pandas as pd

from robust2.analyses.tabulate import PaperTable, decimals
from robust2.common.arrays import Floats
from robust2.common.errors import InputError, Note, listed
from robust2.inference.measures import weighted_quantile
from robust2.inputs.columns import Column, find_column, to_floats
from robust2.inputs.labels import find_event, plain_levels
from robust2.inputs.row_formulas import in_days
from robust2.inputs.tables import Table

_QUARTILES = ["median", "lower quartile", "upper quartile"]
_SHARES = np.array([0.5, 0.25, 0.75])  # below each of them
_MOST_GROUPS = 20
_EVERYONE = "All"
_DAY = 86_400  # seconds
_ROUNDING = 1e-12  # of a mean: no standard deviation is taken to be smaller
_INFINITE = 1e6  # a larger standardised difference is between groups that do not vary


class FirstTable(PaperTable):
    """Each column's summary, in all rows and by group. `values` is by column, level and statistic.

    `SMD` is the standardised difference of the second group from the first; of more groups, the
    largest in size. In the row `n`, "Imputed, %" is the share of rows whose group was imputed.
    """


def first_table(
    tables: Iterator[Table], imputed: pd.DataFrame, columns: Any, by: Any, medians: Any
) -> FirstTable:
    """Each statistic is the tables' average. `imputed` says which of their cells were."""
    first = next(tables)
    weights = first.design.weights

    def spelt(names: Any) -> Any:
        return [find_column(first.frame, name, "described").name for name in listed(names)]

    groups = []
    if by is not None:
        (by,) = spelt([by])
        groups = plain_levels(first.column(by))
    if len(groups) > _MOST_GROUPS:
        raise InputError(f"{by!r} has {len(groups):,} values, too many for a table's columns.")
    names = [name for name in spelt(columns) if name != by]
    skewed = names if medians is True else spelt(medians or [])
    titles = [_EVERYONE, *_titles(by, groups)]

    @cache
    def by_group(grouping: Any) -> Floats:
        """The weights, as (titles, rows)."""
        return np.array([weights, *(weights * (grouping.levels == group) for group in groups)])

    completions = [
        (table.column(by) if groups else None, *map(table.column, names))
        for table in chain([first], tables)
    ]
    groupings, *versions = zip(*completions, strict=True)  # each has a column for each table
    percents = {name: f"{100 * share:.1f}" for name, share in imputed.mean().items()}
    counts = np.mean([np.count_nonzero(by_group(grouping), axis=1) for grouping in groupings], 0)
    values = {"": pd.DataFrame([counts], pd.Index([("", "count")]), titles)}
    lines = {"n": [*(f"{n:,.0f}" for n in counts), "", percents.get(by, "0.0" if groups else "")]}
    for name, of_name in zip(names, versions, strict=True):
        # A column that was not imputed is one object in all the tables, so it is summarised once.
        distinct = dict.fromkeys(zip(of_name, groupings, strict=True))
        samples = [(column, by_group(grouping)[:, ~column.gaps]) for column, grouping in distinct]
        values[name] = _summarise(samples, name in skewed).set_axis(titles, axis=1)
        lines |= _lines(of_name[0], values[name], percents.get(name, "0.0"))
    table = pd.DataFrame(lines, [*titles, "SMD", "Imputed, %"]).T
    if len(groups) < 2:
        del table["SMD"]

    notes = []
    if np.ptp(weights):
        notes.append(Note("design", "The counts are of rows, and all else is weighted."))
    for name in [by, *names] if groups else names:
        if blank := first.column(name).gaps.sum():
            text = f"{name!r} is blank in {blank:,} rows, which it leaves out."
            notes.append(Note("rows_lost", text, name))
    numbers = pd.concat(values, names=["column", "level", "statistic"])
    return FirstTable(table, numbers, tuple(notes), str(first.design))


def _titles(by: Hashable, groups: list[Any]) -> list[str]:
    """A group's label is enough, if it is a word that the table does not use."""
    titles = list(map(str, groups))
    if all(t[:1].isalpha() and t not in (_EVERYONE, "SMD", "Variable") for t in titles):
        return titles
    return [f"{by} = {title}" for title in titles]


def _summarise(samples: list[tuple[Column, Floats]], with_quartiles: bool) -> pd.DataFrame:
    """By level and statistic, the average over a column's versions.

    Each comes with its weights, as (groups, rows in which it is not blank).
    """
    columns = [column for column, _ in samples]
    if all(map(_is_counted, columns)):
        levels = list(dict.fromkeys(chain(*map(plain_levels, columns))))
        labels = product(map(str, levels), ["count", "share"])
        by_version = [_of_levels(*sample, levels) for sample in samples]
    else:
        labels = product([""], ["mean", "sd", *_QUARTILES * with_quartiles])
        by_version = [_of_numbers(*sample, with_quartiles) for sample in samples]
    means = np.ma.masked_invalid(by_version).mean(axis=0)  # a group may never have been asked
    return pd.DataFrame(means, pd.Index(labels))


def _is_counted(column: Column) -> bool:
    return column.is_category or bool(np.isin(column.numbers[~column.gaps], (0, 1)).all())


@np.errstate(invalid="ignore")
def _of_levels(column: Column, weights: Floats, levels: list[Any]) -> Floats:
    """Each level's count and then its share, in each group."""
    codes = column.levels.set_categories(levels).codes[~column.gaps]
    counts = [np.bincount(codes, of_group > 0, len(levels)) for of_group in weights]
    totals = np.array([np.bincount(codes, of_group, len(levels)) for of_group in weights])
    shares = totals / totals.sum(axis=1, keepdims=True)  # (groups, levels)
    return np.hstack([np.transpose(counts), shares.T]).reshape(-1, len(weights))


@np.errstate(invalid="ignore", divide="ignore")
def _of_numbers(column: Column, weights: Floats, with_quartiles: bool) -> Any:
    """The mean, the standard deviation and any quartiles, in each group."""
    x = to_floats(in_days(column.cells))[~column.gaps]
    shares = weights / weights.sum(axis=1, keepdims=True)
    means = shares @ x
    squares = np.vecdot(shares, (x - means[:, None]) ** 2)
    statistics = [means, np.sqrt(squares / (1 - np.vecdot(shares, shares)))]
    if with_quartiles:
        statistics += zip(*(_quartiles(x, of_group) for of_group in weights), strict=True)
    return statistics


def _quartiles(x: Floats, weights: Floats) -> Floats:
    rows = weights > 0
    return weighted_quantile(x[rows], weights[rows], _SHARES) if rows.any() else _SHARES * np.nan


def _lines(column: Column, values: pd.DataFrame, imputed: str) -> dict[str, list[str]]:
    """One for a number or for two levels, and otherwise one for each level."""
    lines = {}
    levels = list(values.index.unique(0))
    if len(levels) == 2:
        del levels[find_event(levels) == 0]  # so "yes" or "dead" is the one that is shown
    for level in levels:
        statistics = values.loc[level]
        if "share" in statistics.index:
            counts, means = statistics.to_numpy()
            variances = means * (1 - means)
            title = f"{column.name}: {level}, n (%)"
            cells = list(map("{:,.0f} ({:.1f})".format, counts, 100 * means))
        else:
            means, deviations, *_ = statistics.to_numpy()
            variances = deviations**2
            title, cells = _as_text(statistics.T, column)
        cells = np.where(np.isnan(means), "", cells).tolist()
        lines[title] = [*cells, _difference(means, variances), imputed]
        imputed = ""
    return lines


def _as_text(statistics: pd.DataFrame, column: Column) -> tuple[str, list[str]]:
    """The title and the cells, to two or three figures of the spread or of a smaller median."""
    title = f"{column.name}, mean (SD)"
    form = "{} ({})"
    shown = statistics
    scales = statistics["sd"]
    overall = scales[_EVERYONE]
    if "median" in statistics:
        title = f"{column.name}, median (quartiles)"
        form = "{} ({} to {})"
        shown = statistics[_QUARTILES]
        median, lower, upper = shown.to_numpy().T
        scales = np.append(upper - lower, 10 * np.abs(median))
    places = decimals(min(scales[scales > overall / 1e6], default=overall))
    text = shown.map(lambda value: f"{value:z,.{places}f}")
    if column.cells.dtype.kind == "M":
        for name in shown.columns.difference(["sd"]):
            seconds = (shown[name] * _DAY).round()
            dates = seconds.astype("datetime64[s]").dt.tz_localize("UTC")
            text[name] = dates.dt.tz_convert(getattr(column.cells.dtype, "tz", None)).dt.date
    return title, [form.format(*row) for row in text.to_numpy()]


def _difference(means: Floats, variances: Floats) -> str:
    """The standardised one. The first of each is that of all rows, which is no group."""
    (overall, _), *groups = zip(means, variances, strict=True)
    least = max(_ROUNDING * abs(overall), 1e-100)
    differences = pd.Series(
        (second - first) / np.maximum(np.sqrt(abs(one + other) / 2), least)
        for (first, one), (second, other) in combinations(groups, 2)
    )
    shown = differences.abs().max() if len(groups) > 2 else differences.max()
    if abs(shown) > _INFINITE:
        shown *= np.inf
    return f"{shown:z.2f}".replace("inf", "∞").replace("nan", "")
