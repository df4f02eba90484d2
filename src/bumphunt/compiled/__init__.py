"""How inner loops are compiled. The loops themselves sit beside the concepts that they serve."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba

from bumphunt.compiled.cache import KernelCache, file_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they can do without numba's runtime, whose reference counts on
# every array passed cost more than some of the loops.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk."""
    compiled: Any = _compile(function)
    with suppress(RuntimeError, OSError):  # no folder for a cache can be written
        compiled._cache = KernelCache(function)
    return compiled  # type: ignore[no-any-return]


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as a part of them."""
    return _compile(function, no_cpython_wrapper=True)


def inlined(function: Function) -> Function:
    """A subroutine that is so small, or so hot, that it must not cost a call."""
    return _compile(function, no_cpython_wrapper=True, forceinline=True)


def _compile(function: Function, **options: bool) -> Function:
    file_digest(function.__code__.co_filename)  # remembered, as the file is on import
    return numba.njit(**_OPTIONS, **options)(function)  # type: ignore[no-any-return]
