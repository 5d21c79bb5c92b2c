"""Ctrl-C, put off while it would leave a library half loaded or a message half said."""

import signal
import threading
from typing import Self


class Interrupts:
    """Within its block, Ctrl-C is noted in `seen`, and raised only between `release` and `hold`."""

    def __init__(self) -> None:
        self.seen, self._held = False, True
        self._in_charge = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )

    def __enter__(self) -> Self:
        if self._in_charge:
            signal.signal(signal.SIGINT, self._note)
        return self

    def __exit__(self, *_: object) -> None:
        if self._in_charge:  # after one Ctrl-C, a second would only disturb the exit
            signal.signal(signal.SIGINT, self._note if self.seen else signal.default_int_handler)

    def hold(self) -> None:
        self._held = True

    def release(self) -> None:
        self._held = False
        if self.seen:
            raise KeyboardInterrupt

    def _note(self, *_: object) -> None:
        self.seen = True
        if not self._held:
            raise KeyboardInterrupt
