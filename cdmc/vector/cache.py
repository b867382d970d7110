"""Where machine code is kept. Whatever goes wrong with that costs only the time to compile.

Numba's own cache numbers its files through an index that it does not lock, so two writers can leave
one's code under the other's key. Here each file is named after its key, the processor included.
"""

import hashlib
import os
import pickle
import stat
import sys
import tempfile
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching, serialize
from numba.core.compiler import CompileResult

_SOURCES = sorted(Path(__file__).parents[1].rglob("*.py"))
SOURCE_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:16]
FOREIGN = "foreign_class_"  # marks a type whose code is not among those sources


@cache
def cache_folders() -> list[Path]:
    """Those that exist or can be made, in the order of choice. Each is named after the sources."""
    folders = []
    for find_root in (_numba_root, _user_root, _private_temporary_root):
        with suppress(OSError, RuntimeError, AttributeError):
            if root := find_root():
                folder = root / "cdmc-sweep" / SOURCE_DIGEST
                folder.mkdir(parents=True, exist_ok=True)
                folders.append(folder)
                tempfile.TemporaryFile(dir=folder).close()
                break  # one that is read-only is still read
    return folders


def _numba_root() -> Path | None:
    return Path(numba.config.CACHE_DIR) if numba.config.CACHE_DIR else None


def _user_root() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")


def _private_temporary_root() -> Path | None:
    root = Path(tempfile.gettempdir()) / f"cdmc-cache-{os.getuid()}"
    root.mkdir(mode=0o700, exist_ok=True)
    info = root.lstat()  # the cache holds code, so nobody else may write to it
    return root if info.st_uid == os.getuid() and stat.S_IMODE(info.st_mode) == 0o700 else None


class _Cache(caching.NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def _name(self, signature: Any, codegen: Any) -> str | None:
        """Generated code has its digest in its module's name. Other code is known by its file."""
        if FOREIGN in str(signature):
            return None
        function = self.function
        source = b""
        if not function.__module__.startswith(("cdmc.", "cdmc_generated_")):
            try:
                source = Path(function.__code__.co_filename).read_bytes()
            except OSError:
                return None
        versions = numba.__version__, llvmlite.__version__, sys.version
        key = (
            function.__module__,
            function.__qualname__,
            str(signature),
            codegen.magic_tuple(),
            versions,
        )
        return f"{function.__name__}-{hashlib.sha256(repr(key).encode() + source).hexdigest()[:32]}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        name = self._name(signature, context.codegen())
        for folder in cache_folders() if name else ():
            with suppress(OSError):
                data = (folder / str(name)).read_bytes()
                if hashlib.sha256(data[32:]).digest() == data[:32]:
                    return CompileResult._rebuild(context, *pickle.loads(data[32:]))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        name = self._name(signature, result.codegen)
        if name and not result.library.has_dynamic_globals and cache_folders():
            data = serialize.dumps(result._reduce())
            path = cache_folders()[-1] / name
            draft = path.with_suffix(f".{uuid.uuid4().hex}")
            with suppress(OSError):
                try:
                    draft.write_bytes(hashlib.sha256(data).digest() + data)
                    draft.replace(path)
                finally:
                    draft.unlink(missing_ok=True)


def with_cache(compiled: Any, function: Callable[..., Any]) -> Any:
    """For a dispatcher or a C function that has not yet been compiled."""
    compiled._cache = _Cache(function)
    return compiled
