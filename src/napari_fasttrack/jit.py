"""The one way in which numba kernels are compiled, and cached on disk.

A user waits for the compiler once, and it is slow to compile array expressions, slice assignments
and most of NumPy. So kernels are plain loops, and their callers allocate what they can.
"""

import operator
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial, wraps
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import overload, register_jitable

F = TypeVar("F", bound=Callable[..., Any])
Runner = Callable[[Callable[[], Any]], Any]

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
"""Division by zero gives inf or NaN, as in NumPy, and no wrapper is compiled for callers in C."""

_run_first_call: Runner = operator.call
_checksums: dict[str, int] = {}
"""The checksum of each module that has compiled code, by the module's name."""
_kernels: list[Any] = []
"""Numba's dispatchers of all the kernels that have been imported."""


def kernel(function: F) -> F:
    """Compile a function on its first call, to run without the GIL. Other kernels may call it."""
    # Numba recompiles a cached kernel when its own file changes, but not when a function or a
    # constant that it imports does. The cache is keyed by name, so a checksum of those is appended.
    function.__qualname__ += f"_{_checksum(function.__module__):x}"
    try:
        compiled = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # Neither the installation nor the user's cache folder is writable.
        compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    _kernels.append(compiled)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        if compiled.signatures:
            return compiled(*arguments)
        return _run_first_call(partial(compiled, *arguments))

    overload(call, jit_options=_OPTIONS, strict=False)(lambda *_: function)
    return cast("F", call)


def part(function: F) -> F:
    """Let kernels call a helper function, which is then compiled into each of them."""
    _checksum(function.__module__)
    return cast("F", register_jitable(**_OPTIONS)(function))


def summing(function: F) -> F:
    """Do what `part` does, and let the compiler reorder sums so that it can vectorise them."""
    _checksum(function.__module__)
    return cast("F", register_jitable(fastmath={"reassoc"}, **_OPTIONS)(function))


def run_first_calls_with(runner: Runner) -> None:
    """Have each kernel's first call, which may take seconds, made by ``runner(call)``."""
    global _run_first_call
    _run_first_call = runner


@contextmanager
def watching_compiler(report: Callable[[int, int], None]) -> Iterator[None]:
    """Call ``report(ready, total)`` with counts of kernels, whenever one starts to be compiled.

    Kernels that are loaded from the cache report nothing.
    """

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, started: event.Event) -> None:
            if started.data["dispatcher"] in _kernels:
                report(sum(bool(one.signatures) for one in _kernels), len(_kernels))

        def on_end(self, ended: event.Event) -> None:
            """Do nothing, since the next start gives the new count."""

    with event.install_listener("numba:compile", Listener()):
        yield


def _checksum(name: str) -> int:
    """Return a checksum of a module's source, and of the numbers and compiled code it imports.

    It is taken once, while the module is being imported, so that it describes the code that is
    loaded even if the files are replaced afterwards.
    """
    if name not in _checksums:
        module = sys.modules[name]
        imported = [
            _checksums.get(value.__module__) if isinstance(value, FunctionType) else value
            for value in vars(module).values()
            if isinstance(value, FunctionType | int | float)
        ]
        spec: Any = module.__spec__
        _checksums[name] = zlib.crc32(
            spec.loader.get_data(spec.origin) + repr((name, imported)).encode()
        )
    return _checksums[name]


_checksum(__name__)  # A change to the options above recompiles every kernel.
