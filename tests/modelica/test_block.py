"""The block on its own, with no probe and no Python fit."""

import math
from itertools import groupby

import numpy as np
import pytest
from block_driver import block_loop
from pytest import approx
from scoring import score

from pyfmi_bridge.controllers.pid import SampledPid
from pyfmi_bridge.core.controller import Spec
from pyfmi_bridge.core.model import Model, TransferFunction
from pyfmi_bridge.design.rules import design
from pyfmi_bridge.experiment.tuner import State
from pyfmi_bridge.files.plants import read_plant

pytestmark = pytest.mark.slow
THESIS = "exp(-s)/(0.7*s+1)^2"
RELAY = (State.ON, State.OFF)


def true_ms(plant, controller):
    return score(read_plant(plant).elements[0][0].to_dict(), controller, iae=False).ms[0]


def first_time(seen, state):
    return seen.time[np.flatnonzero(seen.state == state)[0]]


def test_goes_through_the_states_in_order(tmp_path):
    with block_loop(THESIS, tmp_path, experiment="LimitCycle", compare=True) as loop:
        order = [State(state) for state, _ in groupby(loop.run(90).state)]
    assert order[:4] == [State.INITIATION, State.EXPONENTIAL_GROWTH, State.OFF, State.ON]
    assert set(order[4:-3]) == set(RELAY)
    assert order[-3:] == [State.GO_STEADY_STATE, State.COMPARISON, State.CONTROL]


@pytest.mark.parametrize(
    "plant",
    [
        THESIS,
        "-300*exp(-s)/(5*s+1)",
        "exp(-s)",
        "exp(-0.5*s)/s",
        "1/(10*s+1)",
        "(1-2*s)/(s+1)^3",
        "(1-s)*exp(-s)/(s+1)^2",
        "exp(-0.2*s)/(s^2+0.2*s+1)",
        "exp(-8*s)/(6*s+1)",
    ],
)
def test_tunes_with_no_settings(tmp_path, plant):
    with block_loop(plant, tmp_path, dt=0.02) as loop:
        seen = loop.run(130 if "8*s" in plant else 80)
        assert loop["tuned"] and not loop["failed"]
        assert true_ms(plant, loop.controller) <= 1.6
    assert np.abs(seen.u).max() <= 10


@pytest.mark.parametrize("init_mode", ["ConstantInput", "Controlled"])
@pytest.mark.parametrize(
    "test", [{"ss_mode": "Fixed", "t_ss": 45.0}, {"tol": 1e-3}, {}], ids=["time", "slope", "auto"]
)
def test_each_way_to_steady_state(tmp_path, init_mode, test):
    values = {"init_mode": init_mode, "u_const": 1.0, "k": 0.2, "T_i": 1.5, "y_s": 3.0, **test}
    with block_loop("2*exp(-s)/(s+1)", tmp_path, dt=0.02, **values) as loop:
        seen = loop.run(70)
        gain, _, _, pole, delay = loop.process
    began = first_time(seen, State.EXPONENTIAL_GROWTH)
    assert seen.y[seen.time == began] == approx(3 if init_mode == "Controlled" else 2, abs=0.01)
    assert "t_ss" not in test or began == approx(45, abs=0.05)
    assert (gain / pole, 1 / pole, delay) == approx((2, 1, 1), rel=0.04)


def test_the_relay_is_asymmetric_has_hysteresis_and_keeps_to_the_limits(tmp_path):
    values = {"h": 0.2, "d_start": 3.0, "gamma": 3.0, "uMin": -2.0, "uMax": 1.5}
    with block_loop(THESIS, tmp_path, experiment="LimitCycle", **values) as loop:
        seen = loop.run(40)
    relay = np.isin(seen.state, RELAY)
    # The larger amplitude is cut to fit, and the asymmetry is kept.
    assert sorted(set(seen.u[relay].round(9))) == approx([-0.5, 1.5])
    switches = np.flatnonzero(np.diff(seen.state).astype(bool) & relay[1:] & relay[:-1]) + 1
    assert len(switches) >= 3
    assert np.abs(seen.y[switches]) == approx(0.2, abs=0.015)


@pytest.mark.parametrize("d_start", [0.3, 8.0])
def test_the_amplitude_is_adjusted_into_the_band(tmp_path, d_start):
    values = {"h": 0.05, "y_mindev": 0.5, "y_maxdev": 1.0, "d_start": d_start}
    with block_loop(THESIS, tmp_path, experiment="LimitCycle", **values) as loop:
        seen = loop.run(90)
    end = first_time(seen, State.CONTROL)
    assert 0.5 <= np.abs(seen.y[(seen.time > end - 4.5) & (seen.time < end)]).max() <= 1.0


def test_force_conv_ends_a_limit_cycle_after_so_many_switches(tmp_path):
    values = {"h": 0.1, "d_start": 0.6, "force_conv": True, "nbr_switch_force": 3}
    with block_loop(THESIS, tmp_path, experiment="LimitCycle", **values) as loop:
        order = [state for state, _ in groupby(loop.run(30).state)]
    assert order[2:] == [State.OFF, State.ON, State.CONTROL]


@pytest.mark.parametrize("controller", ["pid", "pi"])
@pytest.mark.parametrize("plant", [THESIS, "0.5*exp(-0.5*s)/s"])
def test_amigo_is_the_same_as_pythons(tmp_path, plant, controller):
    with block_loop(plant, tmp_path, experiment="LimitCycle", controllerType=controller) as loop:
        loop.run(50)
        (gain, _, _, pole, delay), found = loop.process, loop.controller
    assert (pole == 0) == (plant != THESIS)
    model = Model.single(TransferFunction((gain,), (1, pole), delay))
    (expected,) = design(model, Spec("amigo", controller)).controllers
    assert found.to_dict() == approx(expected.to_dict(), rel=1e-9)


def test_a_limit_cycle_without_delay_converges_to_sane_gains(tmp_path):
    with block_loop("1/(2*s+1)", tmp_path, dt=0.002, experiment="LimitCycle", h=0.05) as loop:
        loop.run(35)
        assert loop["tuned"]
        assert 1 < loop["K"] < 100 and true_ms("1/(2*s+1)", loop.controller) < 1.5


def test_the_comparison_of_an_integrating_model_does_not_drift(tmp_path):
    # This plant leaks, so the relay's mean is not zero and a free integrator would run off.
    values = {"experiment": "LimitCycle", "compare": True, "alpha": 0.3}
    with block_loop("5*exp(-s)/(6*s+1)", tmp_path, **values) as loop:
        seen = loop.run(150)
        assert loop.process[3] == 0
    comparing = seen.state == State.COMPARISON
    error = np.array_split(np.abs(seen.y - seen.y_model)[comparing], 3)
    assert 0 < error[2].max() < 1.3 * error[1].max() < 0.6 * np.ptp(seen.y[comparing])


def test_takes_over_without_a_bump_and_follows_pythons_pid_law(tmp_path):
    with block_loop(THESIS, tmp_path, y_s=0.5, uMax=2.0) as loop:
        first = loop.run(60)
        loop["y_s"] = 5.0
        pinned = loop.run(60)
        loop["y_s"] = 1.0
        back = loop.run(20)
        controller = loop.controller
    over = np.flatnonzero(first.state == State.CONTROL)[0]
    assert first.u[over] == approx(first.u[over - 1])
    assert pinned.u[-1] == 2.0
    # A wound-up integral would hold the limit for three minutes.
    assert back.u[20] < 2.0 and back.y[-1] == approx(1.0, abs=0.01)
    assert np.abs(np.diff(first.u[over:])).max() < 0.1 * np.ptp(first.u[:over])
    twin = SampledPid(controller.law, -10, 2, first.u[-1])
    for setpoint, y, u in (
        (0.5, first.y[-1:], first.u[-1:]),
        (5.0, pinned.y, pinned.u),
        (1.0, back.y, back.u),
    ):
        assert [twin.update(setpoint, each, 0.01) for each in y] == approx(u, abs=1e-7)


@pytest.mark.parametrize(
    ("plant", "load", "values"),
    [("exp(-0.3*s)/s", 1.5, {}), ("exp(-0.1*s)/(s-1)", 0.02, {"Ms": 1.6})],
)
def test_holds_a_plant_that_will_not_rest(tmp_path, plant, load, values):
    with block_loop(plant, tmp_path, dt=0.005, **values) as loop:
        loop.load = load
        seen = loop.run(60)
        assert loop["tuned"] and true_ms(plant, loop.controller) < 1.7
    assert seen.y[-1] == approx(0, abs=1e-3)


def test_tunes_a_heater_that_is_off(tmp_path):
    plant = "0.7*exp(-s)/(15*s+1)"
    with block_loop(plant, tmp_path, dt=0.02, uMin=0.0, uMax=100.0, y_s=20.0) as loop:
        seen = loop.run(100)
        assert true_ms(plant, loop.controller) < 1.5
    assert seen.u.min() == 0 and seen.y[-1] == approx(20, rel=0.01)


def test_measures_the_noise_and_is_not_tripped_by_it(tmp_path):
    noise = np.random.default_rng(1)
    with block_loop(THESIS, tmp_path, dt=0.02, timeScale=4.0) as loop:
        loop.sensor = lambda y: y + 0.05 * noise.standard_normal()
        seen = loop.run(40)
        assert loop["tuned"] and true_ms(THESIS, loop.controller) < 1.6
    halves = [len(list(run)) * 0.02 for state, run in groupby(seen.state) if state in RELAY]
    assert len(halves) >= 5 and min(halves) > 1.5


def test_waits_for_start_retunes_and_keeps_its_gains_after_a_failure(tmp_path):
    def pulse():
        loop["start"] = False
        loop.run(1)
        loop["start"] = True

    with block_loop(THESIS, tmp_path, dt=0.02, start=False) as loop:
        assert not loop.run(20).u.any()
        pulse()
        loop.run(30)
        first = loop["K"]
        loop.sensor = lambda y: 2 * y
        loop.run(60)
        pulse()
        loop.run(60)
        second = loop.controller
        assert loop["tuned"] and second.k == approx(first / 2, rel=0.1)

        loop.sensor = lambda y: 0.0
        pulse()
        loop.run(150)
        assert loop["failed"] and not loop["tuned"] and loop.controller == second
        assert "keeps the gains" in loop.info_file.read_text()
        loop.sensor, loop["y_s"] = (lambda y: 2 * y), 1.0
        assert loop.run(60).y[-1] == approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("plant", "sensor", "values", "reason"),
    [
        (THESIS, lambda y: 7.0, {}, "did not answer"),
        (THESIS, lambda y: math.nan if y > 0.2 else y, {}, "not a finite number"),
        ("exp(-s)/(s-0.9)", lambda y: y, {"u_const": 0.0}, "could not bring the output back"),
        (THESIS, lambda y: y, {"experiment": "LimitCycle", "uMin": 0.3}, "room on both sides"),
        (THESIS, lambda y: y, {"maxTime": 3.0}, "time allowed"),
    ],
)
def test_a_failure_says_why_and_leaves_the_working_point(tmp_path, plant, sensor, values, reason):
    values = {"u_const": 0.3 if "uMin" in values else 0.1, **values}
    with block_loop(plant, tmp_path, dt=0.05, **values) as loop:
        loop.sensor = sensor
        seen = loop.run(70)
        assert loop["failed"] and not loop["tuned"] and loop["K"] == 0
        assert reason in loop.info_file.read_text()
    assert seen.u[-1] == values["u_const"]


def disturbed(folder, time, load, attempts):
    with block_loop(THESIS, folder, dt=0.04, attempts=attempts) as loop:
        loop.run(time)
        loop.load = load
        states = set(loop.run(100 if attempts > 1 else 25).state)
        return states, loop["tuned"], loop.controller, loop.info_file.read_text()


@pytest.mark.parametrize(
    ("time", "load"), [(3, -2), (3, 0.2), (4, -0.5), (4, 0.5), (6, -2), (6, 0.5)]
)
def test_a_load_step_in_the_experiment_still_ends_in_sound_gains(tmp_path, time, load):
    states, tuned, controller, _ = disturbed(tmp_path, time, load, attempts=4)
    assert tuned and true_ms(THESIS, controller) == approx(1.4, abs=0.15)
    assert abs(load) < 1 or State.INITIATION in states


@pytest.mark.parametrize("slope", [0.01, -0.03])
def test_it_tunes_under_a_load_that_drifts(tmp_path, slope):
    with block_loop(THESIS, tmp_path, dt=0.04) as loop:
        loop.actuator = lambda u: u + slope * loop.plant.time
        loop.run(120)
        assert loop["tuned"] and true_ms(THESIS, loop.controller) == approx(1.4, abs=0.15)


def test_it_tunes_behind_a_rate_limit_and_then_takes_a_large_step(tmp_path):
    position = [0.0]

    def slewing(u):
        position[0] += np.clip(u - position[0], -0.02 / 30, 0.02 / 30)
        return position[0]

    values = {"uMin": -0.5, "uMax": 0.5}
    with block_loop("1/(0.1*s+1)", tmp_path, dt=0.02, **values) as loop:
        loop.actuator = slewing
        loop.run(60)
        assert loop["tuned"]
        loop["y_s"] = 0.3
        assert loop.run(100).y[-1000:] == approx(0.3, abs=0.003)


def test_a_spoilt_experiment_that_may_not_be_repeated_gives_no_gains(tmp_path):
    states, tuned, controller, text = disturbed(tmp_path, 3, -2, attempts=1)
    assert State.FAILED in states and State.CONTROL not in states
    assert not tuned and controller.k == 0 and "disturbance" in text


@pytest.mark.parametrize("values", [{}, {"timeScale": 0.5}], ids=["no scale", "too short a scale"])
def test_a_slow_inverse_response_gets_gains_of_the_right_sign(tmp_path, values):
    plant = "(1-30*s)/(15*s+1)^3"
    with block_loop(plant, tmp_path, dt=0.1, y_s=0.01, **values) as loop:
        seen = loop.run(1200)
        assert loop["tuned"] and true_ms(plant, loop.controller) < 1.5
    assert State.FAILED not in seen.state and seen.y[-1] == approx(0.01, rel=0.05)


def test_gains_that_fail_their_check_are_never_reported(tmp_path):
    with block_loop(THESIS, tmp_path, dt=0.04, attempts=1, u_const=0.1, y_s=0.1) as loop:
        while loop["state"] != State.CONTROL:
            loop.run(0.04)
        assert not loop["tuned"] and "checking its new gains" in loop.info_file.read_text()
        loop.sensor = lambda y: 0.1 + 5 * (y - 0.1)  # beyond the gain margin
        for _ in range(60):
            assert loop.run(1) and not loop["tuned"]
        assert loop["failed"] and (loop["K"], loop["u"]) == (0, 0.1)
        assert "did not behave as the model says" in loop.info_file.read_text()


def test_the_latest_of_many_switches_decide(tmp_path):
    with block_loop(THESIS, tmp_path, dt=0.04, force_conv=True, nbr_switch_force=140) as loop:
        loop.run(130)
        loop.sensor = lambda y: 2 * y
        loop.run(220)
        gain, _, _, pole, _ = loop.process
        assert loop["tuned"] and gain / pole == approx(2, rel=0.05)


def test_instances_in_one_process_share_nothing(tmp_path):
    with block_loop(THESIS, tmp_path) as alone:
        expected = alone.run(12).u
    with (
        block_loop(THESIS, tmp_path, name="a") as one,
        block_loop("-5*exp(-0.3*s)/(s+1)", tmp_path, name="b") as other,
    ):
        steps = [(one.run(0.1).u, other.run(0.1)) for _ in range(120)]
        assert one["K"] > 0 > other["K"]
        assert f"K: {other['K']:.6g}" in other.info_file.read_text()
        assert f"K: {one['K']:.6g}" in one.info_file.read_text()
    assert np.array_equal(np.concatenate([u for u, _ in steps]), expected)


def test_the_clock_ticks_once_in_each_step_of_its_own_length(tmp_path):
    values = {"init_mode": "Controlled", "k": 1.0, "T_i": 1.0, "y_s": 0.01, "start": False}
    with block_loop(THESIS, tmp_path, **values) as loop:
        loop.sensor = lambda y: 0.0
        assert np.diff(loop.run(10).u) == approx(0.01 * 0.01)


def test_the_first_output_is_the_working_point(tmp_path):
    with block_loop(THESIS, tmp_path, u_const=0.6) as loop:
        assert loop["u"] == 0.6


def test_a_name_cannot_leave_the_folder(tmp_path):
    with block_loop(THESIS, tmp_path, dt=0.05, name="../a b/ü") as loop:
        loop.run(12)
    assert [file.name for file in tmp_path.iterdir()] == ["info_file_..%2Fa%20b%2F%C3%BC.txt"]
