"""A store's neighbours on disk, which make creating and growing it safe against a kill."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

from cdmc.errors import InputError
from workflow.store.syncing import sync, sync_tree


def beside(store: Path, role: str) -> Path:
    if not store.name:
        raise InputError(f"{store} cannot be a store. Give a path that ends in a name.")
    return store.with_name(f".{store.name}.{role}")


def draft(store: Path) -> Path:
    return beside(store, "building")


def current(store: Path) -> Path:
    """Where the store is: for a moment during growth, under another name."""
    previous = beside(store, "previous")
    return previous if not store.exists() and previous.exists() else store


def swap_in_draft(store: Path) -> None:
    previous = beside(store, "previous")
    sync_tree(draft(store))
    if store.exists():
        shutil.copymode(store, draft(store))
        store.rename(previous)
    draft(store).rename(store)
    sync(store.parent)  # before the old one goes
    recover(store)


def recover(store: Path) -> None:
    """Finish or undo a growth that was cut short."""
    if current(store) != store:
        current(store).rename(store)
    shutil.rmtree(draft(store), ignore_errors=True)
    # Out of the way first, so that a half-deleted store is never taken for the previous one.
    with suppress(FileNotFoundError):
        beside(store, "previous").rename(draft(store))
        shutil.rmtree(draft(store), ignore_errors=True)


def link_or_copy(source: str | Path, target: str | Path) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)
