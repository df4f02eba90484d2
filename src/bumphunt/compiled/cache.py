"""Keeps the machine code of kernels on disk.

numba's own cache notices a change to a kernel's file, but not to the files of what it calls. Its
index can be crossed by two writers, and a damaged file stops every run. Here each compiled kernel
is one file, named by all that it was made from. A file that cannot be used is compiled again.
"""

import hashlib
import inspect
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_CHECKSUM_BYTES = 32


@cache
def file_digest(path: str) -> str:
    """Ask for this on import, so that an upgrade beneath a running process cannot change it."""
    try:
        return _digest(Path(path).read_bytes())
    except OSError:  # there is no source to go by, so no other process may share the code
        return uuid.uuid4().hex


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:20]


#: This folder sets the compiler's options, and gives lanes their operators.
_COMPILER = sorted(file_digest(str(path)) for path in Path(__file__).parent.glob("*.py"))


class KernelCache(FunctionCache):  # type: ignore[misc]
    """numba chooses the folder, and turns compiled code into bytes and back."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        try:
            stored = self._path(sig, target_context.codegen()).read_bytes()
        except OSError:
            return None
        checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if hashlib.sha256(content).digest() != checksum:
            return None
        return self._impl.rebuild(target_context, pickle.loads(content))

    def save_overload(self, sig: Any, data: Any) -> None:
        if not self._impl.check_cachable(data):
            return
        path, content = self._path(sig, data.codegen), dumps(self._impl.reduce(data))
        name, sources = path.name.split("-")[:2]
        partial = path.with_suffix(f".{uuid.uuid4().hex[:12]}.tmp")
        with suppress(OSError):  # a full disk costs only the next run's time
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                partial.write_bytes(hashlib.sha256(content).digest() + content)
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)
            for other in path.parent.glob(f"{name}-*"):
                if not other.name.startswith(f"{name}-{sources}-"):
                    other.unlink()

    def _path(self, signature: Any, codegen: Any) -> Path:
        function = self._py_func
        files, constants = _ingredients(function)
        sources = _COMPILER + sorted(map(file_digest, files))
        tools = sys.version_info[:2], numba.__version__, llvmlite.__version__, np.__version__
        arguments = [_describe_type(kind) for kind in signature]
        # The magic tuple holds the system, the CPU's name and its features.
        variant = function.__qualname__, arguments, constants, tools, codegen.magic_tuple()
        name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        keys = "-".join(_digest(repr(key).encode()) for key in (sources, variant))
        return Path(self.cache_path, f"{name}-{keys}.nbc")


def _ingredients(kernel: Callable[..., Any]) -> tuple[set[str], list[str]]:
    """The files of all that a kernel calls, and the constants that are frozen into its code."""
    package = kernel.__module__.partition(".")[0]
    functions: list[Any] = [kernel]
    constants = []
    for function in functions:  # the list grows as calls are found
        for value in _values_named_in(function):
            plain = inspect.unwrap(value) if callable(value) else value
            if isinstance(plain, FunctionType):
                if plain.__module__.partition(".")[0] == package and plain not in functions:
                    functions.append(plain)
            elif not isinstance(plain, ModuleType):
                constants.append(_describe(plain))
    return {function.__code__.co_filename for function in functions}, constants


def _values_named_in(function: FunctionType) -> Iterator[object]:
    names = list(_names(function.__code__))
    values = [function.__globals__[name] for name in names if name in function.__globals__]
    values += [cell.cell_contents for cell in function.__closure__ or ()]
    for value in (*values, *(function.__defaults__ or ())):
        yield value
        if isinstance(value, ModuleType):  # as in `poisson.log_tail`
            yield from (vars(value)[name] for name in names if name in vars(value))


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _describe(constant: object) -> str:
    if isinstance(constant, np.ndarray):
        return f"{constant.dtype}{constant.shape}{_digest(constant.tobytes())}"
    if isinstance(constant, tuple):
        return repr([_describe(part) for part in constant])
    if isinstance(constant, int | float | complex | str | np.generic | np.dtype):
        return repr(constant)
    # Any other repr may hold an address, which differs in each process.
    return f"{getattr(constant, '__name__', '')}{getattr(constant, '_fields', '')}"


def _describe_type(kind: Any) -> str:
    """numba's name for a named tuple lacks its fields, whose order is compiled in."""
    if isinstance(kind, numba.types.BaseNamedTuple):
        return f"{kind.instance_class}{kind.fields}{[_describe_type(part) for part in kind]}"
    return str(kind)
