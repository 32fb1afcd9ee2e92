"""The commands' arguments. Those left out stay out, so that the package's defaults apply.

Only the standard library loads here, so that help and usage errors come at once.
"""

import argparse
import os
from collections.abc import Hashable, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, NoReturn, get_args

import robust2
from robust2.common.errors import InputError
from robust2.common.settings import (
    DEFAULT_METHOD,
    EFFECT_INFERENCES,
    GROUPS,
    HEEDED,
    INFERENCES,
    METHODS,
    OPTIONS,
)

# argparse would take a value such as -99,-98 for a flag.
_SIGNED = ("--missing", "--above", "--value", "--deltas", "--control-deltas", "--treated-deltas")


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # No abbreviations: a later option could make one ambiguous, and so break a script.
        super().__init__(argument_default=argparse.SUPPRESS, allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def numbers(text: str) -> list[int]:
    return list(map(int, names(text)))


def decimals(text: str) -> list[float]:
    return list(map(float, names(text)))


def assignment(text: str) -> tuple[str, str]:
    name, sign, value = text.partition("=")
    if not sign:
        raise argparse.ArgumentTypeError(f"write COLUMN=..., not {text!r}")
    return name.strip(), value.strip()


def path(text: str) -> Path:
    return Path(os.path.expanduser(text))


# The ways in which a flag takes its value, as arguments for argparse.
Value = dict[str, Any]
_WORD: Value = {}
_SWITCH: Value = {"action": "store_true"}
_EITHER: Value = {"action": argparse.BooleanOptionalAction}
_COUNT: Value = {"type": int, "metavar": "N"}
_NUMBER: Value = {"type": float}
_LABEL: Value = {"metavar": "VALUE"}
_COLUMN: Value = {"metavar": "COLUMN"}
_NEEDED_COLUMN: Value = {**_COLUMN, "required": True}
_COLUMNS: Value = {"action": "append", "metavar": "A,B"}  # split once the file is read
_LIST: Value = {"type": names, "metavar": "A,B"}
_NAMES: Value = {**_LIST, "action": "extend"}
_DECIMALS: Value = {**_NAMES, "type": decimals}
_BY_COLUMN: Value = {"type": assignment, "action": "append", "metavar": "COLUMN=..."}
_OUTPUT: Value = {"type": path, "required": True}

# Groups of flags: for each flag, how it takes its value, and its help.
Flags = dict[str, tuple[Value, str]]
_READING: Flags = {
    "--missing": (_NAMES, "further codes for a missing value, such as -99"),
    "--text": (_NAMES, "columns to take as categories, as they are written"),
    "--sheet": (_WORD, "which sheet of a workbook, or data frame of an R file"),
    "--encoding": (_WORD, "such as cp1250"),
    "--separator": (_WORD, "one character, or tab"),
    "--decimal": (_WORD, "the decimal mark: . or ,"),
    "--no-labels": ({"dest": "labels", "action": "store_false"}, "keep codes, not value labels"),
    "--skip": (_COUNT, "lines before the header"),
    "--header": (_COUNT, "rows of the header, such as 2 with units"),
    "--footer": (_COUNT, "rows at the end that are not data"),
}
_REPORT: Flags = {
    "--outcome": (_NEEDED_COLUMN, "the incomplete column"),
    "--json": ({**_SWITCH, "dest": "as_json"}, "print one object"),
}
_PLOTTED_REPORT: Flags = {
    **_REPORT,
    "--plot": ({"type": path, "metavar": "FILE"}, "save a .png, .pdf or .svg"),
}
_METHOD: Flags = {"--method": (_WORD, f"{', '.join(METHODS)} (default: {DEFAULT_METHOD})")}
_INFERENCE: Flags = {"--inference": (_WORD, f"{', '.join(INFERENCES)} (default: the method's own)")}
_MATCHING: Flags = {"--matching": (_EITHER, "predictive mean matching")}
_CONTRAST: Flags = {"--contrast": (_WORD, "difference (the default), ratio or odds_ratio")}
_ARMS: Flags = {
    "--versus": (_LABEL, "the control arm"),
    "--auxiliary": (_COLUMNS, "later columns: they impute, and are not adjusted for"),
    "--target": (_WORD, "all (the default) or treated"),
}
_SKIPS: Flags = {
    "--keep-skipped": (_EITHER, "leave questions blank where they were not asked, or fill them")
}
_IMPUTER: Flags = {
    "--seed": (_COUNT, "default: 1"),
    "--as-is": (_COLUMNS, OPTIONS["as_is"].metadata["meaning"]),
}
_RESULTS: Flags = {"--output": (_OUTPUT, "the folder of results")}

_PURPOSES = {
    "estimate": "estimate a mean",
    "compare": "estimate a mean by several methods",
    "describe": "quantiles, shares, totals and differences",
    "effect": "estimate a treatment's effect",
    "longitudinal": "compare arms over visits",
    "diagnose": "check overlap, balance and the chains",
    "sensitivity": "find tipping points",
    "impute": "write imputations in mice's long format",
    "learn": "learn an imputer from a file, and save it",
    "apply": "fill a file's gaps with a saved imputer",
    "simulate": "run or resume the simulation study",
    "replicate": "run or resume the crash-data applications",
}
_STUDIES = ("simulate", "replicate")  # which read no file
# Each command's own flags. It also has one for each shared option that its function heeds.
_COMMANDS: dict[str, Flags] = {
    "estimate": {**_REPORT, **_METHOD, **_INFERENCE},
    "compare": {
        **_PLOTTED_REPORT,
        "--methods": (_LIST, "default: the paper's eight"),
        "--inference": (_LIST, ", ".join(INFERENCES)),
    },
    "describe": {
        **_PLOTTED_REPORT,
        **_METHOD,
        **_INFERENCE,
        **_MATCHING,
        "--quantiles": (_DECIMALS, "such as 0.25,0.5"),
        "--above": (_DECIMALS, "thresholds, for the share above each"),
        "--total": (_SWITCH, "add the population's total"),
        "--logit": (_SWITCH, "make a share's interval on the logit scale"),
        "--by": (_COLUMNS, "columns of groups"),
        "--versus": ({"metavar": "A,B"}, "the group to compare with: a value for each of --by"),
        "--contrast": (_WORD, "difference (the default) or ratio"),
    },
    "effect": {
        **_PLOTTED_REPORT,
        **_METHOD,
        "--inference": (_WORD, f"{', '.join(EFFECT_INFERENCES)} (default: the method's own)"),
        "--treatment": (_NEEDED_COLUMN, "the two arms"),
        **_ARMS,
        **_CONTRAST,
        "--conditional": (_SWITCH, "the effect in this sample, not its population"),
    },
    "longitudinal": {
        **_PLOTTED_REPORT,
        "--method": (_WORD, "bart (the default) or mmrm"),
        "--subject": (_NEEDED_COLUMN, "who each row is of"),
        "--visit": (_NEEDED_COLUMN, "which visit it is"),
        "--arm": (_COLUMN, "two or more randomised arms"),
        "--versus": (_LABEL, "the reference arm"),
        **_CONTRAST,
        "--strategy": (_WORD, "mar (the default), another such as jump_to_reference, or a column"),
        "--variance": (_WORD, "anchored (the default) or sampling"),
        "--off-treatment": (_COLUMN, "each subject's first visit off treatment"),
        "--covariance": (_WORD, "for mmrm: common (the default) or by_arm"),
    },
    "diagnose": {**_PLOTTED_REPORT, **_METHOD, **_MATCHING, "--chains": (_COUNT, "default: 4")},
    "sensitivity": {
        **_PLOTTED_REPORT,
        **_METHOD,
        **_INFERENCE,
        "--treatment": (_COLUMN, "the two arms"),
        **_ARMS,
        "--deltas": (_DECIMALS, "shifts of the missing outcomes"),
        "--control-deltas": (_DECIMALS, "the same, for one arm alone"),
        "--treated-deltas": (_DECIMALS, "the same, for the other"),
        "--value": (_NUMBER, "what would change your conclusion"),
    },
    "impute": {
        "--outcome": (_COLUMN, "the incomplete column"),
        "--output": (_OUTPUT, ".csv, .tsv, .xlsx, .parquet, .sav or .dta"),
        **_METHOD,
        **_MATCHING,
        "--columns": (_COLUMNS, "which to impute (default: all)"),
        "--bounds": (_BY_COLUMN, "COLUMN=LOW,HIGH; either may be blank; repeat for more"),
        "--derived": (_BY_COLUMN, "COLUMN=FORMULA computes it; repeat for more"),
        "--shifts": (_BY_COLUMN, "COLUMN=AMOUNT shifts its imputed values"),
        "--test": (_COLUMN, "true in held-out rows, whose outcome is not used at all"),
        "--ignore": (_WORD, argparse.SUPPRESS),  # mice's option: the function points to --test
        "--event": (_WORD, "a column or a condition, which makes the outcome a censored time"),
        **_SKIPS,
        "--rounds": (_COUNT, "of chained equations (default: until they settle)"),
    },
    "learn": {
        "--output": (_OUTPUT, "a .zip file"),
        "--columns": (_COLUMNS, "which to learn; leave out what is to be predicted"),
        **_SKIPS,
        **_IMPUTER,
    },
    "apply": {
        "--output": (_OUTPUT, "any format that impute writes"),
        "--imputer": ({**_OUTPUT, "metavar": "FILE"}, "as `learn` saved it"),
        "--imputations": (_COUNT, "so many draws, in long format; by default means"),
        **_IMPUTER,
    },
    "simulate": {
        **_RESULTS,
        "--scenarios": (_LIST, "linear, quadratic, kang_schafer, or FILE.py:VARIABLE"),
        "--sizes": ({**_LIST, "type": numbers}, "numbers of rows (default: 1000,500,5000)"),
        "--data-sets": (_COUNT, "for each scenario and size (default: 500)"),
        "--methods": (_LIST, "default: before_deletion and every estimator"),
        "--intervals": (_LIST, "default: paper,bootstrap,mi_mean,mi_draw"),
        "--large-resamples": (_COUNT, "resamples from 5,000 rows (default: 50)"),
        "--scheduler": ({"metavar": "ADDRESS"}, "run on this Dask scheduler"),
    },
    "replicate": {**_RESULTS, "--applications": (_LIST, "delta_v, bac (default: both)")},
}

# How a shared option's flag takes its value: by the option's name, or else by its type.
_VALUES: dict[Any, Value] = {
    "covariates": _COLUMNS,
    "as_is": _COLUMNS,
    "impute_covariates": _EITHER,
    "replicate_scale": {**_LIST, "type": decimals},
    int: _COUNT,
    float: _NUMBER,
    bool: _SWITCH,
    Hashable: _COLUMN,
}
_OFF = {  # the flags that turn off an option that is on by default
    "cluster_effects": "--no-cluster-effects",
    "warm_start": "--cold",
    "progress": "--quiet",
}
_OTHER_DEFAULTS = {
    ("longitudinal", "imputations"): 100,
    ("impute", "imputations"): 20,
    ("simulate", "seed"): 2018,
}


def _shared_flags(verb: str, group: Any) -> Flags:
    """A flag for each option of the group that the verb heeds."""
    flags: Flags = {}
    for option in fields(group):
        name = option.name
        if name not in HEEDED.get(verb, ()):
            continue
        text = option.metadata["meaning"]
        if name in _OFF:
            text = f"Do not {text[0].lower()}{text[1:]}"
            flags[_OFF[name]] = {"dest": name, "action": "store_false"}, text
            continue
        if default := _OTHER_DEFAULTS.get((verb, name), option.default):
            text += f" Default: {default}."
        kind, *_ = *get_args(option.type), option.type  # of `int | None`, int
        flags[f"--{name.replace('_', '-')}"] = _VALUES.get(name, _VALUES.get(kind, _WORD)), text
    return flags


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="robust2", description=robust2.__doc__)
    parser.add_argument("--version", action="version", version=f"robust2 {robust2.__version__}")
    commands = parser.add_subparsers(dest="verb", required=True, metavar="COMMAND")
    for verb, purpose in _PURPOSES.items():
        command = commands.add_parser(verb, help=purpose)
        sections = {"The analysis.": _COMMANDS[verb]}
        sections |= {str(group.__doc__): _shared_flags(verb, group) for group in GROUPS}
        if verb not in _STUDIES:
            formats = "CSV, Excel, Parquet, Stata, SPSS, SAS or R"
            command.add_argument("file", type=path, metavar="FILE", help=formats)
            sections["Reading the file."] = _READING
        for title, flags in sections.items():
            section = command.add_argument_group(title.rstrip(".").lower())
            for flag, (value, text) in flags.items():
                section.add_argument(flag, help=text, **value)
    return parser


def parse(argv: Sequence[str]) -> dict[str, Any]:
    """The options given, and under "verb" the command."""
    words = iter(argv)
    joined = [f"{word}={next(words, '')}" if word in _SIGNED else word for word in words]
    return vars(build_parser().parse_args(joined))
