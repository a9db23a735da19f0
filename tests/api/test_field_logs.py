"""Synthetic logs with the faults of real ones, scored on the plants that made them."""

import numpy as np
import pytest
from disturbed_logs import thermostat
from scoring import score

from pyfmi_bridge import identify

pytestmark = pytest.mark.slow


def plant(gain, lags, delay, lead=0.0):
    """A lag of None is an integrator."""
    den = np.ones(1)
    for lag in lags:
        den = np.polymul(den, [lag, 1] if lag else [1, 0])
    return {"num": [gain * lead, gain][not lead :], "den": list(den), "delay": delay}


@pytest.mark.parametrize(
    ("name", "columns", "true", "period", "least_ki"),
    [
        ("averaged-rows", "u y", plant(1, [100, 10], 5), 0, 0.0),
        ("hot-end-drift", "u y", plant(0.6, [575, 89, 3.4], 1.3, 140), 2, 0.4 * 34 / 32),
        ("relay-wandering-load", "on_seconds temp", plant(1.2, [700, 90], 30), 0, 2e-3),
        ("thermostat-long", "switch.boiler sensor.room", plant(14, [21600, 1200], 0), 0, 0.0),
        ("heading-wrapped", "rudder heading", plant(40, [None, 0.5], 0.04), 0, 0.0),
        ("rate-loop-vibration", "roll_cmd gyro_roll", plant(8e-3, [None, 25e3], 3e3), 0, 4.6e-9),
    ],
)
def test_the_controller_is_robust_on_the_true_plant(shared, name, columns, true, period, least_ki):
    u, y = columns.split()
    log = shared / "faults" / f"{name}.csv"
    result = identify(log, input=u, output=y, sample_time=period or None)
    assert result.ok, result.reason
    (controller,) = result.controllers
    assert score(true, controller, period, iae=False).ms[0] <= 1.6
    assert controller.k / controller.ti > least_ki


@pytest.mark.parametrize(("seed", "days"), [(8, 4), (15, 7), (16, 14)])
def test_the_weather_does_not_bend_the_model_of_a_room_under_a_thermostat(seed, days):
    true, record = thermostat(seed, days)
    result = identify((record.time, record.u[:, 0], record.y[:, 0]))
    assert result.ok, result.reason
    cycle = np.pi * np.count_nonzero(np.diff(record.u[:, 0])) / record.time[-1]
    omega = cycle * np.array([0.5, 1])
    assert result.loops[0].model.response(omega) == pytest.approx(true.response(omega), rel=0.2)
    assert score(vars(true), result.controllers, iae=False).ms[0] <= 1.5
