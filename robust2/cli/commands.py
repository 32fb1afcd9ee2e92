"""What each command does."""

import json
import runpy
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import robust2
from robust2.cli.arguments import names
from robust2.cli.output import PICTURES, plain, save_plot, whole_text
from robust2.common.errors import InputError, check_choice
from robust2.files.codebooks import Codebook
from robust2.files.disk import check_destination
from robust2.files.read import load
from robust2.files.writing import WRITERS, check_writable, write_table
from robust2.inputs.columns import find_column, matching_names

_READING = {
    "missing", "text", "sheet", "encoding", "separator", "decimal", "labels",
    "skip", "header", "footer",
}  # fmt: skip
_LISTS_OF_COLUMNS = {"covariates", "by", "columns", "auxiliary"}


def run(verb: str, **options: Any) -> None:
    _COMMANDS.get(verb, partial(_report, verb))(**options)


def _read(file: Path, options: dict[str, Any]) -> tuple[pd.DataFrame, Codebook]:
    """Takes the options for reading out of `options`, and splits the lists of columns."""
    reading = {name: options.pop(name) for name in _READING.intersection(options)}
    as_is = names(",".join(options.pop("as_is", [])))  # which the frame then carries
    data, codebook = load(file, as_is=as_is, **reading)
    if "," in (given := options.get("replicate_weights", "")) and "{" not in given:
        options["replicate_weights"] = names(given)
    for option in _LISTS_OF_COLUMNS.intersection(options):
        columns: list[str] = []
        for given in options[option]:  # a column's own name may have a comma
            columns += (
                [given.strip()] if "," in given and matching_names(data, given) else names(given)
            )
        is_all = columns == ["all"] and option in ("covariates", "columns")
        options[option] = "all" if is_all else columns
    return data, codebook


def _report(
    verb: str, file: Path, as_json: bool = False, plot: Path | None = None, **options: Any
) -> None:
    """Run a verb that analyses a file, and print its result."""
    if plot:
        check_destination(plot, PICTURES, file)
    data, _ = _read(file, options)
    match options:
        case {"by": [_, _, *_], "versus": group}:
            options["versus"] = group.split(",")
        case {"inference": [only]}:
            options["inference"] = only
        case {"control_deltas": _} | {"treated_deltas": _}:
            both = options.get("deltas", [0])
            options["deltas"] = {
                arm: options.pop(f"{arm}_deltas", both) for arm in ("control", "treated")
            }
    result = getattr(robust2, verb)(data, **options)
    print(json.dumps(plain(result), allow_nan=False) if as_json else whole_text(result))
    if plot:
        save_plot(result, plot)


def _impute(file: Path, output: Path, imputations: int = 20, **options: Any) -> None:
    check_destination(output, WRITERS, file)
    data, codebook = _read(file, options)
    readers: dict[str, Any] = {
        "derived": str,
        "bounds": _ends,
        "shifts": partial(pd.to_numeric, errors="coerce"),
    }
    for option in readers.keys() & options:
        options[option] = {name: readers[option](text) for name, text in options[option]}
    check_writable(data, output, codebook, copies=imputations + 1)
    imputed = robust2.impute(data, imputations=imputations, **options)
    write_table(imputed.long(), output, codebook)
    print(f"{imputed}\nWritten to {output}")


def _learn(file: Path, output: Path, **options: Any) -> None:
    check_destination(output, [".zip"], file)
    data, _ = _read(file, options)
    if (columns := options.pop("columns", "all")) != "all":
        data = data[[find_column(data, name, "learnt").name for name in columns]]
    imputer = robust2.Imputer(**options).fit(data)
    imputer.save(output)
    for note in imputer.notes_:
        print(f"Note: {note}")
    print(f"Written to {output}. It holds labels and blurred values, so share it with care.")


def _apply(file: Path, imputer: Path, output: Path, **options: Any) -> None:
    check_destination(output, WRITERS, file)
    fitted = robust2.load(imputer)
    if not isinstance(fitted, robust2.Imputer):
        raise InputError(f"{imputer} holds imputations, not an imputer.")
    data, codebook = _read(file, options)
    if "imputations" in options:
        completed = fitted.impute(data, **options).long()
    else:
        completed = fitted.transform(data)
    write_table(completed, output, codebook)
    print(f"Written to {output}")


def _ends(text: str) -> list[str | None]:
    """Of bounds such as 0,120 or 0:120. A comma leaves a time its colons."""
    return [end.strip() or None for end in text.split("," if "," in text else ":")]


def _simulate(output: Path, **options: Any) -> None:
    from robust2 import studies
    from robust2.studies.summaries import with_errors

    if "scenarios" in options:
        options["scenarios"] = [_scenario(given) for given in options["scenarios"]]
    study = studies.run_study(output, **options)
    cases = ["scenario", "n", "inference", "situation", "method"]
    summary = studies.performance(study.table, study.truth, cases).sort_index(
        level=cases[:3], sort_remaining=False
    )
    shown = with_errors(summary, {"bias": 2, "rmse": 2, "coverage": 1, "length": 2})
    print(shown.join(summary[["data_sets", "failed"]]).to_string())
    print(f"Monte Carlo errors are in brackets. The results are in {output}.")


def _replicate(output: Path, **options: Any) -> None:
    from robust2 import studies

    studies.replicate(output, **options)
    print(f"The results are in {output}.")


def _scenario(given: str) -> Any:
    """One of the paper's by its name, or the user's own as FILE.py:VARIABLE."""
    file, _, variable = given.rpartition(":")
    if not file:
        return given
    if not Path(file).is_file():
        raise InputError(f"There is no file {file}.")
    defined = runpy.run_path(file)
    scenarios = [name for name in defined if isinstance(defined[name], robust2.datasets.Scenario)]
    if not scenarios:
        raise InputError(f"{file} defines no robust2.datasets.Scenario.")
    check_choice(f"scenario in {file},", variable, scenarios)
    return defined[variable]


_COMMANDS: dict[str, Callable[..., None]] = {
    "impute": _impute,
    "learn": _learn,
    "apply": _apply,
    "simulate": _simulate,
    "replicate": _replicate,
}
