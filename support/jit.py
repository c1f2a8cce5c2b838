"""Numba compilation, cached wherever a cache can be written."""

import contextlib
import os
from collections.abc import Callable
from typing import Any

from numba import njit, typeof
from numba.core.caching import CompileResultCacheImpl, FunctionCache

from .source import LAYERS, ROOT, layer_digest

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_NO_ALLOCATION: dict[str, Any] = {"_nrt": False}
_STAGE: dict[str, Any] = {**_OPTIONS, **_NO_ALLOCATION, "no_cpython_wrapper": True}


class _UserFolderFirst(CompileResultCacheImpl):
    """Files in an installed package would outlive `pip uninstall`, and hide an editable install."""

    _locator_classes = sorted(
        CompileResultCacheImpl._locator_classes, key=lambda kind: "InTree" in kind.__name__
    )


class _OptionalCache(FunctionCache):
    """Numba's cache, where a damaged file or a full disk costs only the time to compile."""

    _impl_class = CompileResultCacheImpl if (ROOT / "pyproject.toml").exists() else _UserFolderFirst

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # Numba watches only the function's own file, but compiles in what it uses from others.
        layer = function.__module__.removeprefix("turnpike_gym.").partition(".")[0]
        used = LAYERS[: LAYERS.index(layer) + 1] if layer in LAYERS else ()
        index: Any = self._cache_file
        index._source_stamp = index._source_stamp, *map(layer_digest, used)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise an error of any kind
            self._forget()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:
            # The index is saved first, and may now point at code compiled from older source.
            self._forget()

    def _forget(self) -> None:
        with contextlib.suppress(OSError):
            os.unlink(self._cache_file._index_path)


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    dispatcher: Any = njit(**options, **_OPTIONS)(function)
    # Numba raises this where neither the install nor the user's cache folder is writable.
    with contextlib.suppress(RuntimeError):
        dispatcher._cache = _OptionalCache(function)
    return dispatcher


def compiled(function: Callable[..., Any]) -> Any:
    """Compile a function on its first call."""
    return _compile(function)


def fast(function: Callable[..., Any]) -> Any:
    """Compile a function whose arithmetic may be reordered, as that of a neural network may."""
    return _compile(function, fastmath={"reassoc", "contract", "arcp", "nsz", "afn"})


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that allocates nothing, and so can skip reference counting."""
    return _compile(function, **_NO_ALLOCATION)


def scan(function: Callable[..., Any]) -> Any:
    """Compile a `kernel` on finite numbers, whose sums and maxima may be taken in any order."""
    return _compile(function, fastmath=True, **_NO_ALLOCATION)


def stage(function: Callable[..., Any]) -> Any:
    """Compile a part of a `kernel`. Python cannot call it, which saves compiling its wrapper."""
    return njit(**_STAGE)(function)


def scanning_stage(function: Callable[..., Any]) -> Any:
    """Compile a `stage` as a `scan`, and into its callers."""
    return njit(fastmath=True, forceinline=True, **_STAGE)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a `stage` into its callers, where passing its many arrays would take most time."""
    return njit(forceinline=True, **_STAGE)(function)


def entry_point(function: Any, *example: Any) -> Callable[..., Any]:
    """Return a compiled function for arguments typed like `example`.

    Calls skip Numba's search for a matching signature, which takes longer than a small step.
    """
    return function.compile(tuple(map(typeof, example)))
