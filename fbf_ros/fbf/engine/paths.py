"""Choose between the compiled path and NumPy's, once for a process. Both give the same answers."""

import functools
import importlib
import logging
import os
from collections.abc import Callable
from typing import Any, NamedTuple

from .batch import Batch
from .lanes import Lanes


class EnginePath(NamedTuple):
    """`runner(lanes, kernel)` gives a function like `Batch.run`."""

    name: str
    is_compiled: bool
    runner: Callable[[Lanes, Any], Callable[..., int]]


def _numpy(reason: str) -> EnginePath:
    return EnginePath(f"NumPy ({reason})", False, lambda lanes, kernel: Batch(lanes, kernel).run)


@functools.cache
def path_in_use() -> EnginePath:
    """The first call loads the compiled code, or compiles it. If that fails, it logs the cause."""
    if os.environ.get("FBF_NO_NUMBA", "0") not in ("", "0"):
        return _numpy("FBF_NO_NUMBA is set")
    try:
        numba = importlib.import_module("numba")
        if numba.config.DISABLE_JIT:
            return _numpy("NUMBA_DISABLE_JIT is set")
        stepping = importlib.import_module(".compiled.stepping", __package__)
        stepping.entry_point()
        return EnginePath(f"Numba {numba.__version__}", True, stepping.runner)
    except Exception as error:  # a release of Numba that we have never seen may fail in any way
        is_absent = isinstance(error, ModuleNotFoundError) and error.name == "numba"
        cause = next(iter(str(error).strip().splitlines()), type(error).__name__)
        reason = "Numba is not installed" if is_absent else f"Numba failed: {cause}"
    logging.getLogger("fbf_ros").warning(
        "fbf: %s, so NumPy does the work. It gives the same results, slower. FBF_NO_NUMBA=1 silences this.",
        reason,
    )
    return _numpy(reason)
