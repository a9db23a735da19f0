"""A job that a worker process can import, which one in a test module is not."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass
class CallJob:
    function: Callable
    timeout: float | None = None

    def run(self):
        return {"value": self.function()}
