"""Running calls in other processes, local or on a Dask cluster, where a dying one harms no other call."""

import importlib
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, as_completed
from contextlib import contextmanager
from functools import cache, partial
from itertools import islice
from typing import NamedTuple, TypeVar

from joblib.externals import loky

from bagtasks.errors import InputError, NoAnswerError, missing_extra
from bagtasks.support.text import excerpt

_Result = TypeVar("_Result")
_CONNECT_SECONDS, _IDLE_SECONDS, _WATCH_SECONDS = 10, 10, 0.2


class _Pool(NamedTuple):
    executor: Callable[[], Executor]
    stop: Callable[[], None]
    """Ends the calls under way."""
    width: int
    death: type[Exception]
    """What a call raises when a process dies."""


def run_all(
    calls: Mapping[str, Callable[[], _Result]], workers: int | None, scheduler: str | None
) -> Generator[tuple[str, _Result | None], None, None]:
    """Each call's key and result, as they finish. The result is None if the call kills its process."""
    waiting = dict(calls)
    with _local(workers) if scheduler is None else _cluster(scheduler, workers) as pool:

        def finished(keys: Iterator[str]) -> Iterator[tuple[str, _Result]]:
            executor, running = pool.executor(), dict[Future[_Result], str]()
            try:
                while True:
                    for key in islice(keys, pool.width - len(running)):
                        running[executor.submit(calls[key])] = key
                    if not running:
                        return
                    done = next(as_completed(running))
                    result, key = done.result(), running.pop(done)
                    del waiting[key]
                    yield key, result
            except BaseException as error:
                if running or not isinstance(error, GeneratorExit):
                    pool.stop()
                raise

        while waiting:
            try:
                yield from finished(iter(list(waiting)))
            except pool.death:
                # One of the calls under way is to blame. Alone, each shows whether it is.
                for key in list(islice(waiting, pool.width)):
                    try:
                        yield from finished(iter([key]))
                    except pool.death:
                        del waiting[key]
                        yield key, None


@contextmanager
def _local(workers: int | None) -> Iterator[_Pool]:
    width = workers or loky.cpu_count()

    def stop() -> None:
        _processes(width).shutdown(kill_workers=True)
        _processes.cache_clear()

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "A worker stopped while some jobs")  # it was idle, and is replaced
        yield _Pool(partial(_processes, width), stop, width, BrokenExecutor)


@contextmanager
def spare_processes(workers: int | None) -> Iterator[Executor | None]:
    """One for each other core, for work that may be dropped. A daemon may not have any."""
    width = (workers or loky.cpu_count()) - 1
    if width < 1 or multiprocessing.current_process().daemon:
        yield None
        return
    executor = _new_processes(width)
    try:
        yield executor
    finally:
        executor.shutdown(kill_workers=True)


def _new_processes(width: int) -> loky.ProcessPoolExecutor:
    """Loky starts fresh interpreters, as it must: HiGHS can hang in a forked one."""
    threads = {name: os.environ.get(name, "1") for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")}
    start = partial(_start_worker, os.getpid())
    return loky.ProcessPoolExecutor(width, timeout=_IDLE_SECONDS, initializer=start, env=threads)


_processes = cache(_new_processes)
"""Kept for the next call."""


def _start_worker(parent: int) -> None:
    # Ctrl-C is for the parent alone: a worker that got it would return a search cut short as its result.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Standard output holds the parent's result alone, whatever a user's function prints.
    sys.stdout = sys.stderr or open(os.devnull, "w")  # noqa: SIM115
    os.dup2(sys.stdout.fileno(), 1)

    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()


@contextmanager
def _cluster(address: str, workers: int | None) -> Iterator[_Pool]:
    try:
        distributed = importlib.import_module("distributed")
    except ImportError:
        raise missing_extra("--scheduler", "dask") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"--scheduler: {excerpt(address)} is not an address: {error}") from None
    except OSError as error:
        raise NoAnswerError(f"cannot reach the Dask scheduler: {error}") from None
    with client:
        try:
            width = workers or 2 * max(1, sum(client.nthreads().values()))
            executor = cache(partial(client.get_executor, pure=False))

            def stop() -> None:
                executor().shutdown(wait=False)
                executor.cache_clear()

            yield _Pool(executor, stop, width, distributed.KilledWorker)
        except (OSError, CancelledError) as error:
            raise NoAnswerError(f"the Dask cluster failed: {error}") from None
