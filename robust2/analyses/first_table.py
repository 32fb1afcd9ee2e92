"""A paper's first table, pooled over imputations."""

from collections.abc import Hashable
from itertools import combinations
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
    """Each column's summary, in all rows and by group.

    Attributes:
        table: As text, ready for a paper. `SMD` is the standardised difference of the second group
            from the first; of more groups, the largest in size. In the row `n`, "Imputed, %" is
            the share of rows whose group was imputed.
        values: The numbers behind it, by column, level and statistic.
    """


def first_table(
    tables: list[Table], imputed: pd.DataFrame, columns: Any, by: Any, medians: Any
) -> FirstTable:
    """Each statistic is the tables' average. `imputed` says which of their cells were."""
    first = tables[0]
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
    counted = weights > 0
    members = [  # by table: (titles, rows)
        np.array([counted, *(counted & (table.column(by).levels == group) for group in groups)])
        for table in tables
    ]
    percents = {name: f"{100 * share:.1f}" for name, share in imputed.mean().items()}

    counts = np.sum(members, axis=2).mean(axis=0)
    values = {"": pd.DataFrame({("", "count"): counts}, titles).T}
    lines = {"n": [*(f"{n:,.0f}" for n in counts), "", percents.get(by, "0.0" if groups else "")]}
    for name in names:
        rows = []
        for table, own in zip(tables, members, strict=True):
            rows += _summarise(table.column(name), own * weights, name in skewed)
        means = pd.DataFrame(rows).groupby([0, 1], sort=False).mean().set_axis(titles, axis=1)
        values[name] = means
        lines |= _lines(first.column(name), means, percents.get(name, "0.0"))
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


def _summarise(column: Column, weights: Floats, with_quartiles: bool) -> list[Any]:
    """Rows of a level, a statistic, and its value in each group. `weights` are (groups, rows)."""
    weights = weights * ~column.gaps
    rows: list[Any] = []
    with np.errstate(invalid="ignore", divide="ignore"):  # a group may never have been asked
        shares = weights / weights.sum(axis=1, keepdims=True)
        if column.is_category or np.isin(column.numbers[~column.gaps], (0, 1)).all():
            for code, level in enumerate(map(str, plain_levels(column))):
                has_level = column.levels.codes == code
                rows.append((level, "count", *np.count_nonzero(weights[:, has_level], axis=1)))
                rows.append((level, "share", *shares @ has_level))
            return rows
        x = np.nan_to_num(to_floats(in_days(column.cells)))
        means = shares @ x
        squares = np.sum(shares * (x - means[:, None]) ** 2, axis=1)
        deviations = np.sqrt(squares / (1 - np.sum(shares**2, axis=1)))
    rows = [("", "mean", *means), ("", "sd", *deviations)]
    if with_quartiles:
        quartiles = zip(_QUARTILES, *(_quartiles(x, own) for own in weights), strict=True)
        rows += [("", *row) for row in quartiles]
    return rows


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
        statistics = values.loc[level].T  # (groups, statistics)
        if "share" in statistics:
            title = f"{column.name}: {level}, n (%)"
            means = statistics["share"]
            variances = means * (1 - means)
            cells = [f"{n:,.0f} ({100 * share:.1f})" for n, share in statistics.to_numpy()]
        else:
            means = statistics["mean"]
            variances = statistics["sd"] ** 2
            title, cells = _of_number(statistics, column)
        cells = np.where(means.isna(), "", cells).tolist()
        lines[title] = [*cells, _difference(means, variances), imputed]
        imputed = ""
    return lines


def _of_number(statistics: pd.DataFrame, column: Column) -> tuple[str, list[str]]:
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


def _difference(means: pd.Series, variances: pd.Series) -> str:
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
