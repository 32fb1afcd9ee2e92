"""The `robust2` command."""

import argparse
import json
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import robust2
from robust2.errors import AnalysisWarning, InputError
from robust2.estimators import DEFAULT_METHOD, ESTIMATORS
from robust2.inputs.files import read
from robust2.settings import BACKENDS, INFERENCES, Settings
from robust2.writing import check_destination, write_table


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _add_analysis_arguments(parser: argparse.ArgumentParser) -> None:
    """Options left out stay out of the namespace, so that the package's defaults apply."""
    parser.add_argument("file", metavar="FILE", help="a CSV file with a header line")
    parser.add_argument("--outcome", required=True, metavar="COLUMN", help="the incomplete column")
    parser.add_argument(
        "--covariates", type=_names, metavar="A,B", help="default: every column with no other role"
    )
    parser.add_argument("--method", help=f"{', '.join(ESTIMATORS)} (default: {DEFAULT_METHOD})")
    parser.add_argument("--propensity", metavar="FORMULA", help="terms of the propensity model")
    parser.add_argument("--mean", metavar="FORMULA", help="terms of the outcome model")
    parser.add_argument("--weights", metavar="COLUMN", help="survey weights")
    parser.add_argument("--cluster", metavar="COLUMN", help="primary sampling units")
    parser.add_argument("--strata", metavar="COLUMN", help="survey strata")
    parser.add_argument("--backend", help=f"the BART sampler: {', '.join(BACKENDS)}")
    parser.add_argument("--clip", type=float, help="raise smaller propensities to this value")
    parser.add_argument(
        "--max-hours", type=float, help="the longest that pymc may be asked to take"
    )
    counts = {
        "degree": "the spline's degree",
        "knots": "the spline's number of knots",
        "trees": "trees in each BART model",
        "burn": "sweeps that each chain discards",
        "draws": "sweeps that each chain keeps",
        "seed": "the random seed",
        "n_jobs": "threads, or -1 for every core",
    }
    for name, text in counts.items():
        flag, default = f"--{name.replace('_', '-')}", getattr(Settings, name)
        parser.add_argument(flag, type=int, metavar="N", help=f"{text} (default: {default})")
    parser.add_argument("--quiet", dest="progress", action="store_false", help="no progress bar")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="robust2", description=robust2.__doc__)
    parser.add_argument("--version", action="version", version=f"robust2 {robust2.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    estimate = commands.add_parser(
        "estimate", help="estimate a mean", argument_default=argparse.SUPPRESS
    )
    estimate.set_defaults(run=_estimate)
    _add_analysis_arguments(estimate)
    estimate.add_argument("--inference", help=f"{', '.join(INFERENCES)} (default: bootstrap)")
    estimate.add_argument(
        "--resamples", type=int, metavar="N", help=f"default: {Settings.resamples}"
    )
    estimate.add_argument(
        "--imputations", type=int, metavar="N", help=f"default: {Settings.imputations}"
    )
    estimate.add_argument("--level", type=float, help=f"confidence (default: {Settings.level})")
    estimate.add_argument(
        "--cold", dest="warm_start", action="store_false", help="full chains on every resample"
    )
    estimate.add_argument("--json", dest="as_json", action="store_true", help="print one object")

    impute = commands.add_parser(
        "impute", help="write imputations in mice's long format", argument_default=argparse.SUPPRESS
    )
    impute.set_defaults(run=_impute)
    _add_analysis_arguments(impute)
    impute.add_argument("--output", required=True, type=Path, metavar="OUT", help="where to write")
    impute.add_argument("--imputations", type=int, metavar="N", help="default: 20")
    impute.add_argument("--matching", action="store_true", help="predictive mean matching")
    return parser


def _estimate(file: str, as_json: bool = False, **options: Any) -> None:
    result = robust2.estimate(read(file), **options)
    print(json.dumps(result.to_dict(), allow_nan=False) if as_json else result)


def _impute(file: str, output: Path, **options: Any) -> None:
    check_destination(output, Path(file))
    imputed = robust2.impute(read(file), **options)
    write_table(imputed.long(), output)
    print(f"{imputed}\nWritten to {output}")


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"robust2: warning: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 2 for bad input, 130 if interrupted."""
    try:
        arguments = vars(build_parser().parse_args(argv))
        with warnings.catch_warnings():
            warnings.simplefilter("default", AnalysisWarning)
            warnings.showwarning = _show_warning
            arguments.pop("run")(**arguments)
    except InputError as error:
        print(f"robust2: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("robust2: interrupted.", file=sys.stderr)
        return 130
    return 0
