"""What a child process can import, which the contents of a test module are not."""

import threading
from collections.abc import Callable
from dataclasses import dataclass

LOCK = threading.Lock()


def lock_is_free():
    return not LOCK.locked()


@dataclass
class CallJob:
    function: Callable
    timeout: float | None = None

    def run(self):
        return {"value": self.function()}
