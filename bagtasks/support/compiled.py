"""Numeric kernels that run as plain Python on small inputs, and compiled by numba on large ones.

A kernel is an ordinary function in the subset of Python that numba compiles. Its module never imports numba.
It allocates nothing, and returns no array. So its compiled code need not count references, which would take
as long as its arithmetic. A branch on whether an argument is None is decided before it is compiled.
"""

import sys
from collections.abc import Callable
from types import ModuleType
from typing import ParamSpec, TypeVar, cast

import numpy as np

_Arrays = TypeVar("_Arrays")
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def compiled(kernel: Callable[_Arguments, _Result], *helpers: ModuleType) -> Callable[_Arguments, _Result]:
    """The kernel, compiled when it is first called, and cached on disk.

    It may use the functions and constants of its own module and of `helpers`. Kernels with the same modules
    share the compiled functions. Importing numba takes a second: call this late.
    """
    from bagtasks.support.kernel_cache import CachedKernel

    modules = frozenset([sys.modules[kernel.__module__], *helpers])
    return cast("Callable[_Arguments, _Result]", CachedKernel(kernel, modules))


def interpreted(kernel: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """The kernel in plain Python, on memory views, which are quicker to index than arrays."""
    return lambda *arguments, **keywords: kernel(*map(_viewed, arguments), **keywords)


def _viewed(arrays: _Arrays) -> _Arrays:
    if isinstance(arrays, tuple):
        return type(arrays)(*map(_viewed, arrays))
    return cast(_Arrays, arrays.data if isinstance(arrays, np.ndarray) else arrays)
