"""The `robust2` command."""

import os
import sys
import warnings
from collections.abc import Sequence

from robust2.cli.arguments import parse
from robust2.common.errors import AnalysisWarning, InputError
from robust2.datasets import DataUnavailableError


def _say(message: object) -> None:
    print(f"robust2: {' '.join(str(message).split())}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 2 for bad input, 130 if interrupted."""
    said: set[str] = set()

    def show_warning(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            _say(f"warning: {message}")

    if hasattr(sys.stdout, "reconfigure"):  # a name may have letters that the terminal lacks
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        arguments = parse(sys.argv[1:] if argv is None else argv)
        with warnings.catch_warnings():
            warnings.simplefilter("always", AnalysisWarning)
            warnings.showwarning = show_warning
            arguments.pop("run")(**arguments)
        sys.stdout.flush()
    except (InputError, DataUnavailableError) as error:
        _say(error)
        return 2
    except MemoryError:
        _say("There is not enough memory. Use fewer rows or covariates, or --n-jobs 1.")
        return 1
    except BrokenPipeError:  # the reader, such as head, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except KeyboardInterrupt:
        _say("Interrupted.")
        return 130
    return 0
