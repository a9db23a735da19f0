"""SelfTuningPID in plain OpenModelica, on the loops of Rigs.mo."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scoring import score

from pyfmi_bridge.experiment.tuner import State
from pyfmi_bridge.openmodelica.simulate import (
    AT_SOLVER_STEPS,
    Simulator,
    build_simulation,
    run_simulation,
)
from pyfmi_bridge.openmodelica.sources.library import library_path
from pyfmi_bridge.openmodelica.sources.packages import gather

pytestmark = pytest.mark.slow
NAMES = [
    "r",
    "y",
    "u",
    "iae",
    "pid.state",
    "pid.tuned",
    "pid.failed",
    "pid.failure",
    "pid.k_now",
    "pid.Ti_now",
]
FAILURES = re.findall(r'(?m)^ +(\w+) "', (library_path() / "Types" / "Failure.mo").read_text())


def build(model):
    return build_simulation(gather(Path(__file__).with_name("Rigs.mo"), model), model)


@pytest.fixture(scope="module")
def simulator(tmp_path_factory):
    return Simulator(build("Rigs.PI"), tmp_path_factory.mktemp("rig"), names=NAMES)


@pytest.fixture
def run(simulator, tmp_path):
    def run(stop, k, Ti, **values):
        numbers = {name.replace("pid_", "pid."): value for name, value in values.items()}
        flags = [AT_SOLVER_STEPS, f"-stopTime={stop}", f"-stepSize={stop / 500}"]
        result = simulator.run({**numbers, "pid.k": k, "pid.Ti": Ti}, flags, tmp_path, 60)
        seen = SimpleNamespace(**{name.removeprefix("pid."): result[name] for name in NAMES})
        seen.time, seen.error = result["time"], np.abs(result["r"] - result["y"])
        seen.over = seen.time[np.argmax(seen.state >= State.CONTROL)]
        seen.failure = FAILURES[int(seen.failure[-1]) - 1]
        seen.info = (tmp_path / "info_file_pid.txt").read_text()
        seen.attempts = int(match[1]) if (match := re.search(r"Attempts: (\d+)", seen.info)) else 0
        return seen

    return run


def iae_from(seen, time):
    return seen.iae[-1] - np.interp(time, seen.time, seen.iae)


def true_ms(seen, gain=1, zero=0, leak=1, T1=1, T2=0.1, L=0, **_):
    num = [gain * zero, gain] if zero else [gain]
    plant = {"num": num, "den": np.polymul([T1, leak], [T2, 1]), "delay": L}
    return score(plant, {"k": seen.k_now[-1], "ti": seen.Ti_now[-1]}, iae=False).ms[0]


# The stop time, the starting k and Ti, and the rig's parameters.
SLUGGISH = {
    "fan": (1800, 0.5, 15, {"stroke": 30, "T1": 0.2, "T2": 0.01, "step": 0.5, "every": 450}),
    "motor": (
        *(2, 0.03, 0.03),
        {"gain": 20, "T1": 0.03, "T2": 1e-3, "setpoint": 0, "step": 100, "every": 0.25}
        | {"pid_yMax": 100, "pid_yMin": -100},
    ),
    "room": (
        *(864e3, 0.02, 14400),
        {"gain": 30, "T1": 14400, "T2": 300, "L": 60, "y0": 283, "setpoint": 11, "pid_yMin": 0}
        | {"load": 0.15, "loadPeriod": 86400},
    ),
    "delay": (600, 0.05, 2, {"T2": 0.5, "L": 2, "step": 0.2, "every": 100}),
    "level": (3000, 0.5, 100, {"leak": 0, "T1": 50, "T2": 2, "L": 1, "step": 0.3, "every": 700}),
    "inverse": (5000, 0.03, 20, {"zero": -30, "T1": 15, "T2": 15, "step": 0.3, "every": 2000}),
    "negative": (300, -0.01, 2, {"gain": -10, "T1": 2, "L": 0.2, "step": 0.3, "every": 70}),
    "noisy": (
        *(450, 0.3, 8),
        {"T1": 5, "T2": 1, "L": 0.5, "step": 0.3, "every": 150, "noise": 1e-3, "noisePeriod": 0.2},
    ),
}


@pytest.mark.parametrize("name", SLUGGISH)
def test_sluggish_gains_are_bettered_soon_and_gently(run, name):
    stop, k, ti, values = SLUGGISH[name]
    original, seen = run(stop, k, ti, startAt=1e8, **values), run(stop, k, ti, **values)
    assert seen.tuned[-1] and not seen.failed.any()
    assert seen.over <= max(2 * values.get("every", 0), 40 * values.get("T1", 1))
    assert iae_from(seen, seen.over) <= 0.5 * iae_from(original, seen.over)
    exciting = (seen.state > State.INITIATION) & (seen.state < State.CONTROL)
    own = exciting & (seen.r == seen.r[exciting][0])  # A setpoint step brings an error of its own.
    assert seen.error[own].max() <= original.error.max()
    assert (seen.time > seen.over).sum() <= 3 * (original.time > seen.over).sum()
    assert seen.k_now[-1] / k <= 10.001 and seen.k_now[-1] / seen.Ti_now[-1] / (k / ti) <= 10.001
    assert true_ms(seen, **values) < 1.5


def test_it_goes_through_its_states_and_is_tuned_only_after_the_check(run):
    seen = run(100, 0.1, 2, L=0.5)
    order = seen.state[np.r_[True, np.diff(seen.state) != 0]]
    assert list(order[:2]) == [State.INITIATION, State.EXPONENTIAL_GROWTH]
    assert list(order[2:]) == [State.OFF, State.ON, State.OFF, State.COMPARISON, State.CONTROL]
    assert np.array_equal(seen.tuned > 0, seen.state == State.CONTROL)
    # The check has pulses of its own, and neither change of state bumps the output.
    jumps = np.abs(np.diff(seen.u)) * (np.diff(seen.time) == 0) > 1e-9
    assert jumps[seen.state[:-1] == State.COMPARISON].sum() == 5
    assert not jumps[np.diff(seen.k_now) != 0].any()


def test_gains_that_cannot_be_bettered_stay(run):
    seen = run(150, 0.45, 0.95, L=1)
    assert seen.tuned[-1] and set(seen.k_now) == {0.45} and "so they stay" in seen.info


def test_gains_that_ring_are_replaced_by_robust_ones(run):
    values = {"T1": 5, "T2": 1, "L": 0.3, "step": 0.05, "setpoint": 0.05, "every": 300}
    original, seen = run(900, 3, 1.1, startAt=1e8, **values), run(900, 3, 1.1, **values)
    assert true_ms(original, **values) > 3 and seen.tuned[-1] and true_ms(seen, **values) < 2
    assert iae_from(seen, seen.over) < iae_from(original, seen.over)


def test_an_experiment_that_spans_a_setpoint_step_is_repeated(run):
    calm = run(100, 0.1, 2, L=0.5)
    middle = calm.time[calm.state == State.ON].mean()
    spoilt = run(middle + 1, 0.1, 2, L=0.5, step=0.2, every=middle)
    assert "The simulation ended" in spoilt.info and "setpoint stepped" in spoilt.info
    seen = run(300, 0.1, 2, L=0.5, loadStep=0.1, loadTime=middle)
    assert seen.tuned[-1] and seen.attempts > 1 and true_ms(seen, L=0.5) < 1.5


def test_gains_that_fail_their_check_give_way_to_the_old_ones(run):
    calm = run(100, 0.1, 2, L=0.5, setpoint=0)
    trial = calm.time[calm.state == State.COMPARISON][0]
    seen = run(100, 0.1, 2, L=0.5, setpoint=0, gainFactor=6, gainTime=trial, pid_attempts=1)
    assert seen.failure == "FailedCheck" and not seen.tuned.any()
    assert seen.k_now.max() > 0.5 and (seen.k_now[-1], seen.Ti_now[-1]) == (0.1, 2)
    assert seen.error[-1] < 1e-6


def test_a_tuned_loop_that_begins_to_oscillate_gets_its_starting_gains_back(run):
    seen = run(400, 0.1, 2, L=0.5, gainFactor=6, gainTime=150)
    assert seen.tuned[seen.time < 150][-1] and seen.failure == "Oscillated"
    assert seen.k_now[-1] == 0.1 and seen.error[-1] < 1e-4
    again = run(600, 0.1, 2, L=0.5, gainFactor=6, gainTime=150, againAt=400)
    assert again.tuned[-1] and true_ms(again, gain=6, L=0.5) < 2


def test_it_waits_at_a_limit_with_few_events_and_says_so(run):
    values = {"setpoint": -1, "step": 1.5, "every": 1e5, "pid_yMin": 0}
    stuck = run(9e4, 0.1, 2, **values)
    assert set(stuck.state) == {State.INITIATION} and len(stuck.time) < 1000
    assert "The simulation ended" in stuck.info and "leave its limit" in stuck.info
    assert 1e5 < run(1.01e5, 0.1, 2, **values).over < 1e5 + 100


def test_each_start_signal_raises_the_gain_at_most_tenfold(run):
    seen = run(3000, 0.002, 1, L=0.1, setpoint=0, startAt=500, againAt=1500)
    assert (seen.state[seen.time < 500] == State.INITIATION).all()
    integral_gains = np.interp([1400, 3000], seen.time, seen.k_now / seen.Ti_now)
    assert seen.tuned[-1] and integral_gains == approx([0.02, 0.2], rel=0.01)


def test_a_dead_plant_fails_and_stays_under_its_pid(run):
    seen = run(1e4, 0.1, 2, gain=1e-30, setpoint=0, pid_attempts=3)
    assert seen.failure == "NoResponse" and seen.u[-1] == approx(0, abs=1e-9)


@pytest.fixture(scope="module")
def variants(tmp_path_factory):
    archive, folder = build("Rigs.Variants"), tmp_path_factory.mktemp("variants")
    return lambda **values: run_simulation(archive, folder, values)


def test_until_it_tunes_it_is_the_limpid(variants):
    def law(t, states):
        x1, x2, integral, filtered = states
        r, load = 0.5 * (t >= 1), 0.2 * (t >= 5)
        rate = (0.3 * r - x2 - filtered) / (0.4 / 6)
        wanted = -2 * (0.7 * r - x2 + integral + 0.4 * rate) - 0.5 * load
        u = np.clip(wanted, -0.8, 0.1)
        tracked = r - x2 + (u - wanted) / (-2 * 0.5)
        return [(-2 * u - load - x1) / 4, (x1 - x2) / 0.5, tracked / 9, rate]

    seen = variants(startAt=1e8)
    time, first = np.unique(seen["time"][seen["time"] < 30], return_index=True)
    start, tight = [0, 0, 0.025, 0], {"rtol": 1e-8, "atol": 1e-10, "max_step": 0.05}
    expected = solve_ivp(law, (0, 30), start, t_eval=time, **tight)
    assert seen["full.y"].min() == approx(-0.8)
    assert seen["x[2]"][first] == approx(expected.y[1], abs=1e-5)


def test_the_other_kinds_tune(variants):
    seen = variants()
    time = seen["time"]
    assert all(seen[f"{name}.tuned"][-1] for name in ("full", "direct", "sampled"))
    plant = {"num": [-2], "den": [2, 4.5, 1], "delay": 0}
    k, ti, td = (seen[f"full.{name}_now"][-1] for name in ("k", "Ti", "Td"))
    assert (
        k < -4 and score(plant, {"k": k, "ti": ti, "td": td, "tf": td / 6}, iae=False).ms[0] < 1.5
    )
    assert np.interp(385, time, seen["direct.controlError"]) == approx(0, abs=1e-4)
    assert seen["direct.k_now"][-1] == approx(0.5, rel=0.2)
    # The reset's jump comes back at once through the feedthrough and the proportional part.
    before, after = seen["direct.y"][np.abs(time - 390) < 0.01][[0, -1]]
    assert after - before == approx((0.9 - before) / (1 + 0.3 * seen["direct.k_now"][-1]), rel=0.01)
    # Without integral action no offset is left, and the output moves only at the samples.
    assert seen["sampled.k_now"][-1] == approx(0.5) and seen["v[2]"][-1] == approx(0.7, abs=1e-4)
    moves = time[1:][np.diff(seen["sampled.y"]) != 0]
    assert np.diff(moves).min() == approx(0.1, rel=1e-3)
