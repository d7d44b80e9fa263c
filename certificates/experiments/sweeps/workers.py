"""Running calls in other processes, local or on a Dask cluster, where a dying one harms no other call."""

import signal
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import contextmanager
from itertools import islice
from typing import Any, TypeVar

import joblib

from bagtasks.errors import InputError, NoAnswerError, missing_extra
from bagtasks.text import excerpt

_Result = TypeVar("_Result")
_CONNECT_SECONDS = 10


def run_all(
    calls: Mapping[str, Callable[[], _Result]], workers: int | None, scheduler: str | None
) -> Iterator[tuple[str, _Result | None]]:
    """Each call's key and result, as they finish. The result is None if the call kills its process."""
    waiting = dict(calls)
    with _local() if scheduler is None else _cluster(scheduler) as death:
        cores = workers or joblib.effective_n_jobs(-1)
        width = workers or 2 * cores

        def finished(keys: list[str]) -> Iterator[tuple[str, _Result]]:
            # With n_jobs=1 joblib would run the calls in this process, so pre_dispatch limits them.
            parallel = joblib.Parallel(
                max(2, cores), return_as="generator_unordered", batch_size=1, pre_dispatch=width
            )
            for key, result in parallel(joblib.delayed(_keyed)(key, calls[key]) for key in keys):
                del waiting[key]
                yield key, result

        while waiting:
            try:
                yield from finished(list(waiting))
            except death:
                # One of the calls under way is to blame. Alone, each shows whether it is.
                for key in list(islice(waiting, width)):
                    try:
                        yield from finished([key])
                    except death:
                        del waiting[key]
                        yield key, None


def _keyed(key: str, call: Callable[[], _Result]) -> tuple[str, _Result]:
    return key, call()


@contextmanager
def _local() -> Iterator[Any]:
    """Loky starts fresh interpreters, as it must: HiGHS can hang in a forked one."""
    # Ctrl-C is for this process alone: a worker that got it would return a search cut short as its result.
    deaf = {"initializer": signal.signal, "initargs": (signal.SIGINT, signal.SIG_IGN)}
    with joblib.parallel_config(backend="loky", idle_worker_timeout=10, **deaf):
        yield BrokenExecutor


@contextmanager
def _cluster(address: str) -> Iterator[Any]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise missing_extra("--scheduler", "dask") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)  # type: ignore[no-untyped-call]
    except ValueError as error:
        raise InputError(f"--scheduler: {excerpt(address)} is not an address: {error}") from None
    except OSError as error:
        raise NoAnswerError(f"cannot reach the Dask scheduler: {error}") from None
    with client, joblib.parallel_config(backend="dask"):
        try:
            yield KilledWorker
        except (OSError, CancelledError) as error:
            raise NoAnswerError(f"the Dask cluster failed; run the sweep again to resume: {error}") from None
