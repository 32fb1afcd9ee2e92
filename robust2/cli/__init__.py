"""The `robust2` command. Start at `arguments.py` for its flags, and `commands.py` for its work.

This file handles errors and Ctrl-C. Whatever is slow to load is imported only after that.
"""

import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress

_INTERRUPTED = 130


def _say(message: object) -> None:
    print(f"robust2: {' '.join(str(message).split())}", file=sys.stderr, flush=True)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 2 for bad input, 130 if interrupted."""
    interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    try:
        return _run(argv, interrupt)
    except BaseException as error:
        # A library that is loading can turn the interrupt into another error.
        if not (interrupted or isinstance(error, KeyboardInterrupt)):
            raise
        _say("Interrupted.")
        return _INTERRUPTED


def _quit(*_: object) -> None:
    _say("Interrupted.")
    os._exit(_INTERRUPTED)


@contextmanager
def _on_ctrl_c(handler: Callable[..., None]) -> Iterator[None]:
    """Unless Ctrl-C is ignored, as in a background job, or a calling program handles it."""
    report = sys.unraisablehook

    def unraisable(lost: "sys.UnraisableHookArgs") -> None:
        # In a callback, as when numba compiles, Python would print the interrupt and carry on.
        (_quit if lost.exc_type is KeyboardInterrupt else report)(lost)

    with ExitStack() as undo:
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            with suppress(ValueError):  # only the main thread has signals
                undo.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, handler))
                undo.callback(setattr, sys, "unraisablehook", report)
                sys.unraisablehook = unraisable
        yield


@contextmanager
def _flushing() -> Iterator[None]:
    """Write out what was printed now, while a failure can still be reported."""
    try:
        yield
    finally:
        try:
            print(end="", flush=True)
        except OSError:  # Python would try again as it exits
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise


def _run(argv: Sequence[str] | None, interrupt: Callable[..., None]) -> int:
    from concurrent.futures import BrokenExecutor
    from functools import cache

    from robust2.cli.advice import as_flags
    from robust2.cli.arguments import parse
    from robust2.cli.loading import load_libraries
    from robust2.common.errors import AnalysisWarning, DataUnavailableError, InputError

    say_once = cache(_say)
    if hasattr(sys.stdout, "reconfigure"):  # a name may have letters that the terminal lacks
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with _flushing(), _on_ctrl_c(_quit):  # nothing needs tidying yet
            arguments = parse(sys.argv[1:] if argv is None else argv)
            if argv is None:  # the process is the command's own, and no calling program's
                load_libraries()
            from robust2.cli import commands
        with _flushing(), _on_ctrl_c(interrupt), warnings.catch_warnings():
            warnings.simplefilter("always", AnalysisWarning)
            warnings.showwarning = lambda message, *_, **__: say_once(f"warning: {message}")
            commands.run(**arguments)
    except (InputError, DataUnavailableError) as error:
        _say(as_flags(str(error)))
        return 2
    except BrokenExecutor as error:
        _say(error)
        return 1
    except MemoryError:
        _say("There is not enough memory. Use fewer rows or covariates, or --n-jobs 1.")
        return 1
    except BrokenPipeError:  # the reader, such as head, has had enough
        return 1
    except OSError as error:
        where = error.filename or "Cannot finish the output"
        _say(f"{where}: {error.strerror or error}.")
        return 2 if error.filename else 1
    return 0
