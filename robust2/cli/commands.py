"""What each command does."""

import json
import runpy
from pathlib import Path
from typing import Any

import pandas as pd

import robust2
from robust2.cli.arguments import names
from robust2.cli.output import check_plot, plain, save_plot, whole_text
from robust2.common.errors import InputError, check_choice
from robust2.files.codebooks import Codebook
from robust2.files.headers import Layout
from robust2.files.read import load
from robust2.files.writing import check_destination, check_place, check_writable, write_table
from robust2.inputs.columns import find_column, matching_names

_READING = ("missing", "text", "sheet", "encoding", "separator", "decimal", "labels")


def _read(file: str, options: dict[str, Any]) -> tuple[pd.DataFrame, Codebook]:
    """Takes the options for reading out of `options`, and splits the lists of columns."""
    layout = Layout(*(options.pop(name, None) for name in ("skip", "header", "footer")))
    reading = {name: options.pop(name) for name in _READING if name in options}
    reading["as_is"] = [name for given in options.get("as_is", []) for name in names(given)]
    data, codebook = load(file, layout, **reading)
    options.pop("as_is", None)  # the frame now carries it
    if "," in (given := options.get("replicate_weights", "")) and "{" not in given:
        options["replicate_weights"] = [name.strip() for name in given.split(",")]
    for option in options.keys() & {"covariates", "by", "columns", "auxiliary"}:
        options[option] = [
            name.strip()
            for given in options[option]
            for name in ([given] if matching_names(data, given) else given.split(","))
            if name.strip()
        ]
    for option in ("covariates", "columns"):
        if options.get(option) == ["all"]:
            options[option] = "all"
    return data, codebook


def report(
    verb: str, file: str, as_json: bool = False, plot: Path | None = None, **options: Any
) -> None:
    """Run a verb that analyses a file."""
    if verb == "impute":
        return _impute(file, **options)
    if plot is not None:
        check_plot(plot := plot.expanduser())
    data, _ = _read(file, options)
    if len(options.get("by", ())) > 1 and "versus" in options:
        options["versus"] = options["versus"].split(",")
    if verb == "compare" and len(options.get("inference", ())) == 1:
        options["inference"] = options["inference"][0]
    if options.keys() & {"control_deltas", "treated_deltas"}:
        both = options.get("deltas", [0])
        options["deltas"] = {a: options.pop(f"{a}_deltas", both) for a in ("control", "treated")}
    result = getattr(robust2, verb)(data, **options)
    print(json.dumps(plain(result), allow_nan=False) if as_json else whole_text(result))
    if plot is not None:
        save_plot(result, plot)


def _impute(file: str, output: Path, imputations: int = 20, **options: Any) -> None:
    output = output.expanduser()
    check_destination(output, Path(file).expanduser())
    data, codebook = _read(file, options)
    options["derived"] = dict(options["derived"]) if "derived" in options else None
    if "bounds" in options:
        options["bounds"] = {name: _ends(text) for name, text in options["bounds"]}
    if "shifts" in options:
        options["shifts"] = {
            name: pd.to_numeric(text, "coerce") for name, text in options["shifts"]
        }
    check_writable(data, output, codebook, copies=imputations + 1)
    imputed = robust2.impute(data, imputations=imputations, **options)
    write_table(imputed.long(), output, codebook)
    print(f"{imputed}\nWritten to {output}")


def learn(file: str, output: Path, **options: Any) -> None:
    check_place(output := output.expanduser())
    if output.suffix.lower() != ".zip" or output.resolve() == Path(file).expanduser().resolve():
        raise InputError(f"The output {output} must end in .zip, and not be the input file.")
    data, _ = _read(file, options)
    if (columns := options.pop("columns", "all")) != "all":
        data = data[[find_column(data, name, "learnt").name for name in columns]]
    imputer = robust2.Imputer(**options).fit(data)
    imputer.save(output)
    print("".join(f"Note: {note}\n" for note in imputer.notes_), end="")
    print(f"Written to {output}. It holds labels and blurred values, so share it with care.")


def apply(file: str, imputer: Path, output: Path, **options: Any) -> None:
    check_destination(output := output.expanduser(), Path(file).expanduser())
    if not isinstance(fitted := robust2.load(imputer), robust2.Imputer):
        raise InputError(f"{imputer} holds imputations, not an imputer.")
    data, codebook = _read(file, options)
    done = (
        fitted.impute(data, **options).long()
        if "imputations" in options
        else fitted.transform(data)
    )
    write_table(done, output, codebook)
    print(f"Written to {output}")


def _ends(text: str) -> list[str | None]:
    """Of bounds such as 0,120 or 0:120. A comma leaves a time its colons."""
    return [end.strip() or None for end in text.split("," if "," in text else ":")]


def simulate(output: Path, **options: Any) -> None:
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


def replicate(output: Path, **options: Any) -> None:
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
    found = {n: v for n, v in defined.items() if isinstance(v, robust2.datasets.Scenario)}
    if not found:
        raise InputError(f"{file} defines no robust2.datasets.Scenario.")
    check_choice(f"scenario in {file},", variable, found)
    return found[variable]
