"""The one way in which kernels are compiled, and cached on disk.

A user waits for the compiler once, and it is slow to compile array expressions, slice assignments
and most of NumPy. So kernels are plain loops, and their callers allocate what they can.
"""

import operator
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from napari_fasttrack.compiling import wait_for_helpers

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_KNOWN_NUMBA = (0, 68)
"""The latest version with which `_load_directly` has been tried."""
_runner: Callable[[Callable[[], Any]], Any] = operator.call


def kernel(function: F) -> F:
    """Compile a function on first use, to run without the GIL."""
    name = f"{function.__module__.partition('.')[2]}.{function.__name__}"
    # Numba renews a cached kernel when its own file changes, but not when a file that it calls into
    # does. The name of the cache is taken from this one.
    function.__qualname__ += f"_{sum(map(_checksum, _modules(function))):x}"
    compiled: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError):  # Neither the installation nor the user's cache is writable.
        compiled.enable_caching()
        if numba.version_info.short <= _KNOWN_NUMBA:
            _load_directly(compiled._cache)
        compiled._cache.load_overload = partial(_load_or_await, name, compiled._cache.load_overload)
    build = compiled.compile
    compiled.compile = lambda signature: _runner(partial(build, signature))
    return cast("F", compiled)


def compile_through(runner: Callable[[Callable[[], Any]], Any]) -> None:
    """Have every kernel compiled, or loaded, by ``runner(work)``, which returns ``work()``."""
    global _runner
    _runner = runner


def part(function: F) -> F:
    """Let kernels call a function, which is then compiled into them."""
    return cast("F", register_jitable(**_OPTIONS)(function))


def summing(function: F) -> F:
    """The same as `part`, for sums whose order may change, so that they can be vectorised."""
    return cast("F", register_jitable(fastmath={"reassoc"}, **_OPTIONS)(function))


def _modules(function: Callable[..., Any]) -> set[str]:
    """Name this module, and those from which a function's module has imported functions."""
    used = (getattr(value, "py_func", value) for value in function.__globals__.values())
    homes = {one.__module__ for one in used if isinstance(one, FunctionType)}
    return {home for home in homes if home.startswith(f"{__package__}.")}


@cache
def _checksum(module: str) -> int:
    spec: Any = sys.modules[module].__spec__
    return zlib.crc32(spec.loader.get_data(spec.origin))


def _load_or_await(name: str, load: Callable[..., Any], signature: Any, context: Any) -> Any:
    if (code := load(signature, context)) is None:
        wait_for_helpers(name)
    return code or load(signature, context)


def _load_directly(store: Any) -> None:
    """Load cached code without setting up the compiler, which is a third of a run's start-up."""
    from numba.core.runtime import rtsys

    def load(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with suppress(OSError):
            return store._load_overload(signature, context)

    store.load_overload = load
