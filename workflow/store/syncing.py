"""Writing a store so that a power cut leaves either the old contents or the new ones."""

import asyncio
from pathlib import Path
from typing import Any

from zarr.storage import LocalStore

from workflow.files import replace_file, sync


def sync_tree(folder: Path) -> None:
    for path in [*folder.rglob("*"), folder]:
        if not path.is_symlink():
            sync(path)


class SyncedStore(LocalStore):
    """A chunk holds runs that were saved long ago, so it is on the disk before it replaces them."""

    async def set(self, key: str, value: Any) -> None:
        await asyncio.to_thread(self.set_sync, key, value)

    def set_sync(self, key: str, value: Any) -> None:
        """Zarr's synchronous pipeline writes through this one."""
        replace_file(self.root / key, value.as_buffer_like())
