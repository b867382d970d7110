"""The limits that `ulimit` sets on clusters, on addresses and on stacks. It needs no library."""

import ctypes
import os
import sys
import threading
from contextlib import suppress

from cdmc.errors import InputError

# Below this, a library may abort the process with no word of why.
_LEAST_TO_SWEEP = 1000 * 2**20
_STACK = 8 * 2**20  # the usual one of Linux, which holds the largest of the kernel's tables
_M_ARENA_MAX = -8  # of glibc's mallopt


def address_limit() -> int | None:
    """In bytes."""
    if sys.platform == "win32":
        return None
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return None if limit == resource.RLIM_INFINITY else limit


def limit_note() -> str:
    """For an error that such a limit would explain. It is empty if there is none."""
    if (limit := address_limit()) is None:
        return ""
    return (
        f"This shell limits a process's memory to {limit // 2**20} MB (`ulimit -v`). "
        "Raise that limit, or run the command in a batch job."
    )


def fit_within_limit(sweeps: bool) -> None:
    """Reserve no more addresses than are needed. Call it before NumPy is imported."""
    if (limit := address_limit()) is None:
        return
    if sweeps and limit < _LEAST_TO_SWEEP:
        raise InputError(f"A sweep needs {_LEAST_TO_SWEEP // 2**20} MB to start. {limit_note()}")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with suppress(AttributeError, OSError):  # each thread's own arena would reserve 64 MB
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def enlarge_thread_stacks() -> None:
    """Of threads that start later. On Windows, or with `ulimit -s unlimited`, they get 2 MB."""
    if sys.platform == "darwin":  # Python gives them 16 MB
        return
    if (chosen := threading.stack_size(_STACK)) > _STACK:
        threading.stack_size(chosen)
