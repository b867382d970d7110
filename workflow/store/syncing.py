"""Writing so that a power cut leaves either the old contents or the new ones."""

import asyncio
import errno
import os
import uuid
from pathlib import Path
from typing import Any

from zarr.storage import LocalStore


def sync(path: Path) -> None:
    """A file or a folder. Some file systems cannot, and have nothing to lose by that."""
    try:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EACCES):
            raise


def sync_tree(folder: Path) -> None:
    for path in [*folder.rglob("*"), folder]:
        if not path.is_symlink():
            sync(path)


def replace_file(path: Path, data: Any) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{path.name}.{uuid.uuid4().hex}.partial")
    try:
        draft.write_bytes(data)
        sync(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    sync(path.parent)


class SyncedStore(LocalStore):
    """A chunk holds runs that were saved long ago, so it is on the disk before it replaces them."""

    async def set(self, key: str, value: Any) -> None:
        await asyncio.to_thread(replace_file, self.root / key, value.as_buffer_like())
