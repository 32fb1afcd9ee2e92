"""A paper's first table, pooled over imputations."""

from collections.abc import Hashable, Iterable, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from robust2.analyses.tabulate import PaperTable, decimals
from robust2.common.arrays import Floats
from robust2.common.errors import InputError, Note, listed
from robust2.inference.measures import weighted_quantile
from robust2.inputs.columns import Column, find_column
from robust2.inputs.labels import find_event, plain_levels
from robust2.inputs.tables import Table

_QUARTILES = {"median": 0.5, "lower quartile": 0.25, "upper quartile": 0.75}
_MOST_GROUPS = 20
_EVERYONE = "All"
_ROUNDING = 1e-9  # of a mean: a standard deviation or a difference that is smaller is 0


class FirstTable(PaperTable):
    """Each column's summary, in all rows and by group.

    Attributes:
        table: As text, ready for a paper. `SMD` is the standardised difference of the second group
            from the first; of more groups, the largest in size. In the row `n`, "Imputed, %" is
            the share of rows whose group was imputed.
        values: The numbers behind it, by column, level and statistic.
    """


def first_table(
    given: Table, tables: Sequence[Table], columns: Any, by: Hashable | None, medians: Any
) -> FirstTable:
    """`given` has the gaps that `tables` fill. Each statistic is their average."""
    first = tables[0]

    def spelt(names: Iterable[Hashable]) -> list[Hashable]:
        return [find_column(given.frame, name, "described").name for name in listed(names)]

    def imputed(name: Hashable) -> str:
        return f"{100 * np.mean(given.column(name).gaps & ~first.column(name).gaps):.1f}"

    by = None if by is None else spelt([by])[0]
    names = [name for name in spelt(columns) if name != by]
    skewed = names if medians is True else spelt(medians or [])
    groups = [] if by is None else plain_levels(first.column(by))
    if len(groups) > _MOST_GROUPS:
        raise InputError(f"{by!r} has {len(groups):,} values, too many for a table's columns.")
    each = [_summarise(table, names, by, groups, skewed) for table in tables]
    values = pd.concat(each).groupby(level=[0, 1, 2], sort=False).mean()
    values.columns = [_EVERYONE, *_titles(by, groups)]

    counts = [f"{n:,.0f}" for n in values.iloc[0]]
    lines = {"n": [*counts, "", "" if by is None else imputed(by)]}
    for place, name in enumerate(names):
        lines |= _lines(first.column(name), values.loc[place], imputed(name))
    table = pd.DataFrame(lines.values(), list(lines), [*values, "SMD", "Imputed, %"])
    if len(groups) < 2:
        del table["SMD"]

    notes = []
    if np.ptp(given.design.weights):
        notes.append(Note("design", "The counts are of rows, and all else is weighted."))
    for name in names if by is None else [by, *names]:
        if blank := first.column(name).gaps.sum():
            text = f"{name!r} is blank in {blank:,} rows, which it leaves out."
            notes.append(Note("rows_lost", text, name))
    values = values.rename(dict(enumerate(["", *names], -1)), level=0)
    values = values.rename_axis(["column", "level", "statistic"])
    return FirstTable(table, values, tuple(notes), str(given.design))


def _titles(by: Hashable, groups: list[Any]) -> list[str]:
    """A group's label is enough, if it is a word that the table does not use."""
    titles = list(map(str, groups))
    if all(t[:1].isalpha() and t not in (_EVERYONE, "SMD", "Variable") for t in titles):
        return titles
    return [f"{by} = {title}" for title in titles]


def _summarise(
    table: Table,
    names: list[Hashable],
    by: Hashable | None,
    groups: list[Any],
    skewed: list[Hashable],
) -> pd.DataFrame:
    """By a column's place, its level and the statistic: its values in all rows and by group."""
    counted = table.design.weights > 0
    members = np.array([counted, *(counted & (table.column(by).levels == g) for g in groups)])
    rows: dict[tuple[int, str, str], Any] = {(-1, "", "count"): members.sum(axis=1)}
    for place, name in enumerate(names):
        column = table.column(name)
        weights = members * table.design.weights * ~column.gaps  # (groups, rows)
        with np.errstate(invalid="ignore", divide="ignore"):  # a group may never have been asked
            shares = weights / weights.sum(axis=1, keepdims=True)
            if column.is_category or np.isin(column.numbers[~column.gaps], (0, 1)).all():
                for code, level in enumerate(map(str, plain_levels(column))):
                    has_level = column.levels.codes == code
                    rows[place, level, "count"] = np.count_nonzero(weights[:, has_level], axis=1)
                    rows[place, level, "share"] = shares @ has_level
                continue
            x = np.nan_to_num(column.numbers + _origin(column))
            rows[place, "", "mean"] = means = shares @ x
            squares = np.sum(shares * (x - means[:, None]) ** 2, axis=1)
            rows[place, "", "sd"] = np.sqrt(squares / (1 - np.sum(shares**2, axis=1)))
        for statistic, share in _QUARTILES.items() if name in skewed else []:
            rows[place, "", statistic] = [_quantile(x, each, share) for each in weights]
    return pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows), dtype=float)


def _quantile(x: Floats, weights: Floats, share: float) -> float:
    rows = weights > 0
    return weighted_quantile(x[rows], weights[rows], np.array([share]))[0] if rows.any() else np.nan


def _origin(column: Column) -> float:
    """What makes a date count in days from 1970, and a duration from 0."""
    if column.kind != "time":
        return 0.0
    least = column.cells.min()
    least = least.tz_localize(None) - pd.Timestamp(0) if column.cells.dtype.kind == "M" else least
    return float(least / pd.Timedelta(days=1))


def _lines(column: Column, values: pd.DataFrame, imputed: str) -> dict[str, list[str]]:
    """One for a number or for two levels, and otherwise one for each level."""
    lines = {}
    levels = list(values.index.unique(0))
    if len(levels) == 2:
        del levels[find_event(levels) == 0]  # so "yes" or "dead" is the one that is shown
    for level in levels:
        statistics = values.loc[level]
        if "share" in statistics.index:
            title = f"{column.name}: {level}, n (%)"
            means = statistics.loc["share"]
            spreads = np.sqrt(np.abs(means * (1 - means)))
            cells = [f"{n:,.0f} ({100 * share:.1f})" for n, share in statistics.T.to_numpy()]
        else:
            means = statistics.loc["mean"]
            spreads = statistics.loc["sd"]
            title, cells = _of_number(statistics, column)
        cells = [cell if np.isfinite(mean) else "" for cell, mean in zip(cells, means, strict=True)]
        lines[title] = [*cells, _difference(means.to_numpy(), spreads.to_numpy()), imputed]
        imputed = ""
    return lines


def _of_number(statistics: pd.DataFrame, column: Column) -> tuple[str, list[str]]:
    """The title and the cells, to two or three figures of the spread or of a smaller median."""
    if "median" in statistics.index:
        title = f"{column.name}, median (quartiles)"
        form = "{} ({} to {})"
        shown = statistics.loc[list(_QUARTILES)]
        scales = [*np.ptp(shown.to_numpy(), axis=0), *10 * shown.iloc[0].abs()]
    else:
        title = f"{column.name}, mean (SD)"
        form = "{} ({})"
        shown = statistics
        scales = list(statistics.loc["sd"])
    overall = statistics.loc["sd", _EVERYONE]
    places = decimals(min((scale for scale in scales if scale > overall / 1e6), default=overall))
    text = shown.map(lambda value: f"{value:z,.{places}f}").astype(object)
    for name in shown.index.difference(["sd"]) if column.cells.dtype.kind == "M" else []:
        text.loc[name] = pd.to_datetime(shown.loc[name], unit="D").dt.strftime("%Y-%m-%d")
    return title, [form.format(*text[group]) for group in text]


def _difference(means: Floats, spreads: Floats) -> str:
    """The standardised one. The first of each is that of all rows, which is no group."""
    differences = []
    rounding = _ROUNDING * abs(means[0])
    for a, b in combinations(range(1, len(means)), 2):
        difference = means[b] - means[a]
        spread = np.hypot(spreads[a], spreads[b]) / np.sqrt(2)
        if spread > 1e3 * rounding:
            differences.append(difference / spread)
        elif spread >= 0:  # and not NaN, as in a group that was never asked
            differences.append(np.copysign(np.inf, difference) if abs(difference) > rounding else 0)
    if not differences:
        return ""
    shown = differences[0] if len(means) == 3 else max(map(abs, differences))
    return f"{shown:z.2f}".replace("inf", "∞")
