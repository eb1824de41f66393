"""Compiling hot loops with Numba: cached on disk where possible, and without the GIL."""

import hashlib
import logging
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event
from numba.core.runtime import rtsys
from numba.core.types.misc import unliteral

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}  # Wrappers take long to compile.
_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from whalesift\.([\w.]+) import (\([^)]*|.*)", re.M)
_log = logging.getLogger(__name__)


class _ForgivingCache(caching.FunctionCache):  # type: ignore[misc]
    """A crash or a full disk can leave a cache file empty or half written. That costs only time."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # Numba would look at the kernel's own file alone, and miss a change in what it inlines.
        self._cache_file._source_stamp = _stamp_of(Path(function.__code__.co_filename))

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # Numba would first import all that it needs to compile, and SciPy: half a second.
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # Unpickling can raise anything.
            with suppress(OSError):
                self.flush()  # So that what is compiled now can be saved.
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)


def _stamp_of(path: Path) -> bytes:
    """A digest of a module, and of all of ours that it imports, however indirectly."""
    seen, waiting = {path}, [path]
    while waiting:
        new = _source_of(waiting.pop())[1] - seen
        seen, waiting = seen | new, [*waiting, *new]
    return hashlib.sha256(b"".join(sorted(_source_of(each)[0] for each in seen))).digest()


@cache
def _source_of(path: Path) -> tuple[bytes, set[Path]]:
    """Its digest, and the files of ours that it imports at its top."""
    source = path.read_bytes()
    imported = {
        _PACKAGE.joinpath(*module.split(".")).with_suffix(".py")
        for package, names in _IMPORT.findall(source.decode())
        for module in (package, *(f"{package}.{name}" for name in re.findall(r"\w+", names)))
    }
    return hashlib.sha256(source).digest(), set(filter(Path.is_file, imported))


def kernel(function: Function) -> Function:
    """Compile `function` on its first call. It can make no array, so it counts no references.

    Arithmetic stays strict (no fast-math), so NaN keeps its meaning and a result cannot depend
    on how the compiler unrolled a loop.
    """
    return _cached(function, _nrt=False)


def allocating_kernel(function: Function) -> Function:
    """A `kernel` that may make arrays. It takes longer to compile."""
    return _cached(function)


def inlined(function: Function) -> Function:
    """A part of a kernel, always merged into its caller. Python must never call it."""
    return _compiled(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def _compiled(function: Function, **options: bool) -> Function:
    compiled = numba.njit(**_OPTIONS, **options)(function)
    # Numba would compile it again for each constant argument. LLVM sees those once it is merged.
    template_for = compiled.get_call_template
    compiled.get_call_template = lambda args, kws: template_for([*map(unliteral, args)], kws)
    return cast(Function, compiled)


def _cached(function: Function, **options: bool) -> Function:
    compiled: Any = _compiled(function, **options, nogil=True)
    # If no cache folder is writable, each process compiles for itself.
    with suppress(RuntimeError, OSError):
        compiled._cache = _ForgivingCache(function)
    return cast(Function, compiled)


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Says once why the first run is slow."""

    said = False

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__
        if not self.said and module.startswith("whalesift."):
            self.said = True
            _log.info("Compiling a part of whalesift at its first use. This takes some seconds.")

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
