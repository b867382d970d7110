"""How kernel functions are compiled, and where the machine code is kept."""

import hashlib
import os
import stat
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

# No fastmath: NaNs must survive, and every CPU must give the same bits.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
_INTERNAL = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
INLINED = {**_INTERNAL, "forceinline": True}
_config_lock = threading.RLock()

_SOURCES = sorted(Path(__file__).parents[1].rglob("*.py"))
SOURCE_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:16]


def inlined(function: Callable[..., Any]) -> Any:
    """A small kernel function, merged into its callers."""
    return numba.njit(**INLINED)(function)


def substituted(function: Callable[..., Any]) -> Any:
    """Like `inlined`, but merged before typing, so that it may return a view of an array."""
    return numba.njit(inline="always")(function)


def internal(function: Callable[..., Any]) -> Any:
    """A kernel function that only other kernel functions call."""
    return numba.njit(**_INTERNAL)(function)


def entry(function: Callable[..., Any]) -> Any:
    """A kernel function that Python calls. It releases the GIL and is cached on disk."""
    with _own_cache() as writable:
        return numba.njit(nogil=True, cache=writable, no_cfunc_wrapper=True, **_OPTIONS)(function)


def c_function(function: Callable[..., Any], signature: Any) -> Any:
    """Compile now, to a function that the kernel calls by its address."""
    with _own_cache() as writable:
        on_disk = writable and Path(function.__code__.co_filename).exists()
        return numba.cfunc(signature, cache=on_disk, **_OPTIONS)(function)


@cache
def cache_folder() -> Path | None:
    """The first writable cache folder, named after the sources.

    Numba does not notice edits to a callee in another file; the name does.
    """
    for find_root in (_numba_root, _user_root, _private_temporary_root):
        with suppress(OSError, RuntimeError, AttributeError):
            if root := find_root():
                folder = root / "cdmc-sweep" / SOURCE_DIGEST
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
    return None


def _numba_root() -> Path | None:
    return Path(numba.config.CACHE_DIR) if numba.config.CACHE_DIR else None


def _user_root() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")


def _private_temporary_root() -> Path | None:
    root = Path(tempfile.gettempdir()) / f"cdmc-cache-{os.getuid()}"
    root.mkdir(mode=0o700, exist_ok=True)
    info = root.lstat()  # the cache holds code, so nobody else may write to it
    return root if info.st_uid == os.getuid() and stat.S_IMODE(info.st_mode) == 0o700 else None


@contextmanager
def _own_cache() -> Iterator[bool]:
    with _config_lock:
        folder, previous = cache_folder(), numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder or "")
        try:
            yield folder is not None
        finally:
            numba.config.CACHE_DIR = previous


@contextmanager
def on_compile(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once, if anything has to be compiled inside the block."""
    pending = [notify]

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            if pending:
                pending.pop()()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:run_pass", Listener()):
        yield
