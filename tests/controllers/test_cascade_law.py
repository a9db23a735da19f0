"""The cascade's law: its responses against its own steps, its limits and its start."""

import math

import numpy as np
import pytest

from pyfmi_bridge.controllers.cascade import CascadeLaw, SampledCascade
from pyfmi_bridge.controllers.pid import PidLaw

FREE = (-math.inf, math.inf)


def test_the_paths_are_the_products_of_the_stages():
    law = CascadeLaw((PidLaw(2, 4, 1, 0.1, b=0.5), PidLaw(3)))
    s = 0.7j
    inner, forward = 2 * (1 + 1 / (4 * s) + s / (1 + 0.1 * s)), 2 * (0.5 + 1 / (4 * s))
    feedback, setpoint = law.paths(np.array([0.7]))
    assert feedback[0] == pytest.approx([inner, 3 * forward])
    assert setpoint[0] == pytest.approx([forward, 3 * forward])


@pytest.mark.parametrize("stage", range(3))
def test_the_sampled_paths_are_those_of_the_steps(stage):
    law = CascadeLaw((PidLaw(-2, 4, 1, 0.1, b=0.5), PidLaw(3, td=0.5, tf=0.05, c=1), PidLaw(1.5)))
    running, dt, omega = SampledCascade(law, [FREE] * 3, 0.0), 0.1, 2 * np.pi
    time = dt * np.arange(200)
    u = np.array([running.update(0, np.eye(3)[stage] * np.sin(omega * t), dt) for t in time])
    measured = 2j * np.mean((u * np.exp(-1j * omega * time))[-50:])
    assert -measured == pytest.approx(law.paths(np.array([omega]), dt)[0][0, stage])


@pytest.mark.parametrize("sign", [1, -1])
def test_outer_integrals_stop_while_the_actuator_saturates_and_can_lead_it_off(sign):
    law = CascadeLaw((PidLaw(5 * sign), PidLaw(1), PidLaw(1, 1)))
    running = SampledCascade(law, [(-1, 1), FREE, FREE], 0.0)
    running.update(0, [0, 0, 0], 0)
    assert [running.update(1, [0, 0, 0], 0.1) for _ in range(100)] == [sign] * 100
    assert running.pids[2].u == pytest.approx(1.05)  # One sample's integral, not 10.
    for _ in range(20):
        running.update(1, [-3, 0, 1.1], 0.1)
    assert running.u == sign
    assert running.pids[2].u == pytest.approx(-0.1 + 0.05 - 19 * 0.01)


def test_the_inner_setpoint_keeps_to_its_limits():
    running = SampledCascade(CascadeLaw((PidLaw(1), PidLaw(10, 1))), [(-9, 9), (-0.5, 0.5)], 0.0)
    running.update(0, [0, 0], 0)
    assert [running.update(4, [0, 0], 0.1) for _ in range(5)] == [0.5] * 5


def test_an_outer_p_starts_without_a_bump_and_still_reaches_its_setpoint():
    running = SampledCascade(CascadeLaw((PidLaw(4, 1), PidLaw(1))), [(-9, 9), FREE], 0.3)
    rate = angle = 0.0
    assert running.update(2, [rate, angle], 0) == pytest.approx(0.3)
    for _ in range(3000):
        rate += 0.01 * (running.update(2, [rate, angle], 0.01) - 0.3)
        angle += 0.01 * rate
    assert angle == pytest.approx(2, abs=1e-3)
