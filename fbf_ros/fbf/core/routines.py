"""Choose between the native routines and their NumPy twins, once for a process."""

import functools
import importlib
import logging
import os
from types import ModuleType

from . import numpy_routines


@functools.cache
def routines_module() -> ModuleType:
    if os.environ.get("FBF_NO_NUMBA", "0") not in ("", "0"):
        return numpy_routines
    try:
        return importlib.import_module("fbf_ros._native")
    except ImportError as error:
        logging.getLogger("fbf_ros").warning(
            "fbf: the native routines were not built (%s), so NumPy does the work, far more slowly. "
            "Install a C compiler and Python's headers, then fbf_ros again. FBF_NO_NUMBA=1 silences this.",
            error,
        )
        return numpy_routines


def routines_in_use() -> str:
    return "NumPy" if routines_module() is numpy_routines else "native"
