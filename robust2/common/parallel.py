"""Independent pieces of work on threads, with a progress bar."""

import math
import multiprocessing
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from robust2.common.settings import Settings

Value = TypeVar("Value")
_QUIET_SECONDS = 2  # work that ends sooner shows no bar
_WAKE_SECONDS = 0.2  # a wait without end would miss a Ctrl-C that lands on another thread
_worker = threading.local()
_algebra_lock = threading.Lock()
_algebra_limit = ExitStack()
_algebra_users = 0


def stop_if_abandoned() -> None:
    """End a worker's long piece of work once Ctrl-C or an error has ended the rest."""
    if hasattr(_worker, "abandoned") and _worker.abandoned.is_set():
        raise CancelledError


def gather(tasks: Sequence[Future[Value]], seconds: float = math.inf) -> list[Value]:
    """The tasks' results, or the first error as soon as there is one, or a TimeoutError."""
    pending = set(tasks)
    deadline = time.perf_counter() + seconds
    while pending:
        if (left := deadline - time.perf_counter()) <= 0:
            raise TimeoutError
        done, pending = wait(pending, min(left, _WAKE_SECONDS), FIRST_EXCEPTION)
        for task in done:
            task.result()
    return [task.result() for task in tasks]


def idle_threads(n_jobs: int) -> int:
    """How many threads the caller may use: one, if it is itself among several workers."""
    if n_jobs == 1 or hasattr(_worker, "abandoned") or multiprocessing.current_process().daemon:
        return 1
    from joblib import cpu_count  # a small point estimate need not wait for it to load

    return int(n_jobs if n_jobs > 0 else max(cpu_count() + 1 + n_jobs, 1))


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()


@contextmanager
def single_threaded_algebra() -> Iterator[None]:
    """Keep BLAS to one thread, so that its sums do not depend on the number of cores.

    The limit is the whole process's, so the first caller sets it and the last to leave lifts it.
    """
    global _algebra_users
    with _algebra_lock:
        if _algebra_users == 0:
            _algebra_limit.enter_context(_thread_pools().limit(limits=1, user_api="blas"))
        _algebra_users += 1
    try:
        yield
    finally:
        with _algebra_lock:
            _algebra_users -= 1
            if _algebra_users == 0:
                _algebra_limit.close()


def progress_bar(
    values: Iterable[Value], title: str, count: int, shown: bool, **options: Any
) -> Iterable[Value]:
    if "ipykernel" in sys.modules:  # Jupyter shows standard error as a pink band
        options["file"] = sys.stdout
    # Even a disabled bar takes a semaphore, which a study's worker would leak when it is stopped.
    return tqdm(values, title, count, **options) if shown else values


def run_all(
    work: Callable[[int], Value], count: int, title: str, settings: Settings
) -> list[Value]:
    """`work(0)` to `work(count - 1)`, in order.

    Threads suffice, because the sampler and BLAS release the interpreter's lock.
    """
    # PyMC models cannot be built on several threads at once.
    workers = 1 if settings.backend == "pymc" else idle_threads(settings.n_jobs)
    abandoned = threading.Event()
    pool = ThreadPoolExecutor(
        workers, initializer=setattr, initargs=(_worker, "abandoned", abandoned)
    )
    try:
        values: Iterable[Value] = map(work, range(count))
        if workers > 1:
            tasks = [pool.submit(work, number) for number in range(count)]
            values = (gather([task])[0] for task in tasks)
        brief = {"leave": False, "delay": _QUIET_SECONDS}
        return list(progress_bar(values, title, count, settings.progress, **brief))
    finally:
        abandoned.set()
        pool.shutdown(wait=False, cancel_futures=True)
