"""The signals on which a run saves and stops."""

from __future__ import annotations

import contextlib
import signal
import threading
from collections.abc import Iterator


class Signals:
    def __init__(self) -> None:
        self.name = ""
        """Of the last one that reached this rank."""

    @contextlib.contextmanager
    def caught(self) -> Iterator[None]:
        def note(number: int, frame: object) -> None:
            self.name = signal.Signals(number).name

        is_main = threading.current_thread() is threading.main_thread()
        caught = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1) if is_main else ()
        before = {number: signal.signal(number, note) for number in caught}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler or signal.SIG_DFL)
