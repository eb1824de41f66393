"""Compiling hot loops with Numba: cached on disk where possible, and without the GIL."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}  # Wrappers take long to compile.
_log = logging.getLogger(__name__)


def kernel(function: Function) -> Function:
    """Compile `function` on its first call.

    Arithmetic stays strict (no fast-math), so NaN keeps its meaning and a result cannot depend
    on how the compiler unrolled a loop. Numba renews its cache when the kernel's own file changes.
    """
    options = {**_OPTIONS, "nogil": True}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No cache folder is writable, so each process compiles for itself.
        return cast(Function, numba.njit(**options)(function))


def inlined(function: Function) -> Function:
    """A small part of a kernel, always merged into its caller. Python must never call it."""
    options = {**_OPTIONS, "forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Says once why the first run is slow."""

    said = False

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__
        if not self.said and module.startswith("whalesift."):
            self.said = True
            _log.info("Compiling the detector for this computer. This takes some seconds, once.")

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
