"""Turn Ctrl-C and SIGTERM into a request to stop at the next safe place."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass


class Stopped(KeyboardInterrupt):
    """The sweep was interrupted, and has saved what had arrived."""

    def __init__(self, message: str, number: int, progressed: bool) -> None:
        super().__init__(message)
        self.number = number
        self.progressed = progressed


@dataclass
class Interrupt:
    signal: int = 0


@contextmanager
def deferred_signals() -> Iterator[Interrupt]:
    """The first signal is only noted. A second acts at once, which the store also survives."""
    interrupt = Interrupt()
    on_main = threading.current_thread() is threading.main_thread()
    previous = {n: signal.getsignal(n) for n in (signal.SIGINT, signal.SIGTERM) if on_main}

    def restore() -> None:
        for number, handler in previous.items():
            signal.signal(number, handler or signal.SIG_DFL)

    def note(number: int, _: object) -> None:
        interrupt.signal = number
        restore()

    for number in previous:
        signal.signal(number, note)
    try:
        yield interrupt
    finally:
        restore()
