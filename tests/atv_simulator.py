"""An ATV experiment on a transfer function, simulated apart from the block and the package."""

import numpy as np
from scipy.signal import cont2discrete, tf2ss

from pyfmi_bridge.core.model import TransferFunction
from pyfmi_bridge.core.record import Record, Signal

PAPER_PLANTS = (
    TransferFunction((1,), tuple(np.poly([-1] * 5)), 1.5),
    TransferFunction((0.5, 1), (2, 5, 4, 1), 1.0),
    TransferFunction((1,), tuple(np.polymul([9, 2.4, 1], [1, 1])), 2.0),
)


def atv_record(plant, step, *, noise=0.0, seed=0, periods=8, u0=0.0, y0=0.0, lead_in=200):
    """A quiet lead-in, two periods at +1 and −0.5, then a symmetric relay of amplitude 1."""
    a, b, c, d, _ = cont2discrete(tf2ss(plant.num, plant.den), step)
    delay = round(plant.delay / step)
    sign = np.sign(plant.num[-1])
    generator = np.random.default_rng(seed)
    state, inputs, outputs = np.zeros(len(a)), [0.0] * (delay + 1), []
    high, switches = True, 0
    while switches < 2 * (periods + 2) + 1 and len(outputs) < 200_000:
        y = c[0] @ state + d[0, 0] * inputs[-1 - delay] + noise * generator.normal()
        if len(outputs) >= lead_in and (y * sign if high else -y * sign) > 4.5 * noise:
            high, switches = not high, switches + 1
        level = 1.0 if high else -0.5 if switches < 4 else -1.0
        inputs.append(level if len(outputs) >= lead_in else 0.0)
        outputs.append(y)
        state = a @ state + b[:, 0] * inputs[-1 - delay]
    time = step * np.arange(len(outputs))
    u, y = np.c_[inputs[delay + 1 :]] + u0, np.c_[outputs] + y0
    return Record(time, u, y, (Signal("u"),), (Signal("y"),))
