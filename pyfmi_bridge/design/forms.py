"""The same PID in the forms that control systems ask for. The derivative filter is left aside."""

import math
from typing import NamedTuple

from ..core.controller import Controller


class Parallel(NamedTuple):
    """``kp + ki/s + kd·s``."""

    kp: float
    ki: float
    kd: float


class Series(NamedTuple):
    """``k·(1 + 1/(ti·s))·(1 + td·s)``, also called the interacting form."""

    k: float
    ti: float
    td: float


def to_parallel(controller: Controller) -> Parallel:
    k = controller.k
    return Parallel(k, k / controller.ti + 0.0, k * controller.td + 0.0)


def to_series(controller: Controller) -> Series | None:
    """None if ti < 4·td: the zeros are then complex, and no series form exists."""
    discriminant = 1 - 4 * controller.td / controller.ti
    if discriminant < -1e-9:
        return None
    share = (1 + math.sqrt(max(discriminant, 0.0))) / 2
    return Series(controller.k * share, controller.ti * share, controller.td / share)


def from_series(k: float, ti: float, td: float = 0.0) -> Controller:
    if not td:
        return Controller.pid(k, ti)
    return Controller.pid(k * (ti + td) / ti if ti else 0.0, ti + td, ti * td / (ti + td))
