"""Compiling on the other cores, ahead of need.

A *warm-up* calls some kernels on a tiny input, with the same types as the real calls will have.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache

_start: ContextVar[Callable[[], Executor | None] | None] = ContextVar("start", default=None)


@contextmanager
def compilers(workers: int | None) -> Iterator[None]:
    """Let `compile_ahead` use all but one of so many processes. What is not done by the end is dropped."""
    with ExitStack() as stack:

        @cache
        def start() -> Executor | None:
            from bagtasks.support.workers import spare_processes

            return stack.enter_context(spare_processes(workers))

        if workers != 1 and _start.get() is None:
            stack.callback(_start.reset, _start.set(start))
        yield


def compile_ahead(warm_up: Callable[[], object]) -> bool:
    """Have another process run it, if it would compile and there is one. Return whether one will."""
    if (start := _start.get()) is None:
        return False
    from bagtasks.support.kernel_cache import is_cached

    if is_cached(warm_up) or (executor := start()) is None:
        return False
    with suppress(BrokenExecutor):
        executor.submit(warm_up)
    return True
