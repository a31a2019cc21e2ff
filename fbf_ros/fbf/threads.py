"""Keep BLAS from sharing small matrices among threads, which would wait for each other longer than work."""

import os

_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def use_one_blas_thread() -> None:
    """For a program's own process before it imports NumPy, and for its children. The user's choice stands."""
    for variable in _VARIABLES:
        os.environ.setdefault(variable, "1")
