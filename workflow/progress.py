"""What a sweep tells the user while it runs. All of it goes to standard error."""

import sys
from contextlib import AbstractContextManager, suppress

from tqdm import tqdm

from cdmc.vector.jit import on_compile

_LOG_SECONDS = 30.0


def say(message: str) -> None:
    with suppress(OSError):  # a closed terminal must not end the sweep
        tqdm.write(message, file=sys.stderr)
        sys.stderr.flush()


def announcing_compilation() -> AbstractContextManager[None]:
    return on_compile(lambda: say("Compiling the kernel: some seconds, then it is kept."))


class Progress:
    """Work is in estimated seconds."""

    def __init__(self, runs: int, work: float, noun: str) -> None:
        self._total = f"{runs} {noun}"
        self._done = 0
        self._work = work
        is_watched = sys.stderr.isatty() or "ipykernel" in sys.modules
        self._bar = tqdm(
            desc=f"0/{self._total}", total=work, bar_format="{l_bar}{bar}| {remaining} left",
            leave=False, smoothing=0, miniters=0, mininterval=0.5 if is_watched else _LOG_SECONDS,
            delay=0 if is_watched else _LOG_SECONDS,
        )  # fmt: skip

    def advance(self, work: float, runs: int = 0) -> None:
        self._done += runs
        self._bar.set_description_str(f"{self._done}/{self._total}", refresh=False)
        with suppress(OSError):
            self._bar.update(min(work, 0.9999 * (self._work - self._bar.n)))  # sums are rounded

    def close(self) -> None:
        with suppress(OSError):
            self._bar.close()
