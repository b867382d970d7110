"""A store's neighbours on disk, which make creating and growing it safe against a kill."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from cdmc.errors import InputError


def _beside(store: Path, role: str) -> Path:
    if not store.name:
        raise InputError(f"{store} cannot be a store. Give a path that ends in a name.")
    return store.with_name(f".{store.name}.{role}")


def draft(store: Path) -> Path:
    return _beside(store, "building")


def current(store: Path) -> Path:
    """Where the store is: for a moment during growth, under another name."""
    previous = _beside(store, "previous")
    return previous if not store.exists() and previous.exists() else store


def swap_in_draft(store: Path) -> None:
    previous = _beside(store, "previous")
    if store.exists():
        shutil.copymode(store, draft(store))
        store.rename(previous)
    draft(store).rename(store)
    recover(store)


def recover(store: Path) -> None:
    """Finish or undo a growth that was cut short."""
    if current(store) != store:
        current(store).rename(store)
    shutil.rmtree(draft(store), ignore_errors=True)
    # Out of the way first, so that a half-deleted store is never taken for the previous one.
    with suppress(FileNotFoundError):
        _beside(store, "previous").rename(draft(store))
        shutil.rmtree(draft(store), ignore_errors=True)


def link_or_copy(source: str | Path, target: str | Path) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)


@contextmanager
def writer_lock(store: Path) -> Iterator[None]:
    """The system releases this lock when its holder dies, however it dies."""
    path = _beside(store, "lock")
    lock = filelock.FileLock(path)
    try:
        lock.acquire(timeout=0.5)
    except filelock.Timeout:
        raise InputError(
            f"Another sweep is writing to {store}. Wait for it, stop it, or use another store; "
            "`cdmc status` and `cdmc analyze` work meanwhile."
        ) from None
    try:
        yield
    finally:
        with suppress(OSError):
            path.unlink()  # while it is held: filelock does not accept a lock on an unlinked file
        lock.release()
