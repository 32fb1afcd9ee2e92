"""Files that store their columns' types: Parquet, Stata, SPSS, SAS and R."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from robust2.common import limits
from robust2.common.errors import listing, warn
from robust2.files.workbooks import choose_table

Labels = dict[str, Mapping[Any, str]]  # by column, from value to label


def read_parquet(path: Path) -> tuple[pd.DataFrame, Labels]:
    from pyarrow import parquet

    with parquet.ParquetFile(path) as file:
        limits.check_size("The table", file.metadata.num_rows, file.metadata.num_columns)
        table = file.read().to_pandas()
    return table.reset_index(drop=all(name is None for name in table.index.names)), {}


def read_package(path: Path, kind: str, encoding: str | None) -> tuple[pd.DataFrame, Labels]:
    """System and user-defined missing values both become NaN."""
    import pyreadstat

    reader = getattr(pyreadstat, f"read_{kind}")
    options = {"encoding": encoding} if encoding else {}
    about = reader(str(path), metadataonly=True, **options)[1]
    limits.check_size("The table", about.number_rows or 0, about.number_columns)
    table, about = reader(str(path), **options)
    labels = dict(about.variable_value_labels)
    if kind == "sas7bdat" and (catalogue := path.with_suffix(".sas7bcat")).exists():
        formats = pyreadstat.read_sas7bcat(str(catalogue), encoding)[1].value_labels
        labels = {name: formats[f] for name, f in about.variable_to_label.items() if f in formats}
    for name in table.columns[[dtype.kind == "O" for dtype in table.dtypes]]:
        table[name] = table[name].mask(table[name] == "")  # how all three store missing text
    return table, labels


def read_r(path: Path, sheet: str | None, encoding: str | None) -> tuple[pd.DataFrame, Labels]:
    import rdata

    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": lambda days, _: pd.to_datetime(days, unit="D").array,
        "POSIXct": lambda seconds, _: pd.to_datetime(seconds, unit="s").array,
        "haven_labelled": _haven_labelled,
        "haven_labelled_spss": _haven_labelled,
        "AsIs": lambda values, _: values,
    }
    classes |= dict.fromkeys(
        ["tbl_df", "spec_tbl_df", "grouped_df", "data.table"], classes["data.frame"]
    )
    parsed = rdata.parser.parse_file(path)
    found = rdata.conversion.convert(parsed, classes, default_encoding=encoding or "utf-8")
    objects = found if isinstance(found, dict) else {path.stem: found}
    frames = {str(name): item for name, item in objects.items() if isinstance(item, pd.DataFrame)}
    return choose_table(frames, sheet).rename(columns=str).reset_index(drop=True), {}


def _haven_labelled(values: Any, attributes: Mapping[str, Any]) -> Any:
    """A column that R's haven imported from Stata, SPSS or SAS."""
    column = pd.Series(values)
    column = column.mask(column.isin(list(attributes.get("na_values", []))))
    if "na_range" in attributes:
        column = column.mask(column.between(*attributes["na_range"]))
    if (named := attributes.get("labels")) is None:
        return column.array
    labels = dict(zip(named.values.tolist(), map(str, named[named.dims[0]].values), strict=True))
    return (_categories(column, labels) if column.dropna().isin(labels).all() else column).array


def _categories(column: pd.Series, labels: Mapping[Any, str]) -> pd.Series:
    order = list(dict.fromkeys(labels[value] for value in sorted(column.dropna().unique())))
    return column.map(labels).astype(pd.CategoricalDtype(order))


def apply_labels(table: pd.DataFrame, labels: Labels) -> list[str]:
    """A column whose every value has a label becomes categories. Others stay numbers."""
    notes = []
    for name, meanings in labels.items():
        values = table[name].dropna().unique()
        named = [value for value in values if value in meanings]
        if len(named) == len(values):
            table[name] = _categories(table[name], meanings)
        elif named:
            shown = listing(f"{value} = {meanings[value]}" for value in sorted(named))
            notes.append(
                warn(
                    f"Only some values of {name!r} have labels ({shown}), so it keeps its values. "
                    "If those mean that it is missing, give them as `missing`."
                )
            )
    return notes
