"""Compiling with numba, through a cache on disk that processes share."""

import hashlib
import inspect
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, cast

import numba
from filelock import FileLock, Timeout
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher
from numba.extending import register_jitable

from bagtasks.support.collector import collector_paused

_Signature = tuple[numba.types.Type, ...]
_LOCK_SECONDS = 0.1
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
"""Without its run-time library, numba counts no references, and refuses a kernel that allocates."""
_OPTIMIZATION = type(vars(numba.config)["OPT"])(1)
"""LLVM's higher levels take longer, and make these kernels no faster."""
_may_compile = ContextVar("may_compile", default=True)


class _NotCached(Exception):
    pass


class _RefuseToCompile(event.Listener):
    def on_start(self, _: event.Event) -> None:
        raise _NotCached

    def on_end(self, _: event.Event) -> None:
        pass


def is_cached(warm_up: Callable[[], object]) -> bool:
    """Whether it can run without compiling. It is stopped at the first kernel that is not in the cache."""
    token = _may_compile.set(False)
    try:
        warm_up()
    except _NotCached:
        return False
    finally:
        _may_compile.reset(token)
    return True


@cache
class CachedKernel:
    """A compiled function that does without the cache where that is damaged, full or unwritable."""

    def __init__(self, function: Callable[..., object], modules: frozenset[ModuleType]) -> None:
        self._function, self._modules = function, modules
        # numba notices a change to a function's own file, but not to a helper's. So each version of the
        # sources has a folder of its own.
        sources = sorted(Path(inspect.getfile(module)).read_bytes() for module in modules)
        self._version = hashlib.sha256(b"".join(sources)).hexdigest()[:12]
        self._compiled: dict[tuple[object, ...], Dispatcher] = {}

    def __call__(self, *arguments: object) -> object:
        types = tuple(tuple(map(type, each)) if isinstance(each, tuple) else type(each) for each in arguments)
        if types not in self._compiled:
            with global_compiler_lock, collector_paused():
                self._compiled[types] = self._load(tuple(map(numba.typeof, arguments)))
        return self._compiled[types](*arguments)

    def _load(self, signature: _Signature) -> Dispatcher:
        folder = None
        try:
            folder = Path(str(self._dispatcher(cached=True).stats.cache_path), self._version)
            if not _may_compile.get() and not folder.exists():  # known before numba has started its compiler
                raise _NotCached
            with _cache_folder.set_to(folder):
                kernel = self._dispatcher(cached=True)
                # One process compiles in a folder at a time, and the others load what it has made.
                while not _is_loaded(kernel, signature):
                    with suppress(Timeout), FileLock(folder / "lock", timeout=_LOCK_SECONDS):
                        kernel.compile(signature)
            return kernel
        except _NotCached:
            raise
        except Exception:  # Unpickling a damaged file can raise anything. A kernel's own fault comes again.
            if folder is not None:
                shutil.rmtree(folder, ignore_errors=True)
            return self._dispatcher(cached=False)

    def _dispatcher(self, *, cached: bool) -> Dispatcher:
        for module in self._modules:
            _register(module)
        return cast(Dispatcher, numba.njit(self._function, cache=cached, nogil=True, **_OPTIONS))


def _is_loaded(kernel: Dispatcher, signature: _Signature) -> bool:
    try:
        with event.install_listener("numba:compile", _RefuseToCompile()):
            kernel.compile(signature)
    except _NotCached:
        if not _may_compile.get():
            raise
    return signature in kernel.signatures


class _CacheFolder:
    """Where numba caches for the moment. As a helper's option `cache`, it is true only while it is set."""

    _is_set = False

    def __bool__(self) -> bool:
        return self._is_set

    @contextmanager
    def set_to(self, folder: Path) -> Iterator[None]:
        config = vars(numba.config)
        before, self._is_set = {name: config[name] for name in ("CACHE_DIR", "OPT")}, True
        config.update(CACHE_DIR=str(folder), OPT=_OPTIMIZATION)
        try:
            yield
        finally:
            config.update(before)
            self._is_set = False


_cache_folder = _CacheFolder()


@cache
def _register(module: ModuleType) -> None:
    """Let compiled code call the module's functions."""
    for _, function in inspect.getmembers(module, inspect.isfunction):
        if function.__module__ == module.__name__:
            # A call copies the descriptors of all its arrays, which costs more than most helpers do.
            register_jitable(forceinline=True, cache=_cache_folder, **_OPTIONS)(function)
