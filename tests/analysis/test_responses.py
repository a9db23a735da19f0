import math

import numpy as np
import pytest
from design_plants import entry, matrix, model_of, rescaled, single
from scipy import signal
from scoring import plants, score

from pyfmi_bridge.analysis.loop import crossover, frequency_grid, predict
from pyfmi_bridge.analysis.sampled import held_plant
from pyfmi_bridge.analysis.simulate import performance, step_response, verify_on_model
from pyfmi_bridge.core.controller import Controller
from pyfmi_bridge.core.errors import TuningError
from pyfmi_bridge.core.result import Response


@pytest.mark.slow
def test_the_batch_optima_have_their_stated_figures():
    for plant in plants("batch"):
        best = plant["optimum"]
        (found,) = predict(model_of(plant), [Controller.pid(best["k"], best["ti"], best["td"])])
        expected = (best["ms"], best["mt"], best["iae"])
        assert (found.ms, found.mt, found.iae) == pytest.approx(expected, rel=1e-3), plant["name"]


def test_margins_of_an_integrator_with_delay():
    # The PI cancels the lag, which leaves L = 0.5·exp(-s)/s.
    model, controllers = single([1], [4, 1], 1.0), [Controller(2.0, 4.0)]
    (found,) = predict(model, controllers)
    assert crossover(model, controllers) == pytest.approx((0.5,), rel=1e-4)
    assert found.gain_margin == pytest.approx(math.pi, rel=1e-3)
    assert found.phase_margin == pytest.approx(90 - math.degrees(0.5), rel=1e-3)
    assert found.delay_margin == pytest.approx(math.pi - 1, rel=1e-3)
    (sampled,) = predict(model, controllers, 0.2)
    assert sampled.delay_margin == pytest.approx(math.pi - 1.1, rel=1e-3)


def test_a_loop_without_phase_crossover_has_no_gain_margin():
    (found,) = predict(single([1], [1, 1]), [Controller(3.0, 1.0)])
    assert found.gain_margin is None
    assert (found.phase_margin, found.noise_gain) == pytest.approx((90, 3), rel=1e-3)


def test_a_delay_alone_peaks_at_the_highest_frequencies():
    (found,) = predict(single([1], [1], 1.0), [Controller.pid(0.05, 1.0, 0.001)])
    assert (found.ms, found.gain_margin) == pytest.approx((1 / 0.45, 1 / 0.55), rel=1e-3)


def test_a_setpoint_step_matches_the_closed_form():
    response = step_response(single([2], [3, 1]), [Controller(1.5, 3.0)], "setpoint", 0)
    assert response.y[:, 0] == pytest.approx(1 - np.exp(-response.time), abs=2e-4)
    assert response.u[:, 0] == pytest.approx(0.5 + np.exp(-response.time), abs=2e-4)


def test_the_delay_is_exact():
    response = step_response(single([1], [1], 1.0), [Controller(0.2, 0.5)], "load", 0)
    at = np.interp([0.5, 0.97, 1.03, 1.97, 2.5], response.time, response.y[:, 0])
    assert at == pytest.approx([0, 0, 1, 1, 1 - 0.2 - 0.4 * 0.5], abs=1e-3)


@pytest.mark.parametrize(
    ("plant", "controllers"),
    [
        (entry([1], [1, -1], 0.1), [Controller.pid(5.8, 0.6, 0.04)]),
        (entry([1, 2], [1, 1], 1.0), [Controller(0.18, 0.66)]),
        (entry([1], [1, 0], 1.0), [Controller(1.2, 8.0)]),
        (rescaled(entry([1], [1, 1], 1.0), 1e-3, [-1e5]), [Controller(-3e-6, 0.02)]),
    ],
    ids=["unstable", "biproper", "ringing", "slow tail"],
)
def test_iae_agrees_with_stepping_in_time(plant, controllers):
    true = score(plant, controllers).iae[0]
    assert predict(model_of(plant), controllers)[0].iae == pytest.approx(true, rel=3e-3)
    verification = verify_on_model(model_of(plant), controllers)
    assert verification.performance[0].iae == pytest.approx(true, rel=3e-3)


def test_a_resonance_that_rings_for_hundreds_of_cycles():
    num, den, k, ti = [1.0], [1, 0.004, 1], 1e-4, 0.1
    closed = np.polyadd(np.polymul(den, [ti, 0]), [k * ti, k])
    residues, poles, _ = signal.residue([ti], closed)
    time = np.linspace(0, 12_000, 400_000)
    exact = np.abs((np.exp(np.outer(time, poles)) @ residues).real).sum() * time[1]
    assert predict(single(num, den), [Controller(k, ti)])[0].iae == pytest.approx(exact, rel=5e-3)


@pytest.mark.parametrize("plant", plants("multiloop")[:4], ids=lambda plant: plant["name"])
def test_the_columns_have_their_stated_iae_under_blt(plant):
    controllers = [Controller(**settings) for settings in plant["blt"]["settings"]]
    responses = verify_on_model(model_of(plant), controllers).responses
    loads = [response for response in responses if response.kind == "load"]
    total = sum(np.gradient(load.time) @ np.abs(load.y) for load in loads)
    assert total == pytest.approx(plant["blt"]["iae"], rel=5e-3)


def test_time_scales_ten_thousand_times_apart():
    none = ([0], [1])
    model = model_of(matrix([([1], [1, 1], 1.0), none], [none, ([1], [1e4, 1], 1e4)]))
    fast, slow = verify_on_model(model, [Controller(0.6, 1.0), Controller(0.6, 1e4)]).performance
    assert (slow.iae, slow.rise_time) == pytest.approx((1e4 * fast.iae, 1e4 * fast.rise_time), 3e-3)
    assert slow.overshoot == pytest.approx(fast.overshoot, abs=0.05)


def test_performance_scales_steps_of_any_size():
    time, moves = np.array([0.0, 1, 2, 4]), np.array([[0.0], [3], [2], [2]])
    load = Response("load", 0, -2.0, time, moves, np.array([[0.0], [-2], [0], [0]]))
    setpoint = Response("setpoint", 0, -2.0, time, moves, np.array([[0.0], [-2], [-2.5], [-2]]))
    found = performance(load, setpoint)
    assert (found.iae, found.peak, found.effort) == (1, 1, 2)
    assert (found.rise_time, found.overshoot) == pytest.approx((0.8, 25))


def test_an_unstable_loop_has_no_response():
    model, controllers = single([1], [1, 0], 1.0), [Controller(2.0, 5.0)]
    assert "unstable" in verify_on_model(model, controllers).problem
    with pytest.raises(TuningError, match="unstable"):
        step_response(model, controllers, "load", 0)


def test_the_grid_for_plots_finds_a_narrow_peak():
    model = single([1], [1, 2e-4 * 7, 49])
    assert np.abs(model.response(frequency_grid(model))).max() == pytest.approx(1 / 98e-4, rel=0.01)


def test_the_sampled_plant_matches_the_textbook():
    omega, period = np.array([0.3, 2.0, 6.0]), 0.5
    z, pole, early = np.exp(1j * omega * period), math.exp(-0.25), math.exp(-0.15)
    expected = 3 * ((1 - early) + (early - pole) / z) / (z - pole) / z**2
    assert held_plant(single([3], [2, 1], 1.2), 1j * omega, period)[:, 0, 0] == pytest.approx(
        expected
    )
