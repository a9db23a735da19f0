"""Seeded logs of plants under disturbances, simulated without any of the package's numerics.

Each function gives the true plant and the record.
"""

import numpy as np
from relay_records import Element, as_record

from pyfmi_bridge.core.model import TransferFunction


def _lags(random):
    """A plant for rows that are 1 apart."""
    slow, fast = random.uniform(15, 50), random.uniform(2, 5)
    return TransferFunction([1], np.polymul([slow, 1], [fast, 1]), random.uniform(0.7, 3))


def _run(plant, control, load, error):
    """``load`` is added to the input, and ``error`` to the measurement."""
    element, y, rows = Element(plant, 1.0), 0.0, []
    for row in range(len(error)):
        u = control(row, y + error[row])
        rows.append((u, y + error[row]))
        y = element.advance(u + load[row])
    return plant, as_record(np.arange(len(rows)), *np.transpose(rows))


def _walk(random, count, size):
    return size * np.cumsum(random.standard_normal(count)) / np.sqrt(count)


def _pi(k, ti, setpoint):
    errors = [0.0]

    def control(row, y):
        errors[0] += setpoint[row] - y
        return k * (setpoint[row] - y + errors[0] / ti)

    return control


def _steps(random, count, hold):
    signs = np.where(np.arange(count // hold + 1) % 2, 1.0, -1.0)
    return np.repeat(signs * random.uniform(0.3, 1, len(signs)), hold)[:count] * (
        np.arange(count) >= hold
    )


def on_off(seed, count=900):
    """A thermostat, under a load that wanders."""
    random, state = np.random.default_rng(seed), [1.0]

    def control(row, y):
        state[0] = -np.sign(y) if abs(y) > 0.08 else state[0]
        return state[0]

    load = _walk(random, count, random.uniform(0.2, 0.5))
    return _run(_lags(random), control, load, 0.008 * random.standard_normal(count))


def thermostat(seed, days=7):
    """A room under the weather's daily cycle, with a sensor in steps of 0.2. A row is a minute."""
    random, state, rows = np.random.default_rng(seed), [0.5], []
    lags = np.polymul([random.uniform(200, 500), 1], [random.uniform(10, 30), 1])
    plant = TransferFunction([14], lags, random.uniform(0, 3))
    minutes, room, y = np.arange(1440 * days), Element(plant, 1.0), 0.0
    for load in random.uniform(0.05, 0.15) * np.sin(2 * np.pi * minutes / 1440 + seed):
        reading = 0.2 * round(y / 0.2)
        state[0] = -0.5 * np.sign(reading) if abs(reading) > 0.25 else state[0]
        rows.append((state[0], reading))
        y = room.advance(state[0] + load)
    return plant, as_record(minutes, *np.transpose(rows))


def drifting(seed, count=4000):
    """A slowly wandering input in open loop, and a drift of the output."""
    random = np.random.default_rng(seed)
    u = np.abs(_walk(random, count, 3) % 2 - 1)
    error = _walk(random, count, 0.03) + 0.001 * random.standard_normal(count)
    return _run(_lags(random), lambda row, y: u[row], 0 * u, error)


def humming(seed, count=3000, noise=0.01):
    """A rate loop under a PI, with setpoint steps and a vibration in the sensor."""
    random = np.random.default_rng(seed)
    lag = random.uniform(10, 30)
    plant = TransferFunction([1], [lag, 1, 0], random.uniform(1, 5))
    hum = random.uniform(0.03, 0.1) * np.sin(random.uniform(0.4, 2.5) * np.arange(count))
    control = _pi(0.4 / lag, 10 * lag, _steps(random, count, 350))
    return _run(plant, control, 0 * hum, hum + noise * random.standard_normal(count))


def shaken(omega, count=2000):
    """The same kind of loop, with few steps and a vibration a quarter of their size."""
    random, plant = np.random.default_rng(0), TransferFunction([1], [30, 1, 0], 2.0)
    control = _pi(0.016, 300, 0.6 * _steps(random, count, 700))
    hum = 0.14 * np.sin(omega * np.arange(count))
    return _run(plant, control, 0 * hum, hum + 0.025 * random.standard_normal(count))


def regulated(seed, count=1500, setpoint=1.0):
    """A PI with steps of this size in its setpoint, under a load that wanders far."""
    random = np.random.default_rng(seed)
    control = _pi(2, 20, setpoint * _steps(random, count, 250))
    return _run(_lags(random), control, _walk(random, count, 2), random.normal(0, 0.01, count))


def stepped(seed, count=800, valve=lambda u: u, load=0.5):
    """A few steps in open loop, through a valve, under a load that wanders."""
    random = np.random.default_rng(seed)
    u = _steps(random, count, 130)
    load = _walk(random, count, load) + valve(u) - u
    return _run(_lags(random), lambda row, y: u[row], load, random.normal(0, 0.01, count))
