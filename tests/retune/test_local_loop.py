"""Ms and stability from one load response, against the transfer functions that made it."""

import numpy as np
import pytest
from scipy import signal

from pyfmi_bridge.controllers.pid import PidLaw
from pyfmi_bridge.retune.blocks.bindings import modifiers
from pyfmi_bridge.retune.scenario.bench import Load
from pyfmi_bridge.retune.scenario.difference import load_response
from pyfmi_bridge.retune.scenario.local_loop import local_loop
from pyfmi_bridge.retune.scenario.trace import Trace

PLANTS = {
    "lags": ([2], [1, 3, 3, 1], PidLaw(0.2, 3)),
    "integrator": ([1], [0.5, 1, 0], PidLaw(0.3, 12)),
    "inverse": ([-1, 1], [2, 3, 1], PidLaw(0.3, 3)),
    "resonant": ([25], np.polymul([1, 1], [1, 0.5, 25]), PidLaw(0.1, 1)),
    "unstable": ([1], np.polymul([1, -0.2], [0.1, 1]), PidLaw(1.2, 4)),
    "proportional": ([2], [1, 3, 3, 1], PidLaw(0.5)),
}


def closed(num, den, law):
    top, bottom = ([law.k * law.ti, law.k], [law.ti, 0]) if law.has_integral else ([law.k], [1])
    return top, bottom, np.polyadd(np.polymul(den, bottom), np.polymul(num, top))


def measured(num, den, law, duration, declared=None):
    top, bottom, characteristic = closed(num, den, law)
    time = np.linspace(0, duration, 20 * duration + 500)
    y, u = (
        signal.step((np.polymul(num, each), characteristic), T=time)[1] for each in (bottom, top)
    )
    weather = 300 + np.sin(time / 7)
    base, loaded = (
        Trace(time, weather, weather + size * y, 0.5 - size * u, 0 * time - 9, 0 * time + 9)
        for size in (0, 0.01)
    )
    response = load_response(base, loaded, Load(0, 0.0, 0.01, duration), law.has_integral)
    return local_loop(response, declared or law)


@pytest.mark.parametrize("duration", [15, 400], ids=["cut short", "died out"])
@pytest.mark.parametrize("name", PLANTS)
def test_other_gains_are_judged_as_on_the_true_plant(name, duration):
    num, den, present = PLANTS[name]
    loop, s = measured(num, den, present, duration), 1j * np.geomspace(1e-3, 1e3, 9000)
    for factor in (0.5, 1, 2, 4, 25):
        law = PidLaw(present.k * factor, present.ti)
        _, bottom, characteristic = closed(num, den, law)
        ms = np.abs(np.polyval(np.polymul(den, bottom), s) / np.polyval(characteristic, s)).max()
        if np.roots(characteristic).real.max() > 0:
            assert loop.peaks(law).ms == np.inf, factor
        elif ms < 2.5:
            assert loop.peaks(law).ms == pytest.approx(ms, rel=0.05), factor
        else:
            assert loop.peaks(law).ms > 2, factor


def test_a_jump_that_the_two_runs_time_a_little_differently_is_no_response():
    def trace(size, jump):
        time = np.sort(np.r_[np.linspace(0, 40, 200), jump, jump])
        setpoint = np.arange(len(time)) > np.searchsorted(time, jump)
        y, u = size * time * np.exp(-time), size * np.expm1(-time)
        return Trace(time, 1.0 * setpoint, y, u, 0 * time - 9, 0 * time + 9)

    response = load_response(trace(0, 5 + 1e-11), trace(0.01, 5), Load(0, 0.0, 0.01, 40), True)
    assert np.abs(response.error).max() == pytest.approx(np.exp(-1), rel=0.01)


def test_a_blocks_sign_gain_and_unit_of_time_are_measured():
    loop = measured([-2], [1, 3, 3, 1], PidLaw(-0.2, 3), 200, declared=PidLaw(1, 0.05))
    assert (loop.gain_scale, 1 / loop.rate_scale) == pytest.approx((-0.2, 60), rel=0.01)
    assert not loop.is_reversed


def test_a_plant_of_the_wrong_sign_is_told():
    assert measured([-2], [1, 3, 3, 1], PidLaw(0.2, 3), 15).is_reversed


def test_the_elements_of_arrays_become_one_modifier():
    elements = {f"zone[{i}].con[{j}].k": str(10 * i + j) for j in (2, 1) for i in (1, 2)}
    assert modifiers(elements | {"k": "2", "x": "(start=1)"}) == [
        "zone.con(k={{11, 12}, {21, 22}})",
        "k=2, x(start=1)",
    ]
