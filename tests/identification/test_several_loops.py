"""The transfer matrix from one decentralised relay experiment."""

import json
from pathlib import Path

import numpy as np
import pytest
from relay_records import as_record, relay_record, respond
from scipy.signal import ss2tf

from pyfmi_bridge.core.model import Model, TransferFunction
from pyfmi_bridge.identification.identify import fit_record, inputs_confounded

PLANTS = Path(__file__).parents[2] / "benchmarks" / "plants"
MATRICES = {
    plant["name"]: [[TransferFunction(**element) for element in row] for row in plant["elements"]]
    for plant in json.loads((PLANTS / "multiloop.json").read_text())
}
WOOD_BERRY = MATRICES["wood_berry"]


def coefficients(rows):
    return np.concatenate([element.coefficients for row in rows for element in row])


def open_loop(rows, inputs, step):
    y = [sum(respond(e, u, step) for e, u in zip(row, inputs, strict=True)) for row in rows]
    return as_record(step * np.arange(len(y[0])), np.transpose(inputs), np.transpose(y))


@pytest.mark.parametrize(
    ("name", "step", "hysteresis", "amplitude"),
    [
        ("wood_berry", 0.05, 0.3, 1),
        ("vinante_luyben", 0.02, 0.05, 1),
        ("wardle_wood", 0.2, 0.005, 1),
        ("ogunnaike_ray", 0.05, [0.05, 0.1, 1], [1, 1, 30]),
        ("quadruple_tank_minimum_phase", 0.2, 0.1, 1),
        ("berner_eps_0", 0.02, 0.05, 1),
        ("berner_eps_0.8", 0.02, 0.05, 1),
        ("berner_sotd", 0.02, 0.05, 1),
    ],
)
def test_a_clean_record_gives_every_parameter(name, step, hysteresis, amplitude):
    plant = MATRICES[name]
    record = relay_record(plant, step, switches=6, hysteresis=hysteresis, amplitude=amplitude)
    fit = fit_record(record)
    assert fit.doubt is None
    assert not inputs_confounded(record)
    assert coefficients(fit.model.elements) == pytest.approx(
        coefficients(plant), rel=0.02, abs=1e-3
    )
    assert fit.predicted == pytest.approx(record.y, abs=1e-4 * np.ptp(record.y))


@pytest.mark.slow
def test_wood_berry_with_noise():
    worst = []
    for seed in range(20):
        record = relay_record(WOOD_BERRY, 0.1, switches=8, noise=0.15, hysteresis=0.7, seed=seed)
        found, true = coefficients(fit_record(record).model.elements), coefficients(WOOD_BERRY)
        worst.append(np.abs(found / true - 1).max() if len(found) == len(true) else np.inf)
    assert np.median(worst) < 0.15


def test_an_absent_element_is_exactly_zero_in_noise():
    record = relay_record(MATRICES["berner_eps_0"], 0.02, switches=6, noise=0.03, hysteresis=0.15)
    model = fit_record(record).model
    assert [[e.is_zero for e in row] for row in model.elements] == [[False, True], [True, False]]
    assert not model.covariances[0][4:].any()
    assert model.covariances[0][:4, :4].any()


@pytest.mark.slow
def test_time_scales_a_hundredfold_apart():
    plant = [
        [TransferFunction([1], [1, 1], 0.3), TransferFunction([0.4], [50, 1], 10)],
        [TransferFunction([0.5], [30, 1], 5), TransferFunction([1], [100, 1], 30)],
    ]
    fit = fit_record(relay_record(plant, 0.02, switches=4, hysteresis=0.05))
    assert coefficients(fit.model.elements) == pytest.approx(coefficients(plant), rel=0.02)


@pytest.mark.slow
def test_the_lateral_motion_of_the_747_needs_shared_poles():
    lateral = json.loads((PLANTS / "b747.json").read_text())["lateral"]
    plant = [[], []]
    for source, lag in enumerate((0.15, 0.2)):
        nums, den = ss2tf(*(lateral[key] for key in "ABC"), np.zeros((2, 2)), source)
        for row, num in zip(plant, nums, strict=True):
            row.append(TransferFunction(num[1:], np.convolve(den, [lag, 1])))
    record = relay_record(
        plant, 0.03, switches=8, hysteresis=[0.005, 0.002], amplitude=[0.05, 0.01], signs=[-1, 1]
    )
    fit = fit_record(record)
    omega = np.array([0.1, 0.5, 0.9466, 2.0])
    assert fit.doubt is None
    assert fit.model.response(omega) == pytest.approx(Model(plant).response(omega), rel=0.02)
    assert np.abs(np.roots(fit.model.elements[1][1].den) - (-0.033011 + 0.94655j)).min() < 1e-3


def square_wave(period, start):
    sample = np.arange(800)
    return np.where((sample - start) % period < 0.4 * period, 1.0, -0.6) * (sample >= start)


@pytest.mark.parametrize("start", [50, 70])
def test_relays_that_lock_together_are_confounded(start):
    record = open_loop(WOOD_BERRY, [square_wave(150, 50), -2 * square_wave(150, start)], 0.1)
    assert inputs_confounded(record)
    assert "'u1' and 'u2' move together" in fit_record(record).doubt


def test_steps_at_different_times_are_not_confounded():
    sample = np.arange(800)
    record = open_loop(WOOD_BERRY, [1.0 * (sample > 50), 1.0 * (sample > 400)], 0.2)
    assert not inputs_confounded(record)
    fit = fit_record(record)
    assert fit.doubt is None
    assert coefficients(fit.model.elements) == pytest.approx(coefficients(WOOD_BERRY), rel=0.02)


def test_an_input_with_no_effect_on_any_output():
    plant = [[row[0], TransferFunction([0], [1])] for row in WOOD_BERRY]
    record = open_loop(plant, [square_wave(150, 50), square_wave(230, 90)], 0.1)
    assert "'u2' has no effect" in fit_record(record).doubt


@pytest.mark.slow
def test_many_second_order_elements_behind_relays_of_like_periods():
    draw, loops = np.random.default_rng(0).uniform, 6

    def element(own):
        den = np.polymul([draw(2, 6), 1], [draw(0.5, 1.5), 1])
        gain = 1.0 if own else draw(0.3, 0.7) / (loops - 1)
        return TransferFunction((gain,), tuple(den), draw(0.5, 1.5) + (not own))

    plant = [[element(i == j) for j in range(loops)] for i in range(loops)]
    record = relay_record(plant, 0.08, switches=7, hysteresis=0.02)
    rows = as_record(record.time, record.u, record.y[:, :3])
    found = fit_record(rows).model.elements
    assert coefficients(found) == pytest.approx(coefficients(plant[:3]), rel=0.01)
