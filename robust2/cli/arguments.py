"""The commands' arguments. Those left out stay out, so that the package's defaults apply.

Only the standard library loads here, so that help and usage errors come at once.
"""

import argparse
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

_CONTRASTS = "difference (the default), ratio or odds_ratio"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # No abbreviations: a later option could make one ambiguous, and so break a script.
        super().__init__(argument_default=argparse.SUPPRESS, allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def numbers(text: str) -> list[int]:
    return [int(name) for name in names(text)]


def decimals(text: str) -> list[float]:
    return [float(name) for name in names(text)]


def assignment(text: str) -> tuple[str, str]:
    name, sign, value = text.partition("=")
    if not sign:
        raise argparse.ArgumentTypeError(f"write COLUMN=..., not {text!r}")
    return name.strip(), value.strip()


_SWITCH: dict[str, Any] = {"action": "store_true"}
_COUNT: dict[str, Any] = {"type": int, "metavar": "N"}
_COLUMNS: dict[str, Any] = {"action": "append", "metavar": "A,B"}  # split once the file is read
_SKIPS: dict[str, Any] = {
    "action": argparse.BooleanOptionalAction,
    "help": "leave questions blank where they were not asked, or fill them",
}
_NAMES: dict[str, Any] = {"type": names, "action": "extend", "metavar": "A,B"}
_DECIMALS: dict[str, Any] = _NAMES | {"type": decimals}
# How an option's flag takes its value: by the option's name, or else by its type.
_VALUES: dict[Any, dict[str, Any]] = {
    "covariates": _COLUMNS,
    "as_is": _COLUMNS,
    "replicate_scale": {"type": decimals, "metavar": "A,B"},
    int: _COUNT,
    float: {"type": float},
    bool: _SWITCH,
    Hashable: {"metavar": "COLUMN"},
}
_OFF = {  # the flags that turn off an option that is on by default
    "cluster_effects": "--no-cluster-effects",
    "warm_start": "--cold",
    "progress": "--quiet",
}


def _add_options(parser: argparse.ArgumentParser, verb: str, **defaults: Any) -> None:
    """A flag for each option that the verb heeds."""
    for options in GROUPS:
        group = parser.add_argument_group(str(options.__doc__).rstrip(".").lower())
        for option in fields(options):
            flag = f"--{option.name.replace('_', '-')}"
            text = option.metadata["meaning"]
            kind = (*get_args(option.type), option.type)[0]  # of `int | None`, int
            value = _VALUES.get(option.name) or _VALUES.get(kind, {})
            if option.name == "impute_covariates":
                value = {"action": argparse.BooleanOptionalAction}
            elif option.name in _OFF:
                flag = _OFF[option.name]
                text = f"Do not {text[0].lower()}{text[1:]}"
                value = {"action": "store_false"}
            elif default := defaults.get(option.name, option.default):
                text += f" Default: {default}."
            if option.name in HEEDED[verb]:
                group.add_argument(flag, dest=option.name, help=text, **value)


def _add_verb(commands: Any, verb: str, purpose: str, **defaults: Any) -> Any:
    """The flags of every command that analyses a file. Returns what adds its own."""
    parser = commands.add_parser(verb, help=purpose)
    parser.set_defaults(run="report", verb=verb)
    parser.add_argument("file", metavar="FILE", help="CSV, Excel, Parquet, Stata, SPSS, SAS or R")
    own = parser.add_argument_group("the analysis").add_argument
    own("--outcome", required=verb != "impute", metavar="COLUMN", help="the incomplete column")
    if verb == "longitudinal":
        own("--method", help="bart (the default) or mmrm")
    elif verb != "compare":
        own("--method", help=f"{', '.join(METHODS)} (default: {DEFAULT_METHOD})")
    if verb in ("estimate", "describe", "sensitivity", "effect"):
        kinds = ", ".join(EFFECT_INFERENCES if verb == "effect" else INFERENCES)
        own("--inference", help=f"{kinds} (default: the method's own)")
    if verb in ("describe", "diagnose", "impute"):
        own("--matching", action=argparse.BooleanOptionalAction, help="predictive mean matching")
    if verb != "impute":
        own("--json", dest="as_json", **_SWITCH, help="print one object")
    if verb not in ("impute", "estimate"):
        own("--plot", type=Path, metavar="FILE", help="save a .png, .pdf or .svg")
    if verb in ("effect", "sensitivity"):
        own("--treatment", required=verb == "effect", metavar="COLUMN", help="the two arms")
        own("--versus", metavar="VALUE", help="the control arm")
        own("--auxiliary", **_COLUMNS, help="later columns: they impute, and are not adjusted for")
        own("--target", help="all (the default) or treated")
    _add_options(parser, verb, **defaults)
    _add_reading(parser)
    return own


def _add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading the file").add_argument
    add("--missing", **_NAMES, help="further codes for a missing value, such as -99")
    add("--text", **_NAMES, help="columns to take as categories, as they are written")
    add("--sheet", help="which sheet of a workbook, or data frame of an R file")
    add("--encoding", help="such as cp1250")
    add("--separator", help="one character, or tab")
    add("--decimal", help="the decimal mark: . or ,")
    add("--no-labels", dest="labels", action="store_false", help="keep codes, not value labels")
    add("--skip", **_COUNT, help="lines before the header")
    add("--header", **_COUNT, help="rows of the header, such as 2 with units")
    add("--footer", **_COUNT, help="rows at the end that are not data")


def _add_study(commands: Any, verb: str, purpose: str, **defaults: Any) -> Any:
    parser = commands.add_parser(verb, help=purpose)
    parser.set_defaults(run=verb)
    parser.add_argument("--output", required=True, type=Path, help="the folder of results")
    _add_options(parser, verb, **defaults)
    return parser.add_argument


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="robust2", description=robust2.__doc__)
    parser.add_argument("--version", action="version", version=f"robust2 {robust2.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    _add_verb(commands, "estimate", "estimate a mean")

    add = _add_verb(commands, "compare", "estimate a mean by several methods")
    add("--methods", type=names, metavar="A,B", help="default: the paper's eight")
    add("--inference", type=names, metavar="A,B", help=", ".join(INFERENCES))

    add = _add_verb(commands, "describe", "quantiles, shares, totals and differences")
    add("--quantiles", **_DECIMALS, help="such as 0.25,0.5")
    add("--above", **_DECIMALS, help="thresholds, for the share above each")
    add("--total", **_SWITCH, help="add the population's total")
    add("--logit", **_SWITCH, help="make a share's interval on the logit scale")
    add("--by", **_COLUMNS, help="columns of groups")
    add("--versus", metavar="A,B", help="the group to compare with: a value for each of --by")
    add("--contrast", help="difference (the default) or ratio")

    add = _add_verb(commands, "effect", "estimate a treatment's effect")
    add("--contrast", help=_CONTRASTS)
    add("--conditional", **_SWITCH, help="the effect in this sample, not its population")

    add = _add_verb(commands, "longitudinal", "compare arms over visits", imputations=100)
    add("--subject", required=True, metavar="COLUMN", help="who each row is of")
    add("--visit", required=True, metavar="COLUMN", help="which visit it is")
    add("--arm", metavar="COLUMN", help="two or more randomised arms")
    add("--versus", metavar="VALUE", help="the reference arm")
    add("--contrast", help=_CONTRASTS)
    add("--strategy", help="mar (the default), another such as jump_to_reference, or a column")
    add("--variance", help="anchored (the default) or sampling")
    add("--off-treatment", metavar="COLUMN", help="each subject's first visit off treatment")
    add("--covariance", help="for mmrm: common (the default) or by_arm")

    add = _add_verb(commands, "diagnose", "check overlap, balance and the chains")
    add("--chains", **_COUNT, help="default: 4")

    add = _add_verb(commands, "sensitivity", "find tipping points")
    add("--deltas", **_DECIMALS, help="shifts of the missing outcomes")
    add("--control-deltas", **_DECIMALS, help="the same, for one arm alone")
    add("--treated-deltas", **_DECIMALS, help="the same, for the other")
    add("--value", type=float, help="what would change your conclusion")

    add = _add_verb(commands, "impute", "write imputations in mice's long format", imputations=20)
    add("--output", required=True, type=Path, help=".csv, .tsv, .xlsx, .parquet, .sav or .dta")
    add("--columns", **_COLUMNS, help="which to impute (default: all)")
    each: dict[str, Any] = {"type": assignment, "action": "append"}
    add("--bounds", **each, metavar="COLUMN=LOW,HIGH", help="either may be blank; repeat for more")
    add("--derived", **each, metavar="COLUMN=FORMULA", help="compute it; repeat for more")
    add("--shifts", **each, metavar="COLUMN=AMOUNT", help="shift its imputed values")
    add("--test", metavar="COLUMN", help="true in held-out rows, whose outcome is not used at all")
    add("--ignore", help=argparse.SUPPRESS)  # mice's option: the function points to --test
    add("--event", help="a column or a condition, which makes the outcome a censored time")
    add("--keep-skipped", **_SKIPS)
    add("--rounds", **_COUNT, help="of chained equations (default: until they settle)")

    for verb, purpose, written in [
        ("learn", "learn an imputer from a file, and save it", "a .zip file"),
        ("apply", "fill a file's gaps with a saved imputer", "any format that impute writes"),
    ]:
        parser_of = commands.add_parser(verb, help=purpose)
        parser_of.set_defaults(run=verb)
        add = parser_of.add_argument
        add("file", metavar="FILE", help="CSV, Excel, Parquet, Stata, SPSS, SAS or R")
        add("--output", required=True, type=Path, help=written)
        add("--seed", **_COUNT, help="default: 1")
        add("--as-is", **_COLUMNS, help=OPTIONS["as_is"].metadata["meaning"])
        if verb == "learn":
            add("--columns", **_COLUMNS, help="which to learn; leave out what is to be predicted")
            add("--keep-skipped", **_SKIPS)
        else:
            add("--imputer", required=True, type=Path, metavar="FILE", help="as `learn` saved it")
            add("--imputations", **_COUNT, help="so many draws, in long format; by default means")
        _add_reading(parser_of)

    add = _add_study(commands, "simulate", "run or resume the simulation study", seed=2018)
    add("--scenarios", type=names, help="linear, quadratic, kang_schafer, or FILE.py:VARIABLE")
    add("--sizes", type=numbers, help="numbers of rows (default: 1000,500,5000)")
    add("--data-sets", **_COUNT, help="for each scenario and size (default: 500)")
    add("--methods", type=names, help="default: before_deletion and every estimator")
    add("--intervals", type=names, help="default: paper,bootstrap,mi_mean,mi_draw")
    add("--large-resamples", **_COUNT, help="resamples from 5,000 rows (default: 50)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")

    add = _add_study(commands, "replicate", "run or resume the crash-data applications")
    add("--applications", type=names, help="delta_v, bac (default: both)")
    return parser


def parse(argv: Sequence[str]) -> dict[str, Any]:
    """The options given, and under "run" the name of the function in `commands` to take them."""
    words = iter(argv)
    joined = [f"{word}={next(words, '')}" if word in _SIGNED else word for word in words]
    return vars(build_parser().parse_args(joined))
