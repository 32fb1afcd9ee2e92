"""Analyse a study's data sets in other processes: on this machine, or on a Dask cluster."""

import signal
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import ExitStack, suppress
from typing import Any

import pandas as pd
from joblib import Parallel, delayed, parallel_config

from robust2.common.errors import InputError
from robust2.common.extras import require
from robust2.datasets import Scenario
from robust2.studies import records
from robust2.studies.experiments import Protocol, run_data_set

Unit = tuple[Scenario, int, int]
# Each data set's rows, with the machine that computed them.
Tables = Generator[tuple[pd.DataFrame, dict[str, Any]], None, None]
_TIDY_SECONDS = 3  # a feeder that is stuck on a dead worker's pipe never ends
_RESUME = "The finished data sets are kept: run it again to resume."


def _leave_interrupts_to_the_parent() -> Any:
    return signal.signal(signal.SIGINT, signal.SIG_IGN)


def _stopping_workers(tables: Tables) -> Tables:
    """Pass joblib's results on, and keep it quiet if Ctrl-C or an error ends the run early."""
    try:
        for table in tables:  # noqa: UP028  # `yield from` would close it, and joblib would warn
            yield table
    except BaseException:
        with suppress(CancelledError):
            tables.throw(CancelledError())
        # This daemon frees the pool's semaphores. Cut short by Python's exit, it reports a leak.
        for thread in threading.enumerate():
            if thread.name == "QueueFeederThread":
                thread.join(_TIDY_SECONDS)
        raise


def _on_worker(unit: Unit, protocol: Protocol) -> tuple[pd.DataFrame, dict[str, Any]]:
    return run_data_set(*unit, protocol), records.machine()


def here(units: Sequence[Unit], protocol: Protocol, n_jobs: int) -> Tables:
    with parallel_config("loky", initializer=_leave_interrupts_to_the_parent):
        pool = Parallel(n_jobs, return_as="generator_unordered", batch_size=1)
        try:
            with ExitStack() as undo:
                # Workers inherit this as they start, which covers the imports before `initializer`.
                with suppress(ValueError):  # only the main thread has signals
                    undo.callback(signal.signal, signal.SIGINT, _leave_interrupts_to_the_parent())
                tables = pool(delayed(_on_worker)(unit, protocol) for unit in units)
            yield from _stopping_workers(tables)
        except BrokenExecutor as error:
            raise type(error)(
                f"A worker process died, perhaps for lack of memory: try fewer jobs. {_RESUME}"
            ) from error


def on_cluster(units: Sequence[Unit], protocol: Protocol, address: str) -> Tables:
    """Dask gives a lost worker's data sets to another, until one has killed several."""
    distributed = require("distributed", "dask", "Running on a cluster")
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        try:
            futures = [client.submit(_on_worker, unit, protocol, pure=False) for unit in units]
            for future in distributed.as_completed(futures, loop=client.loop):
                yield future.result()
                future.release()
        except distributed.KilledWorker as error:
            raise BrokenExecutor(
                f"Dask's workers keep dying, perhaps for lack of memory. {_RESUME}"
            ) from error
        except (CancelledError, distributed.comm.CommClosedError) as error:
            raise BrokenExecutor(
                f"The Dask scheduler at {address} stopped, or cancelled the work. {_RESUME}"
            ) from error
