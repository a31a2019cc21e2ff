"""Keep compiled code on disk, and load it quickly. This module needs Numba."""

import contextlib
import hashlib
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys


class _QuickCache(FunctionCache):
    """Numba's own first imports all that it could compile, which is a quarter of a short run."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


def compile_cached(function: Callable[..., Any], **options: Any) -> Any:
    """`numba.njit`, with a cache that any change to the engine outdates."""
    # Numba checks its cache against one source file only, so the name carries a digest of them all.
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    renamed = types.FunctionType(function.__code__, function.__globals__)
    renamed.__qualname__ = f"{function.__name__}_{hashlib.sha256(sources).hexdigest()[:12]}"
    compiled = numba.njit(**options)(renamed)
    with contextlib.suppress(RuntimeError):  # no folder for the cache can be written
        compiled._cache = _QuickCache(renamed)
    return compiled
